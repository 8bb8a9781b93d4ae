"""Correct the brightness of each frame, as flicker and bleaching require."""

from dataclasses import replace

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..policies import Policy
from .frames import blur_frames
from .shot import Shot

# Both are judgements.
# The σ, in pixels, of the blur that shows which areas change. It is less than a cell's radius.
_ACTIVITY_SIGMA = 2
# The quantile of that change that stands for the quiet areas. Active cells may fill half a frame.
_QUIET_QUANTILE = 0.1


def correct_flicker(policy: Policy, data: Measurements, x: Array) -> Array:
    """Scale each frame of x towards the brightness of its data, as far as that is significant.

    If the illumination grows by a small fraction a, x grows by a g. Here g = x, or x (1 − x) for
    bits, which saturate. One step of Fisher scoring estimates a = U/I, from the score and the
    Fisher information

        U = Σ w g (y − x)/σ²,    I = Σ w g²/σ².

    Noise alone gives U the variance I. So U is shrunk by the non-negative garrotte (Breiman, 1995),
    U max(1 − T²/U², 0), with T² = I, or more if the policy tolerates some flicker.
    """
    domain, space = policy.noise.domain, tuple(range(2, x.ndim))
    x = np.clip(x, *domain)
    growth = x * (1 - x / domain[1])
    sensitivity = growth / policy.vst(data.relative_exposure).standard_deviation(x) ** 2
    sensitivity *= data.weights_or_one
    score = np.sum(sensitivity * (data.values - x), space, keepdims=True)
    information = np.sum(sensitivity * growth, space, keepdims=True)

    tolerated_score = policy.flicker_tolerance * information
    threshold_squared = np.maximum(information, tolerated_score**2) + 1e-30
    score *= 1 - threshold_squared / np.maximum(score**2, threshold_squared)
    return np.clip(x + growth * score / np.where(information, information, 1), *domain)


def correct_flicker_robustly(policy: Policy, data: Measurements, x: Array, shot: Shot) -> Array:
    """Correct the flicker from the quiet areas, so that active cells do not pass for it.

    Let A be the mean square over time of the blurred residual, with or without `correct_flicker`,
    whichever is less. With its value A₀ in quiet areas, each pixel's weight is divided by
    max(A/A₀, 1)², as in iteratively reweighted least squares.
    """
    if not data.pixel_count:
        return x
    vst, root_weights = policy.vst(data.relative_exposure), np.float32(data.weights_or_one) ** 0.5

    def activity_beside(estimate: Array) -> Array:
        residual = root_weights * (data.values - estimate) / vst.standard_deviation(estimate)
        return shot.mean(Measurements(blur_frames(residual, _ACTIVITY_SIGMA) ** 2)).values

    activity = np.minimum(activity_beside(x), activity_beside(correct_flicker(policy, data, x)))
    activity = shot.views(activity) + 1e-12
    quiet = np.quantile(activity if data.valid is None else activity[data.valid], _QUIET_QUANTILE)
    weights = data.weights_or_one * np.minimum(quiet / activity, 1, dtype=np.float32) ** 2
    return correct_flicker(policy, replace(data, weights=weights), x)
