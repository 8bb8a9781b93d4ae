"""A very bright object does not spoil the rest of its scene, and dark spots survive too."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

import reparamlib as rl
from benchmarks.measurements import scenes, tables
from reparamlib._data.measurements import Measurements
from reparamlib._data.stack import Stack
from reparamlib.denoising.bright_objects import find_threshold
from reparamlib.denoising.recipe import band_settings
from reparamlib.denoising.tiling import denoise_in_tiles

POISSON = rl.Poisson()
BEAD = scenes.disc(80, 18, 20, radius=4)
FAR = scenes.distance(80, 18, 20) > 18


def far_error(image, x):
    return np.linalg.norm((image - x)[..., FAR]) / np.linalg.norm(x[..., FAR])


@settings(max_examples=4)
@given(st.integers(0, 2**16), st.floats(-0.7, 1), st.floats(2.5, 5.5))
def test_a_bright_object_changes_little_far_from_it(seed, log_level, log_contrast):
    x = 10**log_level * scenes.texture(80, seed)
    y, bead = (
        POISSON.sample(x, rng=seed),
        POISSON.sample(10 ** (log_level + log_contrast) * BEAD, 1),
    )
    alone, beside = (rl.denoise(counts, POISSON).image for counts in (y, y + bead))
    assert far_error(beside, x) < 1.12 * far_error(alone, x)
    assert np.sum((beside - alone)[~FAR]) == pytest.approx(bead.sum(), rel=0.02)


def test_rings_keep_their_height_around_a_direct_beam():
    (height, error), (_, error_without) = (tables.beside_a_beam(h, side=96) for h in (10_000, 0))
    assert height > 0.85 and error < 1.12 * error_without


def test_a_bright_bead_changes_little_in_a_movie():
    x = np.tile(0.5 * scenes.texture(80), (8, 1, 1))
    y = POISSON.sample(x, rng=0)
    alone, beside = (tables.as_movie(y + POISSON.sample(h * BEAD + 0 * x, 1)) for h in (0, 3000))
    assert far_error(beside, x) < 1.12 * far_error(alone, x)


@pytest.mark.parametrize("photons", [0.02, 1, 500])
def test_a_photograph_has_no_bright_objects(photons):
    for photo in data.camera(), data.astronaut()[..., 0], data.coins():
        y = POISSON.sample(photons / photo.mean() * photo[::2, ::2], rng=0)
        assert find_threshold(Measurements(1.0 * y[None])) is None


def test_both_sets_of_settings_serve_tiles_and_a_replaced_tau():
    y = POISSON.sample(scenes.texture(80) + 3000 * BEAD, rng=0)
    recipe = rl.choose_recipe([y], POISSON)
    (tuned,), (replaced,) = band_settings(recipe), band_settings(replace(recipe, tau=0.123))
    assert replaced.rest.settings.image.first.tau == replaced.image.first.tau == 0.123

    wide = np.concatenate(
        [y[:32], *[y[40:72]] * 3, *[y[48:]] * 3], axis=1
    )  # The bead is in one tile.
    whole = recipe.apply(wide).image
    tiled = denoise_in_tiles(Stack.of(da.from_array(wide)), tuned, side=280).image.compute()
    assert np.linalg.norm((tiled - whole)[:, 80:]) < 0.003 * np.linalg.norm(whole[:, 80:])


@settings(max_examples=3)
@given(st.floats(8, 14), st.floats(1, 2.5))
def test_bright_and_dark_spots_of_equal_significance_are_kept_alike(z_score, width):
    bright, dark = (tables.spot_flux_kept(z, width, side=96) for z in (z_score, -z_score))
    assert min(bright, dark) > 0.85 and abs(bright - dark) < 0.1


def test_a_single_dark_pixel_is_kept_like_a_hot_one():
    y = POISSON.sample(np.full((48, 48), 400), rng=0)
    y[12, 12], y[36, 36] = 240, 560
    image = rl.denoise(y, POISSON).image
    assert image[[12, 36], [12, 36]] == pytest.approx([240, 560], abs=10)


def test_read_noise_in_a_shadow_does_not_pass_for_dark_spots():
    camera, exposure = rl.Poisson(read_noise=5), np.tile(np.repeat([1, 0.2], 48), (96, 1))
    image = rl.denoise(camera.sample(6 * exposure, rng=0), camera, exposure=exposure).image
    assert image.min() > 3
