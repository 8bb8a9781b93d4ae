"""Read the values and the missing pixels of an array from any library.

Containers are recognised by their attributes, so that none of their libraries has to be imported.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .conventions import Decoder, attributes, defines, stated_packing


@dataclass(frozen=True)
class _DecodedOnRead:
    """An array on disk whose missing values are masked as each window is read."""

    array: Any
    decoder: Decoder
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: None = None

    def __getitem__(self, window: Any) -> Any:
        return self.decoder(np.asanyarray(self.array[window]))


def is_dask(array: Any) -> bool:
    """Return whether this is a Dask array itself, and not a container that holds one."""
    return defines(array, "__dask_graph__", "map_blocks") and not defines(array, "dims")


def is_picture(y: Any) -> bool:
    """Return whether `y` is a `Picture`, which names its axes in a string."""
    return defines(y, "axes") and isinstance(y.axes, str)


def unwrap(y: Any) -> Any:
    """Return the array inside any container, with the container's missing values masked.

    The result is a NumPy array, or a lazy array that has not been read yet.
    """
    if type(y) is np.ndarray or isinstance(y, np.ma.MaskedArray | np.memmap) or is_dask(y):
        return y
    if isinstance(y, list | tuple):
        return _stacked(y)
    if defines(y, "isna", "to_numpy"):  # pandas
        return _table_values(y)
    if hasattr(y, "shape") and hasattr(y, "chunks"):  # xarray, Zarr or h5py
        array = y.data if defines(y, "__dask_graph__") and y.chunks else y
        if not (decoder := Decoder.of(y)):
            return array
        if is_dask(array):
            meta = np.ma.masked_array(array._meta, dtype=decoder.dtype)
            return array.map_blocks(decoder, meta=meta, dtype=decoder.dtype)
        return _DecodedOnRead(array, decoder, array.shape, decoder.dtype)
    if is_picture(y):
        return unwrap(y.data)
    if any(defines(y, name) for name in ("unmasked", "uncertainty", "is_image")):  # astropy
        values = in_memory(y.unmasked if defines(y, "unmasked") else y.data)
        mask = np.asarray(getattr(y, "mask", None), bool)
        return np.ma.masked_array(values, np.broadcast_to(mask, values.shape))
    return _as_numpy(y)


def _as_numpy(y: Any) -> np.ndarray:
    """Convert to a plain or a masked array, also what refuses to be converted implicitly."""
    # A tensor may record gradients, be on another device or be sparse. The last method is that of
    # sparse matrices, whose absent entries are zeros.
    for method in ("detach", "cpu", "to_dense", "todense"):
        if defines(y, method):
            y = getattr(y, method)()
    values = np.asanyarray(y)
    return values if isinstance(values, np.ma.MaskedArray) else np.asarray(values)


def _table_values(table: Any) -> np.ndarray:
    """Return the values of a pandas table or column, with the NA of nullable columns masked."""
    values = np.asarray(table)
    if values.dtype != object:
        return values
    types = dict(table.dtypes) if values.ndim == 2 else {"the column": table.dtype}
    if others := [f"{name} ({kind})" for name, kind in types.items() if kind.kind not in "buif"]:
        raise TypeError(
            f"A table must hold only numbers, unlike {', '.join(others[:3])}. Choose columns with "
            '.select_dtypes("number"), or convert them with .astype(float).'
        )
    return np.ma.masked_array(table.to_numpy(float, na_value=np.nan), np.asarray(table.isna()))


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
    return _as_numpy(values.compute() if is_dask(values) else values[whole])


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
    return stated_packing(attributes(y))
