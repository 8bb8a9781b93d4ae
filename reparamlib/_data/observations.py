"""Convert a user's values from stored units to model units, and a result back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, check_instance
from ..noise import NoiseModel
from .measurements import Measurements
from .raw import RawData
from .validation import unwrap_arguments, validate_scene, warn_of_metadata


@dataclass(frozen=True)
class Observations:
    """Measurements in model units, and what it takes to give a result the form of the input.

    Attributes
    ----------
    data : Measurements
        The measurements.
    dtype : numpy.dtype
        The type of results: float32 for float32 and narrower input, otherwise float64.
    noise : NoiseModel
        As the user gave it, except that complex data have the scale "intensity".
    gaps : ndarray of bool or None
        Runs of exact zeros in speckle. They are invalid in `data`, and zero in results.
    """

    data: Measurements
    dtype: np.dtype
    noise: NoiseModel
    gaps: Array | None = None

    def restore(self, x: Array) -> Array:
        """Return the estimate `x` in stored units, with NaN where there were no data."""
        image = self.noise.restore(x.astype(self.dtype, copy=False))
        if self.data.valid is not None:
            image = np.where(self.data.valid, image, np.nan)
        if self.gaps is not None:
            image[self.gaps] = 0
        return image


def to_model_units(raw: RawData, *, find_gaps: bool) -> Observations:
    """Convert values that have passed their checks. Nothing is checked here.

    Counts c ~ Poisson(e x) at an exposure e become the values c/e with the weights e, because

        e x − c log(e x) = e (x − (c/e) log x) + a term without x.

    With `find_gaps`, runs of exact zeros in speckle count as missing.
    """
    noise, valid = raw.noise, raw.valid
    with np.errstate(over="ignore", invalid="ignore"):  # Invalid pixels may hold anything.
        values = noise.standardize(raw.values)
    if valid is not None:
        values = np.where(valid, values, 0)
    values = noise._clip(values)

    gaps = noise._find_gaps(values, valid) if find_gaps else None
    if gaps is not None:
        valid = ~gaps if valid is None else valid & ~gaps
    weights = valid
    if raw.exposure is not None:
        exposure = np.broadcast_to(raw.exposure, values.shape)
        weights = (exposure if valid is None else exposure * valid).astype(values.dtype)
        values = values / np.where(weights, weights, 1)
    return Observations(Measurements(values, weights), raw.result_dtype, noise, gaps)


def observe(
    y: ArrayLike,
    noise: NoiseModel,
    mask: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
) -> Observations:
    """Load, validate and convert a whole array, of any number of axes."""
    check_instance("noise", noise, NoiseModel, "Poisson()")
    values, mask, exposure = unwrap_arguments(y, mask, exposure)
    warn_of_metadata(y, noise)
    raw = RawData.load(values, noise, mask, exposure)
    validate_scene(raw)
    return to_model_units(raw, find_gaps=False)
