"""Cutting a movie into temporal tiles, and joining them."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from reparamlib.denoising.video.temporal_tiles import TILE_FRAMES, crossfade, temporal_tiles


@given(st.integers(1, 300))
def test_temporal_tiles_join_up_for_any_length(length):
    frames = np.arange(float(length))
    cores = [frames[window][core] for window, core in temporal_tiles(length)]
    assert all(
        len(frames[window]) == min(length, TILE_FRAMES) for window, _ in temporal_tiles(length)
    )
    assert_allclose(crossfade(cores, 0), frames)
