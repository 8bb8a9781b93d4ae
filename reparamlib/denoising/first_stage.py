"""The paper's estimator, on each channel of data that have been checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._data.observations import Data
from .._util.checks import Array
from .._util.filters import triangular_blur
from ..datafit import DataTerm
from ..noise import NoiseModel
from ..regularizers import Regularizer
from ..reparameterizations import Reparameterization
from ..solvers import Result
from ..solvers.minimise import minimise
from ..solvers.problem import Problem

Fits = list[Result | None]  # by channel; None for one that is empty
_RIM = 5  # A hole's inside has no valid pixel in a window so wide.
_FILL_SIDE = 13  # pixels: a mean of some hundreds, within the halo of a tile
_TRACE = 1e-3  # a weight that counts only where there is no other


@dataclass(frozen=True)
class Run:
    """The threads for some work, and a note of how each of its solves ended."""

    threads: int
    progress: Callable[[int], Any] = lambda values: None  # told how many more values are done
    solves: list[tuple[int, bool]] = field(default_factory=lambda: [(0, True)])


def anchor_holes(data: Data, fallback: float, exposure: float = 1.0) -> Data:
    """Give the inside of each large hole the mean of the data nearby, and count it as valid.

    Left empty, a hole lets the regularizer tie together the pixels all around its rim, however
    far apart: slow to solve, and beyond the halo of any tile.
    """
    from scipy.ndimage import maximum_filter

    values, weights = data.values, data.weights
    if weights is None or not weights.any():
        return data
    inside = ~maximum_filter(data.valid, _RIM, axes=range(1, values.ndim))
    if not inside.any():
        return data
    cover = np.maximum(triangular_blur(weights.astype(float), _FILL_SIDE), 0)
    total = triangular_blur(values.astype(float) * weights, _FILL_SIDE)
    total = np.clip(total, cover * values.min(), cover * values.max())
    fill = (total + _TRACE * exposure * fallback) / (cover + _TRACE * exposure)
    weights = weights | inside if weights.dtype == bool else np.where(inside, exposure, weights)
    return Data(np.where(inside, fill.astype(values.dtype), values), weights)


def fit_channels(
    data: Data,
    noise: NoiseModel,
    f: Reparameterization,
    tau: float,
    regularizer: Regularizer,
    threads: int,
    starts: Sequence[Result | None] = (),
    tol: float = Problem.tol,
) -> Fits:
    """Solve each channel."""
    fits: Fits = []
    for n in range(len(data.values)):
        channel = data[n]
        if channel.weights is not None and not channel.weights.any():
            fits.append(None)
            continue
        problem = Problem(DataTerm(channel, noise, f), regularizer, tau, tol, threads=threads)
        fits.append(minimise(problem, starts[n] if starts else None))
    return fits


def join_fits(fits: Fits, name: str, like: Array, empty: float) -> Array:
    """Stack the images or the θ of all channels, in the type of `like`."""
    parts = [np.full_like(like[0], empty) if fit is None else getattr(fit, name) for fit in fits]
    return (parts[0][None] if len(parts) == 1 else np.stack(parts)).astype(like.dtype, copy=False)
