"""Interpret the attributes with which the CF conventions and Zarr declare missing values.

Packed data are stored as small integers, and their physical values are

    stored · scale_factor + add_offset.

Fill values and the valid range refer to the stored values. When xarray unpacks an array, it moves
the attributes that it has applied to the array's `encoding`. It does not apply the valid range,
which stays among the attributes, in stored units.
"""

import base64
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

# The attributes that mark missing values, in the CF conventions and in rioxarray.
FILLS = "_FillValue", "missing_value", "nodata", "nodatavals"
RANGES = "valid_range", "valid_min", "valid_max"
UNSIGNED = "_Unsigned"  # "true" for unsigned integers in a format that has only signed ones
DIMENSIONS = "_ARRAY_DIMENSIONS"  # the attribute in which xarray names the axes in Zarr's format 2

# The largest float32 is a common fill value, and many tools print only six of its digits. So a fill
# value above this magnitude is matched with this relative tolerance.
_HUGE_FILL = 1e30
_HUGE_FILL_TOLERANCE = 1e-5
# Packing and unpacking round. So the ends of a range are widened by this fraction of a step if
# integers were stored, and by this fraction of their size (about 8 roundings of float32) if not.
_STEP_TOLERANCE = 0.1
_RELATIVE_TOLERANCE = 1e-6

Packing = tuple[float, float]  # a scale and an offset


@dataclass(frozen=True)
class Missing:
    """The stored values that mean no data: the `flags`, and all values outside [low, high]."""

    flags: tuple[float, ...] = ()
    low: float = -np.inf
    high: float = np.inf

    def __call__(self, values: Any) -> Any:
        """Return `values` as a masked array in which the missing values are masked."""
        return np.ma.masked_array(values, self.matches(np.ma.getdata(values)))

    def matches(self, stored: np.ndarray) -> np.ndarray:
        """Return True where a stored value means no data."""
        with np.errstate(over="ignore"):
            bad = (stored.real < self.low) | (stored.real > self.high)
            for flag in self.flags:
                if _HUGE_FILL < abs(flag) < np.inf:
                    bad |= np.isclose(stored, np.float64(flag), rtol=_HUGE_FILL_TOLERANCE)
                else:
                    bad |= stored == flag
        return bad


@dataclass(frozen=True)
class Decoder:
    """What must be done to the values that a container returns, according to its attributes.

    Attributes
    ----------
    dtype : numpy.dtype
        The type of the result. It differs from the container's if `_Unsigned` says so.
    missing : Missing
        The stored values to mask.
    unpacked_with : tuple or None
        The scale and the offset that xarray has applied, if any.
    stores_integers : bool
        Whether the stored values are integers.
    nan_is_zero : bool
        Whether xarray has turned zeros into NaN, as `has_lost_zeros` tells.
    """

    dtype: np.dtype
    missing: Missing
    unpacked_with: Packing | None
    stores_integers: bool
    nan_is_zero: bool

    @classmethod
    def of(cls, array: Any, zero_fill_is_missing: bool = False) -> "Decoder | None":
        """Return the decoder for an array from xarray, Zarr or h5py, or None if it needs none.

        `zero_fill_is_missing` says that a Zarr array's fill value was chosen, even if it is zero.
        """
        found, applied = attributes(array), encoding(array)
        own_type = np.dtype(array.dtype)
        dtype = _with_stated_sign(own_type, found)
        file_type = np.dtype(applied.get("dtype", own_type))
        stored_type = _with_stated_sign(file_type, applied | found)

        def stored_numbers(key: str) -> list[float]:
            stated = numbers(found.get(key))
            return stated if stored_type == file_type else _wrapped(stated, stored_type)

        # Zarr's fill value is that of unwritten chunks, and is zero unless someone chose another.
        # In format 2, xarray also keeps `_FillValue` there.
        if DIMENSIONS in found:
            fill = getattr(array, "fill_value", None)
            found.setdefault("_FillValue", fill if fill != 0 or zero_fill_is_missing else None)
        elif _has_default_zarr_fill(array, found):
            del found["_FillValue"]
        flags = tuple(flag for key in FILLS for flag in stored_numbers(key))

        unpacked_with = stated_packing(applied)
        packing = unpacked_with or stated_packing(found)
        valid_range, valid_min, valid_max = map(stored_numbers, RANGES)
        lows = valid_min + ([min(valid_range)] if len(valid_range) == 2 else [])
        highs = valid_max + ([max(valid_range)] if len(valid_range) == 2 else [])
        low, high = max(lows, default=-np.inf), min(highs, default=np.inf)
        if packing and (lows or highs):
            are_floats = any(isinstance(end, float) for end in lows + highs)
            low, high = _stored_range(low, high, are_floats, packing, stored_type)

        missing, nan_is_zero = Missing(flags, low, high), has_lost_zeros(array)
        if missing == Missing() and dtype == own_type and not nan_is_zero:
            return None
        return cls(dtype, missing, unpacked_with, stored_type.kind in "iu", nan_is_zero)

    def __call__(self, values: Any) -> Any:
        """Return a window of the container's values as a masked array."""
        plain = np.ma.getdata(values).astype(self.dtype, copy=False)
        if self.nan_is_zero:
            plain = np.where(np.isnan(plain), 0, plain)
        stored = plain
        if self.unpacked_with:
            scale, offset = self.unpacked_with
            stored = (plain - np.float64(offset)) / scale
            stored = np.rint(stored) if self.stores_integers else stored
        return np.ma.masked_array(plain, self.missing.matches(stored) | np.ma.getmask(values))


def defines(container: Any, *names: str) -> bool:
    """Return whether an object has all these attributes of its own.

    `hasattr` would also find the columns of a table, and the coordinates and metadata of an array.
    """
    absent = object()
    return all(inspect.getattr_static(container, name, absent) is not absent for name in names)


def attributes(array: Any) -> dict[str, Any]:
    """Return the attributes of an array from xarray, Zarr or h5py."""
    found = getattr(array, "attrs", None)
    return dict(found) if isinstance(found, Mapping) else {}


def encoding(array: Any) -> dict[str, Any]:
    """Return how an array from xarray was stored, and the attributes that xarray has applied."""
    found = getattr(array, "encoding", None)
    return dict(found) if isinstance(found, Mapping) else {}


def numbers(stated: Any) -> list[float]:
    """Return the numbers in an attribute, which may be a scalar or a sequence. NaN is dropped."""
    if isinstance(stated, str):  # In Zarr's format 3, xarray encodes a float in base 64.
        stated = np.frombuffer(base64.b64decode(stated), "<f8") if "=" in stated else None
    listed = np.ravel(stated).tolist()
    return [n for n in listed if isinstance(n, int | float) and not np.isnan(n)]


def stated_packing(found: Mapping[str, Any]) -> Packing | None:
    """Return the scale and the offset among some attributes, or None if they change nothing."""
    scale, offset = (numbers(found.get(key)) for key in ("scale_factor", "add_offset"))
    pair = (scale or [1.0])[0], (offset or [0.0])[0]
    return None if pair == (1, 0) else pair


def has_lost_zeros(array: Any) -> bool:
    """Return whether xarray has replaced stored zeros by NaN, because of Zarr's default fill value.

    Integers cannot be NaN, so every NaN in such an array was a zero.
    """
    applied = encoding(array)
    if not _has_default_zarr_fill(array, applied) or "missing_value" in applied:
        return False
    return np.dtype(applied.get("dtype", float)).kind in "iu" and not stated_packing(applied)


def _has_default_zarr_fill(array: Any, found: Mapping[str, Any]) -> bool:
    """Return whether xarray took the `_FillValue` in `found` from the default of a Zarr array.

    It does so for format 2. A dataset with coordinates was written for xarray, and means its zero.
    """
    stored_as = encoding(array)
    is_zarr = "preferred_chunks" in stored_as and "filters" in stored_as
    is_format_2 = "serializer" not in stored_as
    has_zero_fill = numbers(found.get("_FillValue")) == [0]
    return is_zarr and is_format_2 and has_zero_fill and not getattr(array, "coords", None)


def _with_stated_sign(dtype: np.dtype, found: Mapping[str, Any]) -> np.dtype:
    """Return the integer type that `_Unsigned` asks for, or else `dtype`."""
    stated = found.get(UNSIGNED, "")
    stated = stated.decode() if isinstance(stated, bytes) else str(stated)
    kind = {"true": "u", "false": "i"}.get(stated.lower(), dtype.kind)
    is_changed = dtype.kind in "iu" and kind != dtype.kind
    return np.dtype(f"{kind}{dtype.itemsize}") if is_changed else dtype


def _wrapped(stated: list[float], dtype: np.dtype) -> list[float]:
    """Reinterpret the integers that were written with the other sign, such as −1 for 255."""
    return [np.array(n).astype(dtype).item() if isinstance(n, int) else n for n in stated]


def _stored_range(
    low: float, high: float, are_floats: bool, packing: Packing, stored_type: np.dtype
) -> tuple[float, float]:
    """Return the valid range of packed data in stored units.

    The conventions state it so. But many files state the range of integers in physical units, as
    floats. The type of the range therefore decides, unless the stored type rules that reading out.
    """
    scale, offset = packing
    if stored_type.kind not in "iu":
        origin = abs(offset / scale)
        margin_below, margin_above = _RELATIVE_TOLERANCE * (np.abs([low, high]) + origin)
        return float(low - margin_below), float(high + margin_above)

    def fits(*ends: float) -> bool:
        limits = np.iinfo(stored_type)
        return all(np.isinf(end) or limits.min - 1 <= end <= limits.max + 1 for end in ends)

    # A negative scale exchanges the ends.
    packed_low, packed_high = sorted((end - offset) / scale for end in (low, high))
    may_be_physical = fits(packed_low, packed_high)
    may_be_stored = fits(low, high) and all(np.rint(end) == end for end in (low, high))
    is_physical = are_floats if may_be_physical == may_be_stored else may_be_physical
    if is_physical:
        return packed_low - _STEP_TOLERANCE, packed_high + _STEP_TOLERANCE
    return low, high
