"""Warnings that the readers of several formats give."""

from pathlib import Path

import numpy as np

from .._data.missing import masked_fraction, warn_if_large
from .._util.checks import warn
from .._util.messages import Message, format_message
from .picture import Picture, Stored


def warn_of_parts(path: Path, taken: str, choices: str) -> None:
    """Warn that only one of several images was read, and list the choices."""
    text = "{} holds several images, and only {} was read. Choose with {} from {}."
    warn(format_message(text, path.name, taken, Message("part=", "--part"), choices), UserWarning)


def warn_if_much_is_masked(path: Path, picture: Picture) -> None:
    """Warn if a file's metadata mark a large part of its image as missing."""
    data = picture.data
    if np.ma.is_masked(data) or (isinstance(data, Stored) and data.masked):
        warn_if_large(path.name, masked_fraction(data), "no-data value, valid range or mask")


def warn_of_codec(path: Path, codec: str) -> None:
    """Warn that lossy compression has changed the noise, or may have."""
    effect = "has" if codec == "JPEG" else "can be lossy, and then has"
    warn(
        f"{path.name} is stored as {codec}: the compression {effect} changed the noise, so the "
        "noise model fits only roughly. Use the uncompressed original if you have it.",
        UserWarning,
    )


def warn_of_mosaic(path: Path) -> None:
    """Warn that neighbouring pixels measure different colours."""
    text = "is a Bayer mosaic. Denoise each of its four planes, [i::2, j::2], by itself."
    warn(f"{path.name} {text}", UserWarning)
