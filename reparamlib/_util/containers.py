"""Read the values and the missing pixels of an array from any library.

Containers are recognised by their attributes, so that none of their libraries has to be imported.
"""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# The attributes that mark missing values, in the CF conventions and in rioxarray.
FILLS = "_FillValue", "missing_value", "nodata", "nodatavals"
RANGES = "valid_range", "valid_min", "valid_max"
DIMENSIONS = "_ARRAY_DIMENSIONS"  # the attribute in which xarray names the axes in Zarr's format 2

# The largest float32 is a common fill value, and many tools print only six of its digits. So a fill
# value above this magnitude is matched with this relative tolerance.
_HUGE_FILL = 1e30
_HUGE_FILL_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Missing:
    """The stored values that mean no data: the `flags`, and all values outside [low, high]."""

    flags: tuple[float, ...] = ()
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def stated(cls, array: Any) -> "Missing | None":
        """Return the missing values that an array's attributes declare, or None if they do not."""
        found = attributes(array)
        if DIMENSIONS in found:
            found.setdefault("_FillValue", getattr(array, "fill_value", None))
        flags = tuple(value for key in FILLS for value in _numbers(found.get(key)))
        low, high = _numbers(found.get("valid_range")) or (-np.inf, np.inf)
        low = max([low, *_numbers(found.get("valid_min"))])
        high = min([high, *_numbers(found.get("valid_max"))])
        return None if (stated := cls(flags, low, high)) == cls() else stated

    def __call__(self, values: Any) -> Any:
        """Return `values` as a masked array in which the missing values are masked."""
        plain = np.ma.getdata(values)
        with np.errstate(over="ignore"):
            bad = (plain.real < self.low) | (plain.real > self.high)
            for flag in self.flags:
                if _HUGE_FILL < abs(flag) < np.inf:
                    bad |= np.isclose(plain, np.float64(flag), rtol=_HUGE_FILL_TOLERANCE)
                else:
                    bad |= plain == flag
        return np.ma.masked_array(values, bad)


@dataclass(frozen=True)
class _MaskedOnRead:
    """An array on disk whose missing values are masked as each window is read."""

    array: Any
    missing: Missing
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: None = None

    def __getitem__(self, window: Any) -> Any:
        return self.missing(np.asanyarray(self.array[window]))


def _numbers(stated: Any) -> list[float]:
    """Return the numbers in an attribute, which may be a scalar or a sequence. NaN is dropped."""
    if isinstance(stated, str):  # In Zarr's format 3, xarray encodes a float in base 64.
        stated = np.frombuffer(base64.b64decode(stated), "<f8") if "=" in stated else None
    numbers = np.ravel(stated).tolist()
    return [n for n in numbers if isinstance(n, int | float) and not np.isnan(n)]


def attributes(array: Any) -> dict[str, Any]:
    """Return the attributes of an array from xarray, Zarr or h5py."""
    found = getattr(array, "attrs", None)
    return dict(found) if isinstance(found, Mapping) else {}


def is_dask(array: Any) -> bool:
    """Return whether this is a Dask array itself, and not a container that holds one."""
    return hasattr(array, "_meta") and hasattr(array, "map_blocks")


def is_picture(y: Any) -> bool:
    """Return whether `y` is a `Picture`, which names its axes in a string."""
    return isinstance(getattr(y, "axes", None), str)


def unwrap(y: Any) -> Any:
    """Return the array inside any container, with the container's missing values masked.

    The result is a NumPy array, or a lazy array that has not been read yet.
    """
    if type(y) is np.ndarray or isinstance(y, np.ma.MaskedArray | np.memmap) or is_dask(y):
        return y
    if isinstance(y, list | tuple):
        return _stacked(y)
    if hasattr(y, "shape") and hasattr(y, "chunks"):  # xarray, Zarr or h5py
        is_lazy_xarray = hasattr(y, "dims") and hasattr(y, "dask") and y.chunks
        array = y.data if is_lazy_xarray else y
        if not (missing := Missing.stated(y)):
            return array
        if is_dask(array):
            return array.map_blocks(missing, meta=np.ma.masked_array(array._meta))
        return _MaskedOnRead(array, missing, array.shape, array.dtype)
    if is_picture(y):
        return unwrap(y.data)
    if any(hasattr(y, name) for name in ("unmasked", "uncertainty", "is_image")):  # astropy
        values = in_memory(y.unmasked if hasattr(y, "unmasked") else y.data)
        mask = np.asarray(getattr(y, "mask", None), bool)
        return np.ma.masked_array(values, np.broadcast_to(mask, values.shape))
    values = np.asanyarray(y)
    return values if isinstance(values, np.ma.MaskedArray) else np.asarray(values)


def _stacked(rows: Sequence[Any]) -> Any:
    """Return a list or a tuple as one array, keeping the masks of its items."""
    if rows and not np.isscalar(rows[0]):
        rows = [in_memory(row) for row in rows]
    try:
        return np.ma.stack(rows) if any(map(np.ma.is_masked, rows)) else np.asarray(rows)
    except ValueError as error:
        raise ValueError("y must be a regular array: its rows differ in length.") from error


def in_memory(y: Any) -> np.ndarray:
    """Read any container into a NumPy array, which may be masked."""
    if isinstance(values := unwrap(y), np.ndarray):
        return values
    whole = (slice(None),) * len(values.shape)
    return np.asanyarray(values.compute() if is_dask(values) else values[whole])


def float_type(dtype: np.dtype) -> np.dtype:
    """Return the smallest floating-point or complex type that holds `dtype`."""
    return np.promote_types(dtype, np.float32)


def with_nan(y: Any) -> np.ndarray:
    """Return a plain array, with NaN for any masked values."""
    if not np.ma.is_masked(values := in_memory(y)):
        return np.asarray(values)
    return np.ma.filled(values.astype(float_type(values.dtype)), np.nan)


def packing(y: Any) -> tuple[Any, Any] | None:
    """Return the scale and offset that unpack `y`, or None. Both broadcast against `y`."""
    if is_picture(y):
        return y.metadata.get("packing")
    found = attributes(y)
    scale, offset = (_numbers(found.get(key)) for key in ("scale_factor", "add_offset"))
    pair = (scale or [1.0])[0], (offset or [0.0])[0]
    return None if pair == (1, 0) else pair
