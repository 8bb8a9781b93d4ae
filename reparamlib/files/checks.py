"""Refusing files that are damaged or too large, before they cost time or memory."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._util.checks import warn
from .._util.messages import Message, format_message

MAX_LOADED = 2 * 10**9  # values in memory at once; a Sentinel-1 scene has 4.3e8
MAX_STREAMED = 2 * 10**10


class Refusal(ValueError):
    """A reason, in our own words, why a file is not read."""


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the file in refusals, and turn whatever a format's library raises into one."""
    try:
        yield
    except Refusal as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except (ImportError, MemoryError, FileNotFoundError, PermissionError, Warning):
        raise
    except Exception as error:
        detail = " ".join(str(error.__cause__ or error).split())[:200] or type(error).__name__
        raise ValueError(
            f"Cannot read {path}: it is damaged, cut short or of a kind that is not supported "
            f"({detail}). Copy or export it again."
        ) from error


def check_array(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse a header that does not describe an image within the limit for streaming."""
    if dtype.kind not in "biufc":
        raise Refusal(f"it holds values of type {dtype}, not numbers. Save a numeric array.")
    if not shape or min(shape) < 1:
        raise Refusal(f"it holds no image: its shape is {shape}.")
    if math.prod(shape) > MAX_STREAMED:
        raise Refusal(
            f"its header claims {_count(shape)}, over the limit of {MAX_STREAMED:,}. "
            "If that is right, split the image."
        )


def check_loadable(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse what is too large to hold in memory at once."""
    check_array(shape, dtype)
    size = math.prod(shape)
    if size > MAX_LOADED:
        limit = f"the limit of {MAX_LOADED:,}"
    elif size * dtype.itemsize > memory():
        limit = "what this machine's memory holds"
    else:
        return
    raise Refusal(
        f"it would load {_count(shape)} at once, over {limit}. A larger image can be streamed "
        "from a tiled TIFF, NumPy or Zarr file, by the command or with lazy=True."
    )


def check_length(needed: int, present: int) -> None:
    """Refuse a file that is shorter than its header implies."""
    if needed > present:
        raise Refusal(
            f"it is cut short: its header needs at least {needed:,} bytes, and it has "
            f"{present:,}. Copy or download it again."
        )


def warn_of_parts(path: Path, taken: str, choices: str) -> None:
    """Say which of a file's several images was read."""
    text = "{} holds several images, and only {} was read. Choose with {} from {}."
    warn(format_message(text, path.name, taken, Message("part=", "--part"), choices), UserWarning)


def warn_of_codec(path: Path, codec: str) -> None:
    """Say that lossy compression has changed the noise, or may have."""
    effect = "has" if codec == "JPEG" else "can be lossy, and then has"
    warn(
        f"{path.name} is stored as {codec}: the compression {effect} changed the noise, so the "
        "noise model fits only roughly. Use the uncompressed original if you have it.",
        UserWarning,
    )


def warn_of_mosaic(path: Path) -> None:
    """Say that neighbouring pixels see different colours."""
    text = "is a Bayer mosaic. Denoise each of its four planes, [i::2, j::2], by itself."
    warn(f"{path.name} {text}", UserWarning)


def _count(shape: tuple[int, ...]) -> str:
    return f"{' x '.join(f'{n:,}' for n in shape)} = {math.prod(shape):,} values"


def memory() -> float:
    """Return the bytes of physical memory, where the system tells."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf
