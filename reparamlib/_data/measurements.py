"""The form in which every solver and filter receives its data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._util.checks import Array


@dataclass(frozen=True)
class Measurements:
    """Unbiased measurements y of an image x, and how precise each one is.

    With the noise model's variance V(x), pixel i has

        E[yᵢ] = xᵢ,    Var[yᵢ] = V(xᵢ) / (relative_exposure · weightsᵢ).

    The arrays may be the caller's own, so never write to them.

    Attributes
    ----------
    values : ndarray
        y, as float32 or float64. It is zero at invalid pixels.
    weights : ndarray or None
        The factor on each pixel's log-likelihood, from a mask or an exposure map. It is zero at
        invalid pixels. None stands for ones.
    relative_exposure : float
        How many photons, binary frames or looks a pixel holds, relative to a pixel of the user's
        image. It is 0.8 for the training part of a hold-out split, 4 after binning by 2 × 2, and n
        for the mean of n frames.
    shift : float
        The constant that `read_noise.add_shift` has added to both y and x.
    """

    values: Array
    weights: Array | None = None
    relative_exposure: float = 1.0
    shift: float = 0.0

    @cached_property
    def valid(self) -> Array | None:
        """The pixels with a weight, or None if there are no weights."""
        return None if self.weights is None else self.weights.astype(bool, copy=False)

    @cached_property
    def mean_weight(self) -> float:
        """The mean weight of the valid pixels."""
        if self.weights is None or self.weights.dtype == bool or not self.weights.any():
            return 1.0
        return float(self.weights.sum(dtype=float) / self.pixel_count)

    @property
    def pixel_count(self) -> int:
        """The number of valid pixels."""
        return self.values.size if self.valid is None else int(np.count_nonzero(self.valid))

    @property
    def weights_or_one(self) -> Any:
        """The weights, or the number 1 if there are none."""
        return 1 if self.weights is None else self.weights

    def __getitem__(self, index: Any) -> "Measurements":
        return self.map(lambda array: array[index])

    def map(self, rearrange: Callable[[Array], Array]) -> "Measurements":
        """Rearrange the values and the weights alike."""
        weights = None if self.weights is None else rearrange(self.weights)
        return replace(self, values=rearrange(self.values), weights=weights)
