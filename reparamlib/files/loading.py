"""Turn the values of an opened file into NumPy or Dask arrays."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._util.containers import float_type, with_nan
from .._util.optional import require
from .checks import check_loadable, reading
from .picture import Picture, Stored, Window, full_window

# The most values and rows in a Dask chunk, unless the file's own blocks are larger. Both are
# judgements. A chunk of float32 values takes 16 MiB.
CHUNK_VALUES = 2**22
CHUNK_ROWS = 256


def loaded(picture: Picture) -> Picture:
    """Return the picture with its values in memory."""

    def load(array: Any) -> Any:
        if not isinstance(array, Stored):
            return array
        with reading(array.path):
            check_loadable(array.shape, array.dtype)
        return array[full_window(array.shape)]

    return replace(picture, data=load(picture.data), alpha=load(picture.alpha))


def as_lazy(picture: Picture) -> Picture:
    """Return the picture with its values as Dask arrays."""
    alpha = None if picture.alpha is None else as_dask(picture.alpha, picture.axes.replace("S", ""))
    return replace(picture, data=as_dask(picture.data, picture.axes), alpha=alpha)


def as_dask(array: Any, axes: str) -> Any:
    """Return a stored or NumPy array as a Dask array, with NaN for no-data."""
    dask_array = require("dask.array", "Working on an image piece by piece")
    row_axis = axes.find("Y") - len(axes) + array.ndim
    if not isinstance(array, Stored):
        chunks = _chunks(array.shape, (1,) * array.ndim, row_axis)
        return dask_array.from_array(with_nan(array), chunks, name=False)
    dtype = float_type(array.dtype) if array.masked else array.dtype
    return dask_array.from_array(
        replace(array, dtype=dtype),
        _chunks(array.shape, array.chunks, row_axis),
        name=False,
        fancy=False,
        getitem=_read_chunk,
        meta=np.empty((0,) * array.ndim, dtype),
    )


def _read_chunk(array: Stored, window: Window, *_: Any) -> np.ndarray:
    return with_nan(array[window]).astype(array.dtype, copy=False)


def _chunks(shape: tuple[int, ...], block: tuple[int, ...], row_axis: int) -> tuple[int, ...]:
    """Return the shape of a Dask chunk: a multiple of the file's block that is wide and short.

    In a wide chunk, a strip of the file is decoded only once. With short chunks, a row of tiles
    reads few rows beyond its own.
    """
    chunks = list(block)
    for axis in reversed(range(len(shape))):
        count = CHUNK_VALUES // math.prod(chunks)
        if axis == row_axis:
            count = min(count, CHUNK_ROWS // block[axis])
        chunks[axis] = min(shape[axis], max(1, count) * block[axis])
    return tuple(chunks)
