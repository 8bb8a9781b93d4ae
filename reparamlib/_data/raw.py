"""A user's values in memory and in stored units, with their valid pixels identified."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._util.checks import Array, as_floats
from .._util.containers import in_memory
from ..noise import Bernoulli, NoiseModel, Poisson

_LARGEST_FLOAT32_INTEGER = 2**24  # Up to here float32 holds every whole number exactly.


@dataclass(frozen=True)
class RawData:
    """Values in stored units, which have not been checked.

    Attributes
    ----------
    values : ndarray
        Real floating-point numbers. Those at invalid pixels may be anything.
    valid : ndarray of bool or None
        False where a value is NaN, is masked or has no exposure. None means that all are valid.
    mask, exposure : ndarray or None
        As the user gave them, with zero for their own missing values.
    noise : NoiseModel
        As the user gave it, except that complex data have the scale "intensity".
    result_dtype : numpy.dtype
        The type that a result should have.
    """

    values: Array
    valid: Array | None
    mask: Array | None
    exposure: Array | None
    noise: NoiseModel
    result_dtype: np.dtype

    @classmethod
    def load(cls, y: Any, noise: NoiseModel, mask: Any, exposure: Any) -> "RawData":
        """Read arrays that have passed `validation.unwrap_arguments`."""
        values = in_memory(y)
        valid = ~np.ma.getmaskarray(values) if np.ma.is_masked(values) else None
        values = np.asarray(values)
        if mask is not None:
            mask = np.ma.filled(in_memory(mask), 0)
            valid = _both(valid, mask.astype(bool))
        if exposure is not None:
            exposure = load_exposure(exposure)
            valid = _both(valid, np.broadcast_to(exposure > 0, values.shape))
        if np.iscomplexobj(values):
            noise = noise._for_complex()
            values = noise.standardize(values)
        if values.dtype.kind == "f" and np.isnan(values.min()):
            valid = _both(valid, ~np.isnan(values))
        if valid is not None and valid.all():
            valid = None

        result_dtype = result_type(values.dtype)
        # For plain counts float32 is exact, and halves the memory that a big image takes.
        is_exact_in_float32 = (
            values.dtype.kind != "f"
            and noise in (Poisson(), Bernoulli())
            and (values if valid is None else values[valid]).max(initial=0).item()
            < _LARGEST_FLOAT32_INTEGER
        )
        values = values.astype(np.float32 if is_exact_in_float32 else result_dtype, copy=False)
        return cls(values, valid, mask, exposure, noise, result_dtype)

    @cached_property
    def valid_values(self) -> Array:
        """The values at the valid pixels, in any shape."""
        return self.values if self.valid is None else self.values[self.valid]

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest valid value. There must be one."""
        return self.valid_values.min(), self.valid_values.max()


def load_exposure(exposure: Any) -> Array:
    """Return an exposure map in memory, with zero where it is NaN or masked."""
    values = as_floats(in_memory(exposure))
    return np.where(np.isnan(values), 0, values)


def result_type(stored: np.dtype) -> np.dtype:
    """Return float32 for floats no wider than that, and otherwise float64."""
    is_single = stored.kind in "fc" and np.finfo(stored).bits <= 32
    return np.dtype(np.float32 if is_single else np.float64)


def _both(valid: Array | None, also_valid: Array) -> Array:
    return also_valid if valid is None else valid & also_valid
