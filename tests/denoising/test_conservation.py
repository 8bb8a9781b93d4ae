"""Each frame, plane and band keeps the counts of its data."""

import dask.array as da
import numpy as np
import pytest
import xarray
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import reparamlib as rl
from benchmarks.measurements import scenes, tables
from reparamlib._data.measurements import Measurements
from reparamlib.cli import main
from reparamlib.denoising.conservation import conserve_counts, conserve_frame_counts

POISSON = rl.Poisson()
SEEDS = st.integers(0, 2**16)


def z_scores(totals, counted):
    return (totals - counted) / np.sqrt(np.maximum(counted, 1))


@given(SEEDS, st.sampled_from([POISSON, rl.Bernoulli()]), st.sampled_from([(70,), (9, 50)]))
def test_the_correction_restores_a_weighted_total_exactly(seed, noise, shape):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0.2, 0.5, (2, *shape))
    weights = rng.uniform(0.5, 2, x.shape) * (rng.random(x.shape) > 0.2)
    data = Measurements(noise.sample(x, rng) * (weights > 0) * 1.0, weights)
    corrected = conserve_counts(noise, data, 0.7 * x, reach=32, exact=True)
    for channel in range(2):
        assert np.sum((weights * (corrected - data.values))[channel]) == pytest.approx(0, abs=1e-6)


def test_a_frame_keeps_a_total_that_noise_can_explain():
    x = np.full((1, 9, 10, 10), 100.0)  # The total of a frame has a standard deviation of 100.
    y = x.copy()
    y[0, 3] += 1.5
    y[0, 5] -= 1.5
    assert_allclose(conserve_frame_counts(POISSON, Measurements(y), x), x, atol=0.02)


@pytest.mark.parametrize("way", tables.WAYS)
@settings(max_examples=3)
@given(SEEDS, st.floats(-1, 2), st.floats(-3, -1))
def test_each_plane_keeps_its_counts_to_within_its_noise(way, seed, first, ratio):
    x = scenes.fading(40, 10**first, 10 ** (first + ratio), 8, seed)
    y = POISSON.sample(x, rng=seed)
    totals, counted = (planes.sum(axis=(1, 2)) for planes in (tables.WAYS[way](y), y))
    assert np.abs(z_scores(totals, counted)).max() < 3
    assert abs(z_scores(totals[-3:].sum(), counted[-3:].sum())) < 3


@pytest.mark.parametrize("axis", ["channel", "rgb"])
def test_each_band_and_colour_keeps_its_counts(axis):
    y = POISSON.sample(scenes.fading(40, 30, 0.02, 3), rng=0)
    if axis == "rgb":
        image = rl.denoise(y, POISSON, channel_axis=0).image
    else:
        image = rl.denoise(xarray.DataArray(y, dims=(axis, "y", "x")), POISSON).image
    assert np.abs(z_scores(image.sum(axis=(1, 2)), y.sum(axis=(1, 2)))).max() < 2.5


def test_faint_planes_of_bits_keep_their_events():
    noise = rl.Bernoulli()
    y = noise.sample(-np.expm1(-scenes.fading(48, 1, 0.005, 5)), rng=0)
    recipe = rl.choose_recipe(list(y), noise)
    assert_allclose([recipe.apply(plane).image.sum() for plane in y], y.sum(axis=(1, 2)), rtol=0.01)


def test_the_command_keeps_the_faint_end_of_an_energy_cube(tmp_path):
    y = POISSON.sample(scenes.fading(64, 2, 0.005, 12), rng=0).astype(np.int32)
    fits.writeto(tmp_path / "cube.fits", y, fits.Header({"CTYPE3": "Energy"}))
    assert not main(
        ["denoise", str(tmp_path / "cube.fits"), str(tmp_path / "out.fits"), "--noise=poisson"]
    )
    assert_allclose(
        fits.getdata(tmp_path / "out.fits").sum(axis=(1, 2)), y.sum(axis=(1, 2)), rtol=1e-3
    )


def test_the_last_frames_of_a_decay_gain_no_counts_in_memory_or_in_tiles():
    y = POISSON.sample(scenes.fading(48, 1.5, 0.001, 32), rng=0)
    image = rl.denoise(da.from_array(y), POISSON, time_axis=0).image.compute()
    assert abs(z_scores(image[-10:].sum(), y[-10:].sum())) < 2.5
