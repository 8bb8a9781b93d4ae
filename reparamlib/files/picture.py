"""The contents of an image file in any format: a `Picture`, whose values may stay `Stored`."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._util.containers import float_type, with_nan
from .checks import Refusal, reading

Window = tuple[slice, ...]  # a rectangular part of an array, with one slice for each axis
PixelSize = dict[str, tuple[float, str]]  # a step and its unit, by the letter of the axis
# If an offset is more than this many times the scale, rescaled values need float64. float32 has 24
# significant bits, so at this ratio it still resolves a stored step into about 2⁷ parts.
_MAX_FLOAT32_OFFSET = 2**17


@dataclass(frozen=True, eq=False)
class Picture:
    """An image as `read_image` returns it.

    Attributes
    ----------
    data : ndarray
        The stored values, never rescaled and without alpha. Where the file marks pixels as
        no-data by a value or a mask, it is a masked array. With ``lazy=True`` it is a Dask
        array, and no-data is NaN.
    axes : str
        A letter for each axis of `data`: Y rows, X columns, Z depth, T time, C channels,
        S colour samples, and Q for an axis of any other or of unknown meaning.
    format : str
        One of "png", "jpeg", "tiff", "geotiff", "fits", "npy" and "zarr".
    alpha : ndarray or None
        The opacity, if the file has one: the shape of `data` without its S or C axis.
    pixel_size : dict
        A (step, unit) pair for each axis whose step the file states, as in
        ``{"X": (0.36, "micron")}``. Map and sky coordinates stay in `metadata`.
    provenance : dict or None
        The record of how `reparamlib denoise` made the file, if it did.
    metadata : dict
        All other metadata, for `write_image` to write back. The keys may change between releases.
    """

    data: Any
    axes: str
    format: str
    alpha: Any = None
    pixel_size: dict[str, tuple[float, str]] = field(default_factory=dict)
    provenance: dict[str, Any] | None = None
    # Three keys are common to all formats. "layout" has the metadata that hold only for an image of
    # exactly this shape, "packing" the scale and offset that give physical values, and "facts" the
    # list that `losses.py` checks.
    metadata: dict[str, Any] = field(default_factory=dict)

    @property
    def mask(self) -> Any:
        """True where a pixel is valid, or None if all are."""
        if not isinstance(self.data, np.ndarray):
            return ~np.isnan(self.data)
        invalid = np.ma.getmaskarray(self.data) | np.isnan(np.ma.getdata(self.data))
        return ~invalid if invalid.any() else None

    def __repr__(self) -> str:
        shape, dtype = self.data.shape, self.data.dtype
        return f"<Picture: {self.format}, axes {self.axes}, shape {shape}, {dtype}>"


@dataclass(frozen=True)
class Stored:
    """An array that stays in its file until it is sliced. It can be sent to another process."""

    path: str
    read: Callable[[Window], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: tuple[int, ...]  # the shape of the smallest block that can be decoded
    masked: bool = False  # whether `read` may return a masked array

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    def __getitem__(self, window: Window) -> np.ndarray:
        window = tuple(slice(*s.indices(n)[:2]) for s, n in zip(window, self.shape, strict=True))
        if not os.path.exists(self.path):
            raise FileNotFoundError(
                f"{self.path} is not there. It must stay in place while it is read, and on a "
                "cluster every worker must see it at this path."
            )
        with reading(self.path):
            values = self.read(window)
            if values.shape != tuple(part.stop - part.start for part in window):
                raise Refusal("its pixels do not match its header. Copy or export it again.")
        return native(values)


def take(array: Any, axis: int, index: int) -> Any:
    """Return one slice across `axis` of a NumPy, Dask or stored array, without reading it."""
    if not isinstance(array, Stored):
        return array[(slice(None),) * axis + (index,)]
    shape, chunks = (sizes[:axis] + sizes[axis + 1 :] for sizes in (array.shape, array.chunks))
    return replace(array, read=partial(_take, array.read, axis, index), shape=shape, chunks=chunks)


def _take(read: Any, axis: int, index: int, window: Window) -> np.ndarray:
    return read((*window[:axis], slice(index, index + 1), *window[axis:])).squeeze(axis)


def expand(array: Any, axis: int) -> Any:
    """Insert an axis of length one into a NumPy or stored array, without reading it."""
    if not isinstance(array, Stored):
        return np.expand_dims(array, axis)
    shape, chunks = ((*sizes[:axis], 1, *sizes[axis:]) for sizes in (array.shape, array.chunks))
    return replace(array, read=partial(_expand, array.read, axis), shape=shape, chunks=chunks)


def _expand(read: Any, axis: int, window: Window) -> np.ndarray:
    return np.expand_dims(read(window[:axis] + window[axis + 1 :]), axis)


def convert(array: Any, function: Callable[[np.ndarray], np.ndarray]) -> Any:
    """Apply a function of each pixel to a NumPy array now, or to a stored one as it is read."""
    if not isinstance(array, Stored):
        return function(array)
    dtype = function(np.zeros(1, array.dtype)).dtype
    return replace(array, read=partial(_convert, array.read, function), dtype=dtype)


def _convert(read: Any, function: Any, window: Window) -> np.ndarray:
    return function(read(window))


def rescale(array: Any, scale: Any, offset: Any) -> Any:
    """Return array · scale + offset, in a float type that keeps the stored values distinct.

    `scale` and `offset` broadcast against `array`. A stored array is rescaled as it is read.
    """
    needs_float64 = np.any(np.abs(offset) > _MAX_FLOAT32_OFFSET * np.abs(scale))
    dtype = np.promote_types(float_type(array.dtype), np.float64 if needs_float64 else np.float32)
    if not isinstance(array, Stored):
        return (array * np.float64(scale) + offset).astype(dtype)
    scale, offset = (np.array(number, float, ndmin=array.ndim) for number in (scale, offset))
    return replace(array, read=partial(_rescale, array.read, scale, offset, dtype), dtype=dtype)


def _rescale(read: Any, scale: Any, offset: Any, dtype: np.dtype, window: Window) -> np.ndarray:
    # Axes along which the scale is broadcast have a length of one, and are not sliced.
    part = tuple(span if n > 1 else slice(1) for span, n in zip(window, scale.shape, strict=True))
    return (with_nan(read(window)) * scale[part] + offset[part]).astype(dtype)


def full_window(shape: tuple[int, ...]) -> Window:
    """Return the window that covers an array."""
    return tuple(slice(0, n) for n in shape)


def native(values: np.ndarray) -> np.ndarray:
    """Return the values in this machine's byte order."""
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def storable_type(dtype: np.dtype) -> np.dtype:
    """Return uint8 for booleans and float32 for float16, which few programs read from a file."""
    return np.dtype({"?": "u1", "e": "f4"}.get(dtype.char, dtype))


def guess_axes(shape: tuple[int, ...]) -> str:
    """Return axis letters for an array that has none.

    The last axis is taken for colour if it is no longer than RGBA and the two before it are longer.
    """
    if len(shape) >= 3 and shape[-1] <= 4 < min(shape[-3:-1]):
        return "YXS".rjust(len(shape), "Q")
    return "YX"[-len(shape) :].rjust(len(shape), "Q")


def axis_letters(axes: str, shape: tuple[int, ...]) -> str:
    """Return `axes` in capitals, if they can describe an array of this shape."""
    axes = axes.upper()
    named = axes.replace("Q", "")
    are_known = set(named) <= set("TZCSYX")
    are_distinct = len(set(named)) == len(named)
    have_plane = set("YX"[-len(shape) :]) <= set(axes)
    if len(axes) != len(shape) or not (are_known and are_distinct and have_plane):
        raise ValueError(
            f"The axes {axes!r} do not fit the shape {shape}. Give one letter for each axis: "
            "Y and X, and any of T (time), Z (depth), C (channels), S (colours) and Q (other)."
        )
    return axes
