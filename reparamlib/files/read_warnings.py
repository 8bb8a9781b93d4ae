"""Warnings that the readers of several formats give."""

from pathlib import Path

from .._util.checks import warn
from .._util.messages import Message, format_message


def warn_of_parts(path: Path, taken: str, choices: str) -> None:
    """Warn that only one of several images was read, and list the choices."""
    text = "{} holds several images, and only {} was read. Choose with {} from {}."
    warn(format_message(text, path.name, taken, Message("part=", "--part"), choices), UserWarning)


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
