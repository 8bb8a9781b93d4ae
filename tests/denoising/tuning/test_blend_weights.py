"""The weights of a blend, on estimates whose errors are known."""

import numpy as np
import pytest

import reparamlib as rl
from reparamlib.denoising.policies import Policy
from reparamlib.denoising.tuning.blend_weights import fit_blend_weights

SQUARED_ERROR = Policy(rl.Poisson(), mean=1, level=1, floor=0.02, k_grid=())
PIXELS = 100_000


def weights_for(sigmas):
    """Blend estimates of zero whose independent errors have these standard deviations."""
    rng = np.random.default_rng(0)
    estimates = np.array([rng.normal(0, sigma, PIXELS) for sigma in sigmas])
    return fit_blend_weights(SQUARED_ERROR, estimates, rng.normal(size=PIXELS), np.ones(PIXELS))


def test_independent_estimates_get_inverse_variance_weights():
    assert weights_for([1, 1, 2]) == pytest.approx(np.array([4, 4, 1]) / 9, abs=0.01)


def test_an_estimate_that_adds_almost_nothing_is_dropped():
    assert weights_for([1, 1, 10]).tolist() == [pytest.approx(0.5, abs=0.01)] * 2 + [0]
