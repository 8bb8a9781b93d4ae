"""Turning the values of an opened file into NumPy or Dask arrays."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._optional import require
from .checks import check_loadable, reading
from .picture import Picture, Stored, Window, everything, float_type, with_nan

CHUNK_VALUES = 2**22


def loaded(picture: Picture) -> Picture:
    """Bring the values into memory."""

    def load(array: Any) -> Any:
        if not isinstance(array, Stored):
            return array
        with reading(array.path):
            check_loadable(array.shape, array.dtype)
        return array[everything(array.shape)]

    return replace(picture, data=load(picture.data), alpha=load(picture.alpha))


def as_lazy(picture: Picture) -> Picture:
    """Turn the values into Dask arrays."""
    alpha = None if picture.alpha is None else _as_dask(picture.alpha)
    return replace(picture, data=_as_dask(picture.data), alpha=alpha)


def _as_dask(array: Any) -> Any:
    dask_array = require("dask.array", "Working on an image piece by piece")
    if not isinstance(array, Stored):
        array = with_nan(array)
        chunks = _chunks(array.shape, (1,) * array.ndim)
        return dask_array.from_array(array, chunks, name=False)
    dtype = float_type(array.dtype) if array.masked else array.dtype
    plain = replace(array, dtype=dtype, masked=False)
    return dask_array.from_array(
        plain,
        _chunks(array.shape, array.block),
        name=False,
        fancy=False,
        getitem=_read_chunk,
        meta=np.empty((0,) * array.ndim, dtype),
    )


def _read_chunk(array: Stored, window: Window, *_: Any) -> np.ndarray:
    return with_nan(array[window]).astype(array.dtype, copy=False)


def _chunks(shape: tuple[int, ...], block: tuple[int, ...]) -> tuple[int, ...]:
    """Grow the file's block from the last axis outwards, so that strips are decoded once."""
    chunks = list(block)
    for axis in reversed(range(len(shape))):
        count = max(1, CHUNK_VALUES // math.prod(chunks))
        chunks[axis] = min(shape[axis], count * block[axis])
    return tuple(chunks)
