"""Read the values and the missing pixels of an array from any library.

Containers are told by what they offer, so that none of their libraries is imported.
"""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

FILLS = "_FillValue", "missing_value", "nodata", "nodatavals"
RANGES = "valid_range", "valid_min", "valid_max"
DIMENSIONS = "_ARRAY_DIMENSIONS"  # where xarray names the axes in Zarr's format 2


@dataclass(frozen=True)
class Missing:
    """The stored values that mean no data: some flags, and all outside a range."""

    flags: tuple[float, ...] = ()
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def stated(cls, array: Any) -> "Missing | None":
        """Read an array's attributes, as the CF conventions and rioxarray write them."""
        found = attributes(array)
        if DIMENSIONS in found:
            found.setdefault("_FillValue", getattr(array, "fill_value", None))
        flags = tuple(value for key in FILLS for value in _numbers(found.get(key)))
        low, high = _numbers(found.get("valid_range")) or (-np.inf, np.inf)
        low = max([low, *_numbers(found.get("valid_min"))])
        high = min([high, *_numbers(found.get("valid_max"))])
        return None if (stated := cls(flags, low, high)) == cls() else stated

    def __call__(self, values: Any) -> Any:
        """Mask them."""
        plain = np.ma.getdata(values)
        with np.errstate(over="ignore"):
            bad = (plain.real < self.low) | (plain.real > self.high)
            for flag in self.flags:
                # The largest float32 is a usual flag, and tools print only six of its digits.
                vast = 1e30 < abs(flag) < np.inf
                bad |= np.isclose(plain, np.float64(flag), rtol=1e-5) if vast else plain == flag
        return np.ma.masked_array(values, bad)


@dataclass(frozen=True)
class _Marked:
    """An array on disk, masked as it is read."""

    array: Any
    missing: Missing
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: None = None

    def __getitem__(self, window: Any) -> Any:
        return self.missing(np.asanyarray(self.array[window]))


def _numbers(stated: Any) -> list[float]:
    if isinstance(stated, str):  # xarray encodes a float so in Zarr's format 3
        stated = np.frombuffer(base64.b64decode(stated), "<f8") if "=" in stated else None
    numbers = np.ravel(stated).tolist()
    return [n for n in numbers if isinstance(n, int | float) and not np.isnan(n)]


def attributes(array: Any) -> dict[str, Any]:
    """Return the attributes of an array from xarray, Zarr or h5py."""
    found = getattr(array, "attrs", None)
    return dict(found) if isinstance(found, Mapping) else {}


def is_dask(array: Any) -> bool:
    """Tell a Dask array from whatever else, a container of one included."""
    return hasattr(array, "_meta") and hasattr(array, "map_blocks")


def is_picture(y: Any) -> bool:
    """Tell whether `y` is a `Picture`, which names its axes in a string."""
    return isinstance(getattr(y, "axes", None), str)


def unwrap(y: Any) -> Any:
    """Return a NumPy array, or one that is still to be read by windows. Either may be masked."""
    if type(y) is np.ndarray or isinstance(y, np.ma.MaskedArray | np.memmap) or is_dask(y):
        return y
    if isinstance(y, list | tuple):
        return _stacked(y)
    if hasattr(y, "shape") and hasattr(y, "chunks"):
        array = y.data if hasattr(y, "dims") and hasattr(y, "dask") and y.chunks else y
        if not (missing := Missing.stated(y)):
            return array
        if is_dask(array):
            return array.map_blocks(missing, meta=np.ma.masked_array(array._meta))
        return _Marked(array, missing, array.shape, array.dtype)
    if is_picture(y):
        return unwrap(y.data)
    if any(hasattr(y, name) for name in ("unmasked", "uncertainty", "is_image")):  # astropy's
        values = in_memory(y.unmasked if hasattr(y, "unmasked") else y.data)
        mask = np.asarray(getattr(y, "mask", None), bool)
        return np.ma.masked_array(values, np.broadcast_to(mask, values.shape))
    values = np.asanyarray(y)
    return values if isinstance(values, np.ma.MaskedArray) else np.asarray(values)


def _stacked(rows: Sequence[Any]) -> Any:
    if rows and not np.isscalar(rows[0]):
        rows = [in_memory(row) for row in rows]
    try:
        return np.ma.stack(rows) if any(map(np.ma.is_masked, rows)) else np.asarray(rows)
    except ValueError as error:
        raise ValueError("y must be a regular array: its rows differ in length.") from error


def in_memory(y: Any) -> np.ndarray:
    """Return a NumPy array, which may be masked."""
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
    """Return any scale and offset that give physical values. Both broadcast against `y`."""
    if is_picture(y):
        return y.metadata.get("packing")
    found = attributes(y)
    scale, offset = (_numbers(found.get(key)) for key in ("scale_factor", "add_offset"))
    pair = (scale or [1.0])[0], (offset or [0.0])[0]
    return None if pair == (1, 0) else pair
