"""Speckle whose grain is several pixels wide is measured, and removed better than by a blur."""

import pickle
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage import data

import reparamlib as rl
from benchmarks.comparison.checks import radar_scenes
from benchmarks.comparison.grain import (
    best_blur_error,
    coarse_speckle,
    decibel_error,
    discs,
    smooth_field,
)
from reparamlib._calibration.grain import Grain, measure_grain
from reparamlib._data.measurements import Measurements
from reparamlib._data.stack import Stack
from reparamlib.cli import main
from reparamlib.denoising.binning import Binning
from reparamlib.denoising.recipe import apply_recipe_lazily

pytestmark = pytest.mark.filterwarnings("error")
X = discs(160)
Y = X * coarse_speckle(X.shape, (2.4, 6))


@pytest.fixture(scope="module")
def out():
    return rl.denoise(Y, rl.Speckle())


def grain_of(y, stated=None):
    return measure_grain(np.nan_to_num(y)[None], np.isfinite(y)[None], stated)


@pytest.mark.parametrize("spectrum", ["Gaussian", "rectangular"])
@pytest.mark.parametrize(("grain", "looks"), [((3, 3), 8), ((1, 8), 3), ((6, 4), 2), ((12, 12), 1)])
def test_the_grain_and_the_looks_are_measured(grain, looks, spectrum):
    found = grain_of(discs(256) * coarse_speckle((256, 256), grain, looks, spectrum))
    assert found.looks == pytest.approx(looks, rel=0.2)  # Few grains give an error of 6%.
    assert np.maximum(found.widths, 1) == pytest.approx(grain, rel=0.2)


def test_rounding_and_receiver_noise_do_not_hide_the_grain():
    receiver = np.random.default_rng(0).normal(0, 0.05, (2, *Y.shape))
    for y in 10 ** (np.rint(10 * np.log10(Y)) / 10), (Y**0.5 + receiver[0]) ** 2 + receiver[1] ** 2:
        assert grain_of(y).looks == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("looks", [10, 300, 3000])
@pytest.mark.parametrize(
    "x",
    [
        smooth_field(128, 1.2),
        smooth_field(128, 4, contrast=1),
        np.maximum(1 + np.log(smooth_field(128, 2, contrast=0.3)), 0.05),
        data.gravel()[:128, :128] + 5.0,
    ],
    ids=["fine", "smooth", "additive", "gravel"],
)
def test_texture_under_independent_speckle_is_no_grain(x, looks):
    y = rl.Speckle(looks).sample(x, rng=1)
    assert grain_of(y) is None
    assert grain_of(y, stated=looks) is None


def test_real_radar_scenes_are_not_binned(data_dir):
    for y, noise in radar_scenes().values():
        assert grain_of(noise.standardize(y)) is None


def test_bins_have_the_predicted_looks_and_correlation():
    binning = Binning.for_grain(Grain(2, (3, 9)))
    y = coarse_speckle((600, 600), (3, 9), looks=2)
    bins = binning.reduce(Measurements(y[None])).values[0]
    down = np.corrcoef(bins[1:].ravel(), bins[:-1].ravel())[0, 1]
    across = np.corrcoef(bins[:, 1:].ravel(), bins[:, :-1].ravel())[0, 1]
    assert bins.shape == (300, 100)
    assert binning.binned_noise(rl.Speckle(2)).looks == pytest.approx(1 / bins.var(), rel=0.06)
    assert binning.correlation == pytest.approx((down, across), abs=0.03)


def test_it_beats_the_best_blur(out):
    assert out.noise.looks == pytest.approx(1, rel=0.15)
    assert decibel_error(out.image, X) < 0.9 * best_blur_error(Y, X)


@pytest.mark.parametrize(
    ("x", "grain", "looks"),
    [
        (discs(160), (12, 12), 8),
        (np.repeat([1, 5, 0.3, 2], 1000), (8,), 2),
        (np.repeat([1, 5, 0.3, 2], 1000)[None], (1, 8), 1),
        (np.tile(discs(48), (24, 1, 1)), (4, 4, 3), 2),
    ],
    ids=["coarsest", "signal", "row", "volume"],
)
def test_other_grains_and_shapes(x, grain, looks):
    y = x * coarse_speckle(x.shape, grain, looks)
    assert decibel_error(rl.denoise(y, rl.Speckle(looks)).image, x) < best_blur_error(y, x)


def test_every_scale_gives_the_same_looks_and_picture(out):
    for y, scale in (Y**0.5, "amplitude"), (10 * np.log10(Y), "db"), (1j * Y**0.5, "intensity"):
        noise = rl.estimate_noise(y, rl.Speckle(scale=scale))
        assert noise.looks == out.noise.looks
        image = replace(out.recipe, noise=noise).apply(y).image
        assert_allclose(noise.standardize(image), out.image, rtol=0.01)


def test_wrong_looks_draw_a_warning():
    with pytest.warns(rl.NoiseModelWarning, match=r"about (0\.9|1\.[01])\d* looks"):
        rl.choose_recipe([Y], rl.Speckle(5), tau=0)


def test_the_command_reports_the_looks_and_the_bins(tmp_path, capsys, out):
    np.save(source := tmp_path / "y.npy", Y)
    assert main(["denoise", str(source), str(tmp_path / "x.npy"), "--noise", "speckle"]) == 0
    printed = "".join(capsys.readouterr())
    assert f"looks={out.noise.looks:.4g}" in printed
    assert "bins of 2x4 pixels" in printed
    assert_allclose(np.load(tmp_path / "x.npy"), out.image, rtol=1e-5)


def test_settings_by_hand():
    first = rl.denoise(Y, rl.Speckle(), refine=False)
    assert_allclose(first.recipe.f(first.theta), first.image, rtol=1e-4)
    assert_allclose(replace(first.recipe, tau=0).apply(Y).image, Y, rtol=1e-5)
    assert_allclose(rl.denoise(Y, rl.Speckle(), tau=0).image, Y, rtol=1e-5)
    assert_allclose(rl.denoise(Y, rl.Speckle(), tau=1e6).image, Y.mean(), rtol=0.01)
    assert pickle.loads(pickle.dumps(first.recipe)) == first.recipe
    with pytest.raises(ValueError, match="2 axes of space"):
        first.recipe.apply(Y[0])


def test_missing_pixels_neither_spread_nor_darken():
    y = Y.copy()
    y[:, -21:], y[101:130, 11:50] = 0, np.nan
    image = rl.denoise(y, rl.Speckle()).image
    assert np.array_equal(np.isnan(image), np.isnan(y))
    assert np.array_equal(image == 0, y == 0)
    rim = (y > 0) & ndimage.maximum_filter(~(y > 0), 5)
    assert image[rim].mean() == pytest.approx(X[rim].mean(), rel=0.1)


@pytest.mark.parametrize("brightness", [300, 10_000])
def test_point_targets_keep_their_energy_and_their_height(brightness):
    points = np.zeros((144, 144))
    points[30::41, 31::42] = 1
    echoes = ndimage.gaussian_filter(points, 1.8)
    y = coarse_speckle(points.shape, (6, 6)) + brightness * echoes / echoes.max()
    image = rl.denoise(y, rl.Speckle()).image
    near = ndimage.maximum_filter(points, 19) > 0
    assert image[near].sum() == pytest.approx(y[near].sum(), rel=0.05)
    assert image[points > 0] == pytest.approx(y[points > 0], rel=0.15)


def test_dates_are_denoised_jointly_unless_they_share_their_speckle():
    x = discs(96)
    dates = np.stack([x * coarse_speckle(x.shape, (4, 4), seed=seed) for seed in range(6)])
    alone = decibel_error(rl.denoise(dates[0], rl.Speckle()).image, x)
    joint = rl.denoise(dates, rl.Speckle(), time_axis=0)
    assert joint.noise.looks == pytest.approx(1, rel=0.15)
    assert decibel_error(joint.image, x) < 0.8 * alone

    steady = rl.Speckle(300).sample(np.tile(dates[0], (3, 1, 1)), rng=0)
    assert decibel_error(rl.denoise(steady, rl.Speckle(), time_axis=0).image, x) < 1.1 * alone


def test_tiles_join_without_seams():
    x = np.tile(discs(50), (1, 50))
    y = x * coarse_speckle(x.shape, (3, 4.5), looks=4)
    recipe = rl.choose_recipe([y], rl.Speckle())
    whole, side = recipe.apply(y).image, 1001
    assert recipe.alignment % 6 == 0  # The bins are 2 × 3.
    assert side + recipe.halo < y.shape[1]

    tiled = apply_recipe_lazily(recipe, Stack.of(da.from_array(y, 333)), side).image.compute()
    seam = np.s_[:, side - 3 : side + 3]
    assert np.linalg.norm(tiled[seam] - whole[seam]) < 0.003 * np.linalg.norm(whole[seam])
    assert np.linalg.norm(tiled - whole) < 0.003 * np.linalg.norm(whole)

    start = recipe.alignment
    by_hand = recipe.apply(y[:, start:]).image[:, recipe.halo :]
    assert np.linalg.norm(by_hand - whole[:, start + recipe.halo :]) < 0.003 * np.linalg.norm(whole)
