"""Cells that stay in place and change their brightness."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reparamlib as rl
from benchmarks.measurements import scenes, tables
from reparamlib.denoising.video.low_rank import low_rank_part

POISSON = rl.Poisson()


@pytest.mark.parametrize("shape", [(32, 40, 45), (5, 40, 45), (32, 1, 200)])
def test_noise_has_almost_no_low_rank_part(shape):
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    assert np.mean(low_rank_part(noise) ** 2) < 1e-3


def test_a_strong_component_is_recovered_with_a_fraction_of_the_noise():
    rng = np.random.default_rng(0)
    signal = 20 * rng.normal(size=(32, 1, 1)) * scenes.disc(45, 3, 22, radius=9)[:40]
    estimate = low_rank_part((signal + rng.normal(size=signal.shape)).astype(np.float32))
    assert np.mean((estimate - signal) ** 2) < 0.05


@pytest.mark.parametrize(("photons", "rise", "drift"), [(2, 2, 0), (20, -0.6, 0), (5, 2, 1)])
def test_traces_keep_their_height_and_beat_the_raw_data(photons, rise, drift):
    cells = scenes.active_cells(photons, rise, decay=6)
    y = POISSON.sample(cells.rest + cells.change, rng=0)
    shifts = drift * (np.arange(32) // 6 - 2)

    def moved(movie, sign):
        return np.array(
            [np.roll(frame, sign * n, 1) for frame, n in zip(movie, shifts, strict=True)]
        )

    x = moved(tables.as_movie(moved(y, 1)), -1)
    assert cells.height(x) > 0.9 * cells.height(y)
    assert cells.trace_error(x) < cells.trace_error(y)


@settings(max_examples=2)
@given(st.integers(0, 2**16), st.floats(0.15, 0.25))
def test_brief_rises_and_dips_of_equal_significance_are_kept_alike(seed, change):
    both = [
        scenes.active_cells(100, c, decay=0.01, frames=12, seed=seed) for c in (change, -change)
    ]
    movies = [POISSON.sample(cells.rest + cells.change, rng=seed) for cells in both]
    recipe = rl.choose_recipe(movies, POISSON, time_axis=0)
    rise, dip = (
        cells.height(recipe.apply(y, time_axis=0).image) / cells.height(y)
        for cells, y in zip(both, movies, strict=True)
    )
    assert min(rise, dip) > 0.7 and abs(rise - dip) < 0.1
