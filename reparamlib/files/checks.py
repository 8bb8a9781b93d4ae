"""Refuse files that are damaged or too large, before they cost time or memory."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

# The most values that are loaded at once, and the most that are streamed. Both limits are
# judgements that guard against a false header. A whole Sentinel-1 scene has 4.3e8 values.
MAX_LOADED = 2 * 10**9
MAX_STREAMED = 2 * 10**10
# The most characters of a library's own error message that are quoted.
_MAX_DETAIL = 200


class Refusal(ValueError):
    """A reason why a file cannot be read. Its text continues "Cannot read <path>: "."""


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a `Refusal`, or an error of a format's library, into a ValueError naming the file."""
    try:
        yield
    except Refusal as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except (ImportError, MemoryError, FileNotFoundError, PermissionError, Warning):
        raise
    except Exception as error:
        one_line = " ".join(str(error.__cause__ or error).split())
        detail = one_line[:_MAX_DETAIL] or type(error).__name__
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
            f"its header claims {_describe_size(shape)}, over the limit of {MAX_STREAMED:,}. "
            "If that is right, split the image."
        )


def check_loadable(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse an array that is too large to hold in memory at once."""
    check_array(shape, dtype)
    size = math.prod(shape)
    if size > MAX_LOADED:
        limit = f"the limit of {MAX_LOADED:,}"
    elif size * dtype.itemsize > memory():
        limit = "what this machine's memory holds"
    else:
        return
    raise Refusal(
        f"it would load {_describe_size(shape)} at once, over {limit}. A larger image can be "
        "streamed from a tiled TIFF, NumPy or Zarr file, by the command or with lazy=True."
    )


def check_length(needed: int, present: int) -> None:
    """Refuse a file that is shorter than its header implies."""
    if needed > present:
        raise Refusal(
            f"it is cut short: its header needs at least {needed:,} bytes, and it has "
            f"{present:,}. Copy or download it again."
        )


def _describe_size(shape: tuple[int, ...]) -> str:
    return f"{' x '.join(f'{n:,}' for n in shape)} = {math.prod(shape):,} values"


def memory() -> float:
    """Return the bytes of physical memory, or infinity if the system does not report them."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf
