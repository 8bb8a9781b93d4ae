"""The sample on which the settings are tuned."""

import numpy as np

import reparamlib as rl
from reparamlib._data.stack import Stack
from reparamlib.denoising.tuning.sample import SAMPLE_PIXELS, draw_sample


def test_the_sample_of_a_big_scene_is_small_and_finds_a_small_island():
    y = np.full((2048, 2048), np.nan, np.float32)
    y[1500:1540, 300:340] = 1
    assert draw_sample([Stack.of(y)], rl.Poisson()).valid.sum() == 1600
    assert draw_sample([Stack.of(np.ones_like(y))], rl.Poisson()).valid.size == SAMPLE_PIXELS
