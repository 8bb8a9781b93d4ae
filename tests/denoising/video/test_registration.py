"""Registration of frames, and the detection of cuts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter

import reparamlib as rl
from reparamlib.denoising.video.registration import register

pytestmark = pytest.mark.filterwarnings("error")


@given(st.lists(st.tuples(st.integers(-6, 6), st.integers(-6, 6)), min_size=1, max_size=5))
def test_any_small_shifts_are_recovered(steps):
    corners = 80 + np.cumsum([(0, 0), *steps], axis=0)
    rng = np.random.default_rng(0)
    scene = 8 * gaussian_filter(rng.normal(size=(200, 200)), 2) + np.arange(200) / 8  # on a slope
    z = np.array([scene[i : i + 64, j : j + 64] for i, j in corners])
    z += rng.normal(size=z.shape)
    (shot,) = register(z[None], np.ones(z.shape, bool), (0, 0))
    assert_array_equal(shot.corners, corners - corners.min(axis=0))


def test_rare_photons_give_no_shift_and_no_cut():
    for photons in (0.002, 0.005, 0.02):
        z = 2 * np.sqrt(rl.Poisson().sample(np.full((1, 32, 64, 64), photons), rng=0) + 0.375)
        (shot,) = register(z, np.ones(z.shape[1:], bool), (0, 0))
        assert not shot.corners.any()
