"""Warn if metadata mark a large part of an image as missing, since metadata can be wrong."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._util.checks import warn
from .._util.containers import in_memory, unwrap
from .._util.conventions import FILLS, Decoder, defines, encoding, has_lost_zeros, numbers

# All are judgements.
# The fraction of an image that may be marked as missing without a warning.
_LARGE_FRACTION = 0.25
# An unread array with more values than this is judged on a grid of windows. The grid has this many
# windows along each side of the image, and each window has this many pixels along each side.
_MAX_VALUES_READ = 2**22
_GRID_WINDOWS = 4
_WINDOW_SIDE = 64


def warn_if_container_masks_much(y: Any) -> None:
    """Warn if the attributes of an array from xarray, Zarr, h5py or netCDF4 hide much of it."""
    if has_lost_zeros(y):
        warn(
            "xarray has replaced the zeros of y by NaN, because 0 is the default fill value of a "
            "Zarr array. They are taken as zeros again. If they are missing data, pass "
            "mask=y.notnull()."
        )
        nan_was_flag = False
    else:
        nan_was_flag = any(numbers(encoding(y).get(key)) for key in FILLS)
    is_netcdf4 = defines(y, "set_auto_mask", "shape")  # It masks the values as it reads them.
    if is_netcdf4 or nan_was_flag or (defines(y, "chunks", "dtype", "attrs") and Decoder.of(y)):
        fraction = masked_fraction(y if is_netcdf4 else unwrap(y), count_nan=nan_was_flag)
        warn_if_large("y", fraction, "fill value or valid range")


def warn_if_large(name: str, fraction: float, cause: str) -> None:
    """Warn if the metadata that `cause` names mark a large `fraction` of an image as missing."""
    if fraction > _LARGE_FRACTION:
        warn(
            f"About {fraction:.0%} of {name} is marked as missing by its {cause}, and is left out. "
            "If those pixels hold data, correct the metadata."
        )


def masked_fraction(array: Any, count_nan: bool = False) -> float:
    """Return the fraction of an array's values that are masked, or an estimate of it.

    A stored NaN is missing whatever the metadata say, so NaN counts only with `count_nan`.
    """
    masked, total = 0, 0
    for window in _windows(array):
        values = in_memory(array[window])
        if values.dtype.kind not in "buifc":  # Such an array is refused elsewhere.
            return 0.0
        is_masked, is_nan = np.ma.getmaskarray(values), np.isnan(np.ma.getdata(values))
        marked = (is_masked | is_nan) if count_nan else (is_masked & ~is_nan)
        masked += int(np.count_nonzero(marked))
        total += values.size
    return masked / max(total, 1)


def _windows(array: Any) -> Iterator[tuple[slice, ...]]:
    """Yield the whole array if that is cheap to read, and otherwise windows spread over it."""
    shape = tuple(array.shape)
    if isinstance(array, np.ndarray) or math.prod(shape) <= _MAX_VALUES_READ:
        yield tuple(slice(0, length) for length in shape)
        return
    # The two longest axes are taken for the image. Along the others, the windows advance evenly.
    plane = np.argsort(shape, kind="stable")[-2:]
    count = _GRID_WINDOWS**2
    for number in range(count):
        window = [slice(at := number * length // count, at + 1) for length in shape]
        for axis, cell in zip(plane, divmod(number, _GRID_WINDOWS), strict=False):
            centre = int((cell + 0.5) * shape[axis] / _GRID_WINDOWS)
            start = max(centre - _WINDOW_SIDE // 2, 0)
            window[axis] = slice(start, min(start + _WINDOW_SIDE, shape[axis]))
        yield tuple(window)
