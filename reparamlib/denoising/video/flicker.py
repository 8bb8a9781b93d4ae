"""Correct the brightness of each frame, as flicker and bleaching require."""

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..policies import Policy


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
