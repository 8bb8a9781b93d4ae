"""Joint denoising of a movie's frames."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import reparamlib as rl
from benchmarks.movies import cases, events
from benchmarks.movies.table import as_a_movie, one_by_one

pytestmark = pytest.mark.filterwarnings("error")
POISSON = rl.Poisson()
PHOTO = data.camera()[::2, ::2] / 128 + 0.1
STATIC = np.tile(PHOTO[40:104, 90:154], (16, 1, 1))
STATIC /= STATIC.mean()
OTHER = np.rot90(PHOTO[120:184, 100:164]) * 2


def movie(y, noise=POISSON, **options):
    return rl.denoise(y, noise, time_axis=0, **options).image


def error_ratio(case):
    return case.error(as_a_movie(case)) / case.error(one_by_one(case))


@pytest.mark.parametrize("noise", ["0.1 photons", "3 photons", "One bit", "2 looks, dB"])
def test_a_static_scene_has_far_less_error_than_its_frames(noise):
    assert error_ratio(cases.under_each_noise(STATIC)[noise]) < 0.7


def test_batches_of_frames_and_threads_change_nothing(monkeypatch):
    x = STATIC.copy()
    x[7, 30:34, 30:34] += 20
    y, mask = POISSON.sample(3 * x, rng=0), np.random.default_rng(0).random(x.shape) > 0.1
    whole = movie(y, mask=mask, threads=1)
    monkeypatch.setattr("reparamlib.denoising.video.frames._BATCH_VALUES", 3 * x[0].size)
    assert_array_equal(movie(y, mask=mask, threads=2), whole)


def test_a_drifting_scene_has_far_less_error_too():
    x = np.array([PHOTO[40 + t : 104 + t, 90 - 2 * t : 154 - 2 * t] for t in range(16)])
    assert error_ratio(cases.under_each_noise(x / x.mean())["3 photons"]) < 0.7


@pytest.mark.parametrize("noise", ["40 photons", "2 looks, dB"])
@pytest.mark.parametrize("scene", ["Two frames", "Unrelated frames", "Turning", "Particles"])
def test_a_movie_is_no_worse_than_its_frames(scene, noise):
    warnings.simplefilter("ignore", rl.NoiseModelWarning)  # Bright grass passes for noise.
    assert error_ratio(cases.under_each_noise(cases.awkward()[scene][:8, :64, :64])[noise]) < 1.02


def test_a_flash_keeps_its_flux_and_stays_in_its_frame():
    before, kept, after = events.flash(10)
    assert kept > 0.8 and max(abs(before), abs(after)) < 0.1


def test_a_cut_leaves_no_ghost():
    x = 2 * np.where(np.arange(16)[:, None, None] < 7, STATIC, OTHER)
    error, across = movie(POISSON.sample(x, rng=0)) - x, x[7] - x[6]
    across -= across.mean()
    ghosts = np.sum(error * across, axis=(1, 2)) / np.sum(across**2)
    assert np.abs(ghosts).max() < 0.04


@pytest.mark.parametrize("noise", [POISSON, rl.Speckle(4)])
@pytest.mark.parametrize("levels", [np.exp(-np.arange(16) / 6), 1 + 0.2 * (-1) ** np.arange(16)])
def test_bleaching_and_flicker_keep_each_frames_mean(levels, noise):
    x = 4 * STATIC * levels[:, None, None]
    y = noise.sample(x, rng=0)
    own = np.sqrt(noise.variance(x).sum(axis=(1, 2)))
    off = (movie(y, noise) - x).sum(axis=(1, 2)) / np.maximum(0.01 * x.sum(axis=(1, 2)), own)
    assert np.sqrt(np.mean(off**2)) < 1 and np.abs(off).max() < 3


def test_masks_that_differ_between_frames(lab):
    x, rng = 2 * STATIC, np.random.default_rng(0)
    y, valid = POISSON.sample(x, rng=0), rng.random(x.shape) > 0.1
    valid[3], valid[8, :30] = False, False
    image = movie(np.where(valid, y, 1000), mask=valid)
    assert_array_equal(np.isfinite(image), valid)
    assert lab.error(image[valid], x[valid]) < 1.2 * lab.error(movie(y), x)


def test_an_exposure_that_differs_between_frames(lab):
    x, exposure = 2 * STATIC, np.resize([0.2, 1.8, 1], 16)[:, None, None]
    image = movie(POISSON.sample(x * exposure, rng=0), exposure=exposure)
    assert lab.error(image, x) < 1.2 * lab.error(movie(POISSON.sample(x, rng=0)), x)


def test_channels_and_time_on_any_axes(lab):
    x = 2 * np.stack([STATIC, np.broadcast_to(OTHER, STATIC.shape)], axis=-1)[:8]
    y = POISSON.sample(x, rng=0)
    image = movie(y, channel_axis=-1)
    turned = rl.denoise(y.transpose(3, 1, 2, 0), POISSON, channel_axis=0, time_axis=-1).image
    assert_allclose(turned.transpose(3, 1, 2, 0), image, rtol=1e-3)
    assert lab.error(image[0], x[0]) < 0.7 * lab.error(
        rl.denoise(y[0], POISSON, channel_axis=-1).image, x[0]
    )


def test_a_series_of_volumes(lab):
    x = np.tile(cases.volume(1)[:8, :32, :32], (6, 1, 1, 1))
    y = POISSON.sample(x, rng=0)
    assert lab.error(movie(y)[0], x[0]) < 0.8 * lab.error(rl.denoise(y[0], POISSON).image, x[0])


@pytest.mark.parametrize(("depth", "most"), [(1, 0.9), (50, 1.02)])
def test_depth_counts_as_far_as_it_helps(depth, most):
    case = cases.under_each_noise(cases.volume(depth)[:12, :64, :64])["3 photons"]
    assert case.error(rl.denoise(case.y, POISSON).image) < most * case.error(one_by_one(case))


@pytest.mark.parametrize("shape", [(1, 20, 20), (2, 1, 1), (5, 40), (3, 3, 3), (40, 4, 4)])
@pytest.mark.parametrize("level", [0, 5])
def test_tiny_and_empty_movies(shape, level):
    y = POISSON.sample(np.full(shape, level), rng=0)
    image = movie(y)
    assert image.shape == shape and image.mean() == pytest.approx(y.mean(), rel=0.1, abs=1e-3)


def test_texture_does_not_pass_for_noise():
    rng = np.random.default_rng(0)
    x = np.tile(rng.uniform(0.5, 1.5, (96, 96)) * np.geomspace(50, 400, 96), (8, 1, 1))
    y = 2.5 * rng.poisson(x) + rng.normal(size=x.shape)
    assert rl.estimate_noise(y, POISSON, time_axis=0).gain == pytest.approx(2.5, rel=0.1)
    echo = rl.Speckle(30).sample(x, rng)
    assert rl.estimate_noise(echo, rl.Speckle(), time_axis=0).looks == pytest.approx(30, rel=0.1)
    assert rl.estimate_noise(echo[0], rl.Speckle()).looks < 15


def test_fine_texture_that_repeats_on_every_date_survives():
    texture = np.random.default_rng(0).lognormal(0, 0.3, (64, 64))
    image = movie(rl.Speckle(8).sample(STATIC[:10] * texture, rng=0), rl.Speckle())
    assert np.polyfit(np.log(texture).ravel(), np.log(image[4] / STATIC[4]).ravel(), 1)[0] > 0.85


def test_real_fine_texture_survives_on_dates_with_ragged_borders(data_dir):
    y = np.load(data_dir / "instruments/s1_opera_vh_10dates.npy")
    raw, ours = (np.diff(np.log(dates)) for dates in (y, movie(y, rl.Speckle())))
    repeating = raw[1:].mean(axis=0)
    assert np.nansum(ours[0] * repeating) > 0.85 * np.nansum(raw[0] * repeating)


def test_repeated_frames_are_noticed():
    with pytest.warns(rl.NoiseModelWarning, match="repeats frames"):
        movie(POISSON.sample(3 * STATIC[:3], rng=0).repeat(2, axis=0))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_axis": 3}, "no axis"),
        ({"time_axis": 0.5}, "whole number"),
        ({"time_axis": 0, "channel_axis": -3}, "same axis"),
    ],
)
def test_a_bad_time_axis_is_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        rl.denoise(STATIC, POISSON, **options)


def test_a_long_movie_streams_with_no_step_at_the_joins():
    x = np.tile(2 * STATIC[0, :48, :48], (90, 1, 1))
    y = POISSON.sample(x, rng=0)
    out = rl.denoise(da.from_array(y, chunks=(7, 20, 48)), POISSON, time_axis=0)
    image = out.image.compute()
    assert_allclose(image, pickle.loads(pickle.dumps(out.recipe)).apply(y, time_axis=0).image)
    # Two temporal tiles differ by more than their error, and a bare join would show all of that.
    steps = np.linalg.norm(np.diff(image, axis=0), axis=(1, 2))
    assert steps.max() < 0.5 * np.linalg.norm(image - x, axis=(1, 2)).mean()


def test_a_recipe_from_single_images_keeps_frames_apart():
    y = POISSON.sample(STATIC[:3], rng=0)
    recipe = rl.choose_recipe(list(y), POISSON)
    assert_array_equal(recipe.apply(y, time_axis=0).image[1], recipe.apply(y[1]).image)


@pytest.mark.parametrize(
    ("title", "most"), [("Dim cells", 0.047), ("Cells", 0.056), ("Radar dates, dB", 0.8)]
)
def test_rows_of_the_comparison(title, most, data_dir):
    case = cases.usual()[title]
    assert case.error(as_a_movie(case)) < most
