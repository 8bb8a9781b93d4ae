"""Fourier windows: what they gain on periodic scenes, and what they must not invent."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import reparamlib as rl
from benchmarks.periodic import scenes
from benchmarks.periodic.inventions import DefectiveCrystal, lattice_drawn, uses_fourier_windows
from reparamlib._data.measurements import Measurements
from reparamlib._data.stack import Stack
from reparamlib.denoising.collaborative.candidates import ImageInputs
from reparamlib.denoising.collaborative.model import SceneModel
from reparamlib.denoising.collaborative.periodic.candidates import LARGE
from reparamlib.denoising.collaborative.periodic.detection import looks_periodic
from reparamlib.denoising.collaborative.periodic.windows import Windows
from reparamlib.denoising.policies import policy_type
from reparamlib.denoising.recipe import band_settings, recipe_of
from reparamlib.denoising.tiling import denoise_in_tiles

pytestmark = pytest.mark.filterwarnings("error")
POISSON = rl.Poisson()
CRYSTAL = scenes.crystal(128)


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def without_windows(recipe):
    (settings,) = band_settings(recipe)
    second = replace(settings.image.second, windows=None)
    return recipe_of(replace(settings, image=replace(settings.image, second=second)))


def inputs_for(y, noise, weights=None, rho=0.0):
    """Return the inputs for arrays (channel, *space). The earlier estimate is a blur of y."""
    values = y.astype(np.float32) if weights is None else (y * (weights > 0)).astype(np.float32)
    measurements, ndim = Measurements(values, weights), y.ndim - 1
    model = SceneModel(policy_type(noise).from_sample(noise, measurements), (rho,) * ndim)
    blurred = ndimage.gaussian_filter(y.astype(np.float32), (0, *[2] * ndim))
    return ImageInputs(model, measurements, blurred, variance_inflation=1.0, threads=1)


def correlated_speckle(shape, rng):
    """Return speckle of one look, whose neighbours have the correlation exp(−1 / 2σ²) = 0.46."""
    waves = ndimage.gaussian_filter(rng.normal(size=(2, *shape)), (0, 0.8, 0.8), mode="wrap")
    return np.mean(waves**2, axis=0) / waves.var()


@pytest.fixture(scope="module")
def defective():
    crystal = DefectiveCrystal(256)
    y = POISSON.sample(0.5 * crystal.x, rng=0)
    return crystal, y, rl.denoise(y, POISSON)


@pytest.mark.parametrize("shape", [(1, 300), (2, 70, 33), (1, 3, 2, 50), (1, 64, 1, 64)], ids=str)
def test_the_inverse_transform_restores_the_whole_canvas(shape):
    image = np.random.default_rng(0).random(shape, np.float32)
    windows = Windows(inputs_for(image, POISSON).model, shape, side=32)
    canvas = windows.to_canvas(image, mirror=True)
    restored = windows.synthesise(lambda row: windows.transform(windows.cut(canvas, row)), 1)
    assert_allclose(restored, canvas, atol=1e-3)
    assert_allclose(windows.to_image(restored), image, atol=1e-5)


def test_the_noise_power_is_the_mean_periodogram_of_correlated_noise():
    y = correlated_speckle((32, 8192), np.random.default_rng(0))[None]
    windows = Windows(inputs_for(y, rl.Speckle(1), rho=0.46).model, y.shape, side=32)
    power = abs(windows.transform(windows.cut(windows.to_canvas(y), 1))) ** 2
    expected = windows.noise_power(windows.cut(windows.to_canvas(np.ones_like(y)), 1))
    assert_allclose(power.mean(1)[0, 2:14, 2:14], expected.mean(1)[0, 2:14, 2:14], rtol=0.25)


@pytest.mark.parametrize(("dose", "bound"), [(0.1, 0.26), (5, 0.099)])
def test_the_error_on_a_crystal(dose, bound):
    x = dose * scenes.crystal(256 if dose < 1 else 128)
    assert error(rl.denoise(POISSON.sample(x, rng=0), POISSON).image, x) < bound


def test_a_vacancy_keeps_its_contrast_while_the_error_falls(defective):
    crystal, y, out = defective
    with_windows, without = 2 * out.image, 2 * without_windows(out.recipe).apply(y).image
    assert error(with_windows, crystal.x) < 0.6 * error(without, crystal.x)
    assert crystal.vacancy_depth(with_windows) > crystal.vacancy_depth(without) - 0.05
    for defect in "Vacancy", "Extra atom":
        kept = crystal.contrast_kept(defect, with_windows)
        assert kept > crystal.contrast_kept(defect, without) - 0.05
    assert out.image.mean() == pytest.approx(y.mean(), rel=0.01)


def test_no_lattice_is_drawn_into_the_vacuum():
    x, unbounded, distance = scenes.particle()
    estimate = LARGE.estimate(inputs_for(POISSON.sample(x[None] / 5, rng=0), POISSON))[0] * 5
    assert lattice_drawn(estimate, unbounded, distance < -4) > 0.7
    assert abs(lattice_drawn(estimate, unbounded, (distance > 4) & (distance < 15))) < 0.03


def test_a_hot_pixel_keeps_the_earlier_estimate():
    y = POISSON.sample(100 * CRYSTAL[None], rng=0).astype(np.float32)
    y[0, 60, 60] = 100 * CRYSTAL[60, 60] + 70 * CRYSTAL[60, 60] ** 0.5  # 7σ
    inputs = inputs_for(y, POISSON).starting_from(y)
    assert LARGE.estimate(inputs)[0, 60, 60] == pytest.approx(y[0, 60, 60], rel=0.01)


@pytest.mark.parametrize("dose", [0.01, 0.3, 100])
def test_pure_noise_gets_no_lattice_even_from_the_recipe_of_a_crystal(defective, dose):
    flats = POISSON.sample(np.full((10, 1, 128, 128), dose), rng=0)
    for inputs in (inputs_for(y, POISSON) for y in flats):
        assert not looks_periodic(inputs.model, inputs.data, np.full_like(inputs.first_stage, dose))
    recipe, y = defective[2].recipe, flats[0, 0]
    assert recipe.apply(y).image.std() < 1.1 * without_windows(recipe).apply(y).image.std()


def test_a_photograph_fails_the_test_and_keeps_its_halo(monkeypatch):
    monkeypatch.setattr(type(LARGE), "estimate", lambda *_: pytest.fail("The filter was tried."))
    recipe = rl.choose_recipe([POISSON.sample(data.camera()[::4, ::4] / 25, rng=0)], POISSON)
    assert not uses_fourier_windows(recipe)
    assert recipe.halo < LARGE.min_halo


def kinds_of_data():
    """Return the truth, the data, and the other arguments of `inputs_for`."""
    rng, x = np.random.default_rng(0), CRYSTAL[None]
    valid = rng.random(x.shape) > 0.3
    valid[:, 40:70, 50:90] = False
    exposure = np.broadcast_to(np.geomspace(0.3, 3, 128, dtype=np.float32), x.shape)
    signal = 1 + 0.8 * np.sin(np.arange(2000) / 1.3)[None]
    volume = np.stack([np.roll(x, 4 * shift, axis=-1) for shift in range(3)], axis=1)
    channels = np.concatenate([x, 2 * x[:, ::-1]])
    return {
        "bits": (x / 5, rl.Bernoulli().sample(x / 5, rng), rl.Bernoulli()),
        "speckle": (x, rl.Speckle(1).sample(x, rng), rl.Speckle(1)),
        "correlated": (x, x * correlated_speckle(CRYSTAL.shape, rng), rl.Speckle(1), None, 0.46),
        "mask": (x, rng.poisson(x), POISSON, valid),
        "exposure": (x, rng.poisson(x * exposure) / exposure, POISSON, exposure),
        "signal": (signal, rng.poisson(signal), POISSON),
        "volume": (volume, rng.poisson(volume), POISSON),
        "channels": (channels, rng.poisson(channels), POISSON),
    }


@pytest.mark.parametrize(("kind", "problem"), kinds_of_data().items(), ids=list(kinds_of_data()))
def test_each_kind_of_data_is_detected_and_beats_any_blur(kind, problem):
    x, y, *arguments = problem
    inputs = inputs_for(y, *arguments)
    if kind == "channels":
        inputs.model = replace(inputs.model, channel_basis=((0.6, 0.8), (-0.8, 0.6)))
    assert looks_periodic(inputs.model, inputs.data, inputs.first_stage)
    valid = np.broadcast_to(inputs.data.weights_or_one, x.shape) > 0
    blurs = (ndimage.gaussian_filter(1.0 * y, (0, *[s] * (x.ndim - 1))) for s in (0.7, 1, 1.4, 2))
    assert error(LARGE.estimate(inputs)[valid], x[valid]) < 0.8 * min(error(b, x) for b in blurs)


def test_tiles_and_threads_do_not_change_the_result(defective):
    recipe = defective[2].recipe
    y = POISSON.sample(scenes.crystal(900)[:176] / 2, rng=0)
    whole = recipe.apply(y, threads=3).image
    (settings,) = band_settings(recipe)
    tiled = denoise_in_tiles(Stack.of(da.from_array(y)), settings, side=512).image.compute()
    assert error(tiled[:, 508:516], whole[:, 508:516]) < 0.003
    assert_array_equal(*(recipe.apply(y[:, :200], threads=n).image for n in (1, 3)))
