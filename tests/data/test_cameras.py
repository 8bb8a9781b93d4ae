"""Read noise and exposure, from the likelihood to the picture."""

import convex
import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pairings import distance, scene

import reparamlib as rl
from benchmarks.instruments.detectors import cells
from reparamlib.denoising import tiling

pytestmark = pytest.mark.filterwarnings("error")
POISSON = rl.Poisson()
SOLVERS = pytest.mark.parametrize("solver", ["newton", "sparsa"])
CELLS = cells(6, 128)
SHADOW = np.tile(np.linspace(1, 0.5, 128), (128, 1))
SHADOW[50:80] *= 0.3


def test_samples_have_the_stated_mean_and_variance():
    camera = rl.Poisson(2.2, 100, 1.5)
    photons = camera.standardize(camera.sample(np.full(200_000, 3.0), rng=0))
    assert (photons.mean(), photons.var()) == pytest.approx((3, 5.25), rel=0.01)
    assert camera.variance(3) == 5.25


@given(st.floats(0.1, 50), st.floats(0, 50), st.floats(0, 5))
def test_the_likelihood_agrees_with_its_derivatives_and_its_family(x, y, read_noise):
    camera, (x, y), step = rl.Poisson(read_noise=read_noise), np.array([[x], [y]]), 1e-6
    for derivative, of in (
        (camera.nll_gradient, camera.nll),
        (camera.nll_curvature, camera.nll_gradient),
    ):
        slope = (of(x + step, y) - of(x - step, y)) / (2 * step)
        assert derivative(x, y) == pytest.approx(slope, rel=1e-4, abs=1e-6)
    eta = camera.link(x)
    assert camera.inverse_link(eta) == pytest.approx(x)
    assert camera.nll(x, y) == pytest.approx(camera.log_partition(eta) - y * eta, abs=1e-9)


def test_no_read_noise_keeps_the_text_by_which_a_study_finds_its_work():
    assert repr(POISSON) == "Poisson(gain=1.0, offset=0.0)"
    assert repr(rl.Poisson(2, 3, 4)) == "Poisson(gain=2.0, offset=3.0, read_noise=4.0)"
    with pytest.raises(ValueError, match="read_noise must be zero or positive"):
        rl.Poisson(read_noise=-1)


@SOLVERS
def test_read_noise_against_cvxpy(solver):
    camera = rl.Poisson(2.2, 100, 5)
    y = camera.sample(4 * scene(POISSON, (9, 12)), rng=0)
    exact = convex.minimiser((y - 100) / 2.2 + 25, POISSON, rl.Exp(), 3, rl.TV()) - 25
    image = rl.solve(y, camera, rl.Exp(), 3, solver=solver).image
    assert distance(camera.standardize(image) + 25, exact + 25) < 2e-3


@SOLVERS
@pytest.mark.parametrize("read_noise", [0.3, 1, 1.5])
def test_solve_adds_no_flux_in_the_dark(read_noise, solver):
    camera = rl.Poisson(read_noise=read_noise)
    y = camera.sample(np.full((48, 48), 0.3), rng=0)
    assert np.maximum(y, -(read_noise**2)).mean() > y.mean() + 0.02  # as clipping would
    image = rl.solve(y, camera, rl.Exp(), 3, solver=solver).image
    assert image.mean() == pytest.approx(y.mean(), abs=0.01)
    assert np.allclose(rl.solve(y, camera, rl.Exp(), 0).image, y)


@pytest.mark.parametrize("read_noise", [0.5, 1.5, 5])
def test_a_data_sheet_gives_the_right_mean_at_one_photon(read_noise):
    camera, x = rl.Poisson(2.2, 100, read_noise), CELLS / CELLS.mean()
    y = np.rint(camera.sample(x, rng=0)).astype("u2")
    photons, image = (camera.standardize(a) for a in (y, rl.denoise(y, camera).image))
    assert image.mean() == pytest.approx(photons.mean(), rel=0.03)
    assert abs(image[x < 0.01].mean()) < 0.1 * max(read_noise, 1)


def test_a_camera_without_its_read_noise_is_told_what_to_pass():
    y = rl.Poisson(2.2, 100, 1.5).sample(CELLS, rng=0)
    with pytest.warns(rl.DataWarning, match="Pass the camera's read_noise"):
        rl.solve(y, rl.Poisson(2.2, 100), rl.Exp(), 1)


@SOLVERS
@pytest.mark.parametrize("scale", [1e-3, 1, 1e5])
@pytest.mark.parametrize("regularizer", [rl.TV(), rl.Wavelet("db2", levels=2)], ids=repr)
def test_exposure_against_cvxpy(scale, regularizer, solver):
    shape, rng = (9, 12), np.random.default_rng(0)
    exposure = rng.uniform(0.05, 3, shape) * (rng.random(shape) < 0.9)
    counts = rng.poisson(exposure * scene(POISSON, shape))
    theta = convex.cp.Variable(counts.size)  # Written from Poisson(e x), and not as weights.
    likelihood = exposure.ravel() @ convex.cp.exp(theta) - counts.ravel() @ theta
    convex.minimise(likelihood + 1.5 * convex.penalty(regularizer, theta, shape))
    fit = rl.solve(counts, POISSON, rl.Exp(), 1.5, regularizer, solver, exposure=scale * exposure)
    assert np.array_equal(np.isnan(fit.image), exposure == 0)
    exact = np.where(exposure, np.exp(theta.value).reshape(shape), np.nan)
    assert distance(scale * fit.image, exact) < 2e-3


def test_the_data_term_with_an_exposure():
    counts, exposure, theta = np.array([0, 3, 8]), np.array([0.5, 2, 0]), np.array([0.1, 0.2, 0.3])
    term = rl.DataFit(counts, POISSON, rl.Exp(), exposure=exposure)
    assert term.gradient(theta) == pytest.approx((exposure * np.exp(theta) - counts) * [1, 1, 0])


@pytest.mark.parametrize("read_noise", [0, 1.5])
def test_a_shadow_leaves_no_trace(read_noise):
    camera = rl.Poisson(2.2, 100, read_noise)
    y = camera.sample(6 * SHADOW, rng=0)
    rows = camera.standardize(rl.denoise(y, camera, exposure=SHADOW).image).mean(axis=1)
    assert np.abs(rows / 6 - 1).max() < 0.03

    x = 4 + 10 * CELLS
    y = camera.sample(x * SHADOW, rng=0)
    image = camera.standardize(rl.denoise(y, camera, exposure=SHADOW).image)
    divided = camera.standardize(rl.denoise(y, camera).image) / SHADOW
    assert distance(image, x) < 0.95 * distance(divided, x)
    seen = camera.standardize(y)[50:80].sum() / SHADOW[50:80].sum()
    assert np.average(image[50:80], weights=SHADOW[50:80]) == pytest.approx(seen, rel=0.04)


def test_the_unit_of_the_exposure_does_not_matter_and_it_broadcasts():
    y = POISSON.sample((4 + 10 * CELLS[:64]) * SHADOW[0], rng=0)
    image = rl.denoise(y, POISSON, exposure=SHADOW[0]).image
    assert distance(1e6 * rl.denoise(y, POISSON, exposure=1e6 * SHADOW[:1]).image, image) < 2e-3
    assert (
        distance(8 * rl.denoise(y, POISSON, exposure=8).image, rl.denoise(y, POISSON).image) < 5e-3
    )


def test_exposure_and_read_noise_in_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "TILE_PIXELS", 150**2)
    camera, exposure = rl.Poisson(read_noise=1.5), np.tile(50 * SHADOW[20:100], 3)
    exposure[:20, 150:220] = 0
    y = camera.sample(np.tile(0.4 + CELLS[:80], 3) * exposure, rng=0)
    lazy = rl.denoise(da.from_array(y, 64), camera, exposure=da.from_array(exposure, 50)).image
    assert lazy.npartitions > 1
    assert distance(lazy.compute(), rl.denoise(y, camera, exposure=exposure).image) < 3e-3


@pytest.mark.parametrize(
    ("exposure", "noise", "cause"),
    [
        (-np.ones((8, 8)), POISSON, "64 negative or infinite"),
        (np.inf, POISSON, "negative or infinite"),
        (np.ones(7), POISSON, r"shape \(7,\), which does not broadcast"),
        (np.ones((2, 8, 8)), POISSON, "does not broadcast"),
        (0, POISSON, "without exposure"),
        (1, rl.Speckle(3), "for Poisson noise"),
    ],
)
def test_a_bad_exposure_is_refused(exposure, noise, cause):
    y = np.ones((8, 8))
    with pytest.raises(ValueError, match=cause):
        rl.solve(y, noise, rl.Identity(), 1, exposure=exposure)
    for container in (y, da.from_array(y)):
        with pytest.raises(ValueError, match=cause):
            rl.denoise(container, noise, exposure=exposure)
