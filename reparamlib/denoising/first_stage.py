"""The first stage: the paper's estimator, on each channel of measurements in working units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data.measurements import Measurements
from .._data.read_noise import clip_negative
from .._util.checks import Array
from .._util.filters import triangular_blur
from ..datafit import DataTerm
from ..noise import NoiseModel
from ..regularizers import Regularizer
from ..reparameterizations import Reparameterization
from ..solvers import Result
from ..solvers.minimise import minimise
from ..solvers.problem import Problem
from .policies import Policy

ChannelFits = list[Result | None]  # None for a channel without a valid pixel

# How far the regularizer spreads a pixel's influence, in pixels for each unit of τ σ_θ. It was
# set for tiles to agree with the whole image to 0.3%. `benchmarks.seams` measures that, and finds
# up to 1% along the seams of a very noisy image that has no second stage.
_REACH_PER_STRENGTH = 24
# The limits of that reach, in pixels. The upper one bounds the memory that a tile takes.
_MIN_REACH, _MAX_REACH = 32, 256

# These three are judgements.
# A pixel is inside a hole if a window of this side, in pixels, around it has no valid pixel.
_HOLE_WINDOW = 5
# The side, in pixels, of the window that fills a hole: some hundreds of pixels, within any halo.
_FILL_WINDOW = 13
# The weight of the scene's mean in that fill. It counts only where the window has no data.
_FALLBACK_WEIGHT = 1e-3


@dataclass(frozen=True)
class FirstStage:
    """The settings of the first stage, which minimises φ(f(θ), y) + τ ρ(θ).

    Attributes
    ----------
    noise, f, tau, regularizer
        As for `solve`, but in working units.
    reach : int
        The distance, in pixels, beyond which the data no longer affect a pixel's estimate.
    hole_fill : float or None
        The value of x deep inside a large hole. With None, holes are left to the regularizer.
    """

    noise: NoiseModel
    f: Reparameterization
    tau: float
    regularizer: Regularizer
    reach: int = _MIN_REACH
    hole_fill: float | None = None

    @classmethod
    def for_scene(
        cls, policy: Policy, f: Reparameterization, tau: float, regularizer: Regularizer
    ) -> "FirstStage":
        """Return the settings with the reach and the fill that suit them in this scene."""
        reach = _REACH_PER_STRENGTH * tau * policy.theta_sigma(f)
        # Where the smoothing reaches across any hole, a fill would only bias the result.
        hole_fill = policy.mean if reach < _MAX_REACH else None
        reach = int(np.clip(reach, _MIN_REACH, _MAX_REACH))
        return cls(policy.noise, f, float(tau), regularizer, reach, hole_fill)


def run_first_stage(data: Measurements, stage: FirstStage, threads: int) -> ChannelFits:
    """Solve each channel. τ is scaled with the noise's standard deviation, 1/√exposure."""
    if stage.tau:  # With τ = 0 the data are the answer, negative or not.
        data = clip_negative(data)
    if stage.hole_fill is not None:
        data = fill_holes(data, stage.hole_fill)
    return solve_channels(data, stage, stage.tau / data.relative_exposure**0.5, threads)


def solve_channels(
    data: Measurements,
    stage: FirstStage,
    tau: float,
    threads: int,
    starts: Sequence[Result | None] = (),
    tol: float = Problem.tol,
) -> ChannelFits:
    """Solve each channel as it is, with this τ in place of the stage's."""
    fits: ChannelFits = []
    for index in range(len(data.values)):
        channel = data[index]
        if channel.weights is not None and not channel.weights.any():
            fits.append(None)
            continue
        term = DataTerm(channel, stage.noise, stage.f)
        problem = Problem(term, stage.regularizer, tau, tol, threads=threads)
        fits.append(minimise(problem, starts[index] if starts else None))
    return fits


def stack_channels(channels: Sequence[Array | None], like: Array, empty: float) -> Array:
    """Stack channels into an array of the shape and type of `like`, with `empty` for None."""
    arrays = [np.full_like(like[0], empty) if array is None else array for array in channels]
    stacked = arrays[0][None] if len(arrays) == 1 else np.stack(arrays)  # The first saves a copy.
    return stacked.astype(like.dtype, copy=False)


def fill_holes(data: Measurements, fallback: float) -> Measurements:
    """Give the inside of each large hole the mean of the data nearby, and count it as valid.

    Left empty, a hole lets the regularizer tie together the pixels all around its rim, however
    far apart. That is slow to solve, and reaches beyond the halo of any tile.

    The fill is a normalised convolution (Knutsson and Westin, 1993) with a triangular kernel K:

        (K ∗ (w y) + ε · fallback) / (K ∗ w + ε).
    """
    from scipy.ndimage import maximum_filter

    values, weights = data.values, data.weights
    if weights is None or not weights.any():
        return data
    inside = ~maximum_filter(data.valid, _HOLE_WINDOW, axes=range(1, values.ndim))
    if not inside.any():
        return data
    weight_sum = np.maximum(triangular_blur(weights.astype(float), _FILL_WINDOW), 0)
    value_sum = triangular_blur(values.astype(float) * weights, _FILL_WINDOW)
    # Rounding must not take the fill out of the range of the data.
    value_sum = np.clip(value_sum, weight_sum * values.min(), weight_sum * values.max())
    fill = (value_sum + _FALLBACK_WEIGHT * fallback) / (weight_sum + _FALLBACK_WEIGHT)
    return replace(
        data,
        values=np.where(inside, fill.astype(values.dtype), values),
        weights=weights | inside if weights.dtype == bool else np.where(inside, 1.0, weights),
    )
