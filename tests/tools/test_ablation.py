"""The ablation replaces private names, so it must follow when they move."""

import numpy as np
import pytest
from skimage import data

import reparamlib as rl
from benchmarks.ablation import STEPS, switched_off
from benchmarks.movies.ablation import MOVIE_STEPS


@pytest.mark.parametrize("step", STEPS | MOVIE_STEPS)
def test_each_step_replaces_something_that_exists(step):
    steps = STEPS | MOVIE_STEPS
    with switched_off(step, steps):
        assert all(getattr(owner, name) is replacement for owner, name, replacement in steps[step])


def test_a_step_changes_the_result_only_while_it_is_switched_off():
    y = rl.Poisson().sample(data.camera()[100:148, 200:248] / 20, rng=0)
    before = rl.denoise(y, rl.Poisson()).image
    with switched_off("Blocks of 16×16"):
        assert not np.allclose(rl.denoise(y, rl.Poisson()).image, before)
    assert np.array_equal(rl.denoise(y, rl.Poisson()).image, before)
