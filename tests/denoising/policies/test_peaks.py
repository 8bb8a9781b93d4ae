"""Spikes and real peaks."""

import numpy as np
from numpy.testing import assert_allclose

from reparamlib.denoising.policies.peaks import without_spikes


def test_spikes_are_removed_and_wider_objects_stay():
    image = np.zeros((1, 1, 9, 9))
    image[..., 3:5, 3:5] = 2
    spiked = image.copy()
    spiked[..., 0, 0] = spiked[..., 7, 2:6] = spiked[..., 8, 8] = 5
    assert_allclose(without_spikes(spiked), image)
