"""Check the chapters' propositions and derivations against independent calculations."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy import integrate, ndimage, optimize, special, stats

import reparamlib as rl
from reparamlib.course import error, paper


def test_the_printed_gamma_density_adds_up_to_a_ninth():
    assert integrate.quad(lambda n: 3 * n**2 * np.exp(-3 * n) / 2, 0, 50)[0] == approx(1 / 9)


def test_where_the_constant_of_logexp_comes_from():
    theta = np.linspace(-10, 30, 40001)
    s, sigma = np.logaddexp(0, theta), special.expit(theta)
    bracket = sigma**2 / s**2 - sigma * (1 - sigma) / s
    assert bracket.min() > 0 and 0.1670 < bracket.max() <= 0.1671
    assert theta[bracket.argmax()] == approx(0.5, abs=0.05)
    term = rl.DataFit(np.full(theta.shape, 7), rl.Poisson(), rl.LogExp(3))
    assert term.curvature(theta) == approx(3 * sigma * (1 - sigma) + 7 * bracket, abs=1e-9)


def test_the_formula_of_the_bernoulli_hybrid_and_its_advantage_over_logistic():
    k, theta = 0.2, np.linspace(-1, 0.2, 9)
    tail = special.expit((theta - k) / (k * (1 - k)) + np.log(k / (1 - k)))
    assert rl.BernoulliHybrid(k)(np.array([theta, 1 - theta])) == approx(np.array([tail, 1 - tail]))
    # At k = 1/2 the hybrid is Logistic, stretched.
    logistic, hybrid = (paper.committed_results().at("bernoulli", k).value for k in (0.5, 0.3))
    assert round(100 * (logistic / hybrid - 1), 1) == 0.4


def test_the_swapped_inverse_brings_four_back_too_small():
    assert rl.SpeckleHybrid(2)(1 / (2 * 4) - 1) == approx(1.2, abs=0.05)


def test_a_chessboard_nearly_reaches_the_bound_of_eight(chapter):
    board = (-1.0) ** np.indices((200, 200)).sum(axis=0)
    assert 7.9 < np.sum(chapter("04").names["differences"](board) ** 2) / board.size < 8


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (9, 2)])
def test_the_divergence_is_minus_the_transpose(chapter, shape):
    names, rng = chapter("04").names, np.random.default_rng(0)
    u, p = rng.normal(size=shape), rng.normal(size=(2, *shape))
    assert np.sum(names["differences"](u) * p) == approx(-np.sum(u * names["divergence"](p)))


def test_both_rates_beat_their_worst_case(chapter):
    slopes = chapter("04").names["slopes"]
    assert slopes["FISTA"] < -2 < slopes["ISTA"] < -1


def test_the_means_of_square_roots():
    def mean(shift, x):
        return stats.poisson(x).expect(lambda y: 2 * np.sqrt(y + shift))

    assert mean(0, 0.1) == approx(0.19, abs=0.01)
    assert (mean(3 / 8, 10) / 2) ** 2 - 1 / 8 == approx(10, abs=0.005)


@pytest.mark.parametrize("shape", [(17, 50), (100, 33)])
def test_the_functions_of_chapter_7_take_any_size(chapter, shape):
    names, x = chapter("07").names, np.full(shape, 9.0)
    y = rl.Poisson().sample(x, rng=0)
    assert np.mean(names["block_statistics"](y), axis=1) == approx([9, 9], rel=0.15)
    assert error(names["second_stage"](y, x), x) < error(y, x) / 5


def expected(function, distribution):
    return distribution.expect(np.vectorize(function))


@pytest.mark.parametrize(
    ("noise", "x", "distribution"),
    [
        (rl.Poisson(), 2.5, stats.poisson(2.5)),
        (rl.Bernoulli(), 0.3, stats.bernoulli(0.3)),
        (rl.Speckle(3), 2.0, stats.gamma(3, scale=2 / 3)),
    ],
)
def test_the_fisher_information_is_the_inverse_variance(noise, x, distribution):
    def curvature(y):
        return np.diff(noise.nll(x + 1e-3 * np.array([-1, 0, 1]), y), 2)[0] / 1e-6

    assert expected(curvature, distribution) == approx(1 / distribution.var(), rel=1e-3)


def test_the_fisher_information_is_the_mean_curvature_only_at_the_true_value():
    f, true_x = rl.LogExp(2), 5.0

    def ratio(x):
        theta = f.inverse(np.array([x]))
        # The curvature is linear in y, so its mean is its value at the mean of y.
        mean_curvature = rl.DataFit([true_x], rl.Poisson(), f).curvature(theta)
        return (mean_curvature / (f.derivative(theta) ** 2 / x)).item()

    assert ratio(true_x) == approx(1) and ratio(2.0) > 1.5


def test_a_one_bit_photon_sensor_is_inverted_after_denoising():
    intensity = np.repeat([0.2, 1.5], 64) * np.ones((128, 1))
    bits = np.random.default_rng(0).poisson(intensity) >= 1
    probability = rl.solve(bits, rl.Bernoulli(), rl.BernoulliHybrid(0.3), tau=3).image
    assert error(-np.log1p(-probability), intensity) < 0.15 < 0.4 < error(probability, intensity)


def test_the_information_in_one_bit():
    def mean_data_term(intensity):  # for a true intensity of log 4
        return -0.75 * np.log(1 - np.exp(-intensity)) + 0.25 * intensity

    values = mean_data_term(np.log(4) + 1e-3 * np.array([-1, 0, 1]))
    assert np.diff(values, 2)[0] / 1e-6 == approx(1 / 3, rel=1e-4)


@pytest.mark.parametrize(
    ("noise", "y", "convex"),
    [(rl.Poisson(), 1, True), (rl.Bernoulli(), 1, True), (rl.Speckle(1), 0.2, False)],
)
def test_joining_the_identity_to_the_natural_map_is_not_convex_for_speckle(noise, y, convex):
    f = rl.Spliced(noise, lower=0.3, upper=0.7)
    values = noise.nll(f(np.linspace(-0.5, 0.9, 1401)), y)
    assert (np.diff(values, 2).min() > -1e-12) == convex


@pytest.mark.parametrize(
    ("noise", "f"), [(rl.Poisson(), rl.LogExp(2)), (rl.Speckle(3), rl.SpeckleHybrid(0.2))]
)
def test_the_bias_of_a_plateau_for_an_increasing_and_a_decreasing_map(noise, f):
    y = np.array([2, 3, 1, 2, 9, 11, 9, 11, 2, 1, 3, 2])
    x = rl.solve(y, noise, f, tau=1, tol=1e-5).image[4:8]
    shrinkage = noise.variance(x) / np.abs(f.derivative(f.inverse(x)))
    assert 10 - x == approx(2 / 4 * shrinkage, rel=1e-2)


@pytest.mark.parametrize(("f", "x"), [(rl.Identity(), [2.5, 10]), (rl.Exp(), [2.2, 11.8])])
def test_the_two_pixel_estimates(f, x):
    assert rl.solve([2, 12], rl.Poisson(), f, 0.2, tol=1e-5).image == approx(x, rel=1e-3)


def test_the_arcsine_transform_and_the_prox_of_the_poisson_data_term():
    assert integrate.quad(lambda x: (x * (1 - x)) ** -0.5, 0, 0.25)[0] == approx(np.pi / 3)
    prox = optimize.minimize_scalar(lambda u: (u - 2) ** 2 / 2 + u - 6 * np.log(u), bounds=(0.1, 9))
    assert prox.x == approx(3, abs=1e-4)


def test_ista_respects_its_rate_and_never_raises_the_objective(chapter):
    names = chapter("04").names
    best = names["f"].inverse(names["minimiser"])
    values = np.array([names["objective"](theta) for theta in names["ista_run"]])
    constant = names["data"].lipschitz * np.sum((names["start"] - best) ** 2) / 2
    assert np.all(np.diff(values) < 0)
    assert np.all(values[1:] - names["objective"](best) < constant / np.arange(1, len(values)))


@pytest.mark.parametrize("step", [0.1, 10])
def test_pdhg_converges_even_with_a_large_step_size_if_the_model_is_fixed(chapter, step):
    names, rng = chapter("04").names, np.random.default_rng(0)
    h, b, tau = rng.uniform(0.2, 2, (4, 5)), rng.normal(size=(4, 5)), 0.7

    def iterates(theta, p):
        extrapolated = theta
        while True:
            yield theta
            p = names["project"](p + names["differences"](extrapolated) / (8 * step * tau))
            new = (theta + step * (tau * names["divergence"](p) + h * b)) / (1 + step * h)
            extrapolated, theta = 2 * new - theta, new

    u = cp.Variable(b.size)
    basis = np.array([names["differences"](e.reshape(b.shape)) for e in np.eye(b.size)])
    gradient = cp.vstack([basis[:, axis].reshape(b.size, -1).T @ u for axis in (0, 1)])
    model = h.ravel() @ cp.square(u - b.ravel()) / 2
    cp.Problem(cp.Minimize(model + tau * cp.sum(cp.norm(gradient, axis=0)))).solve()
    theta = next(islice(iterates(b, np.zeros((2, 4, 5))), int(3000 + 200 * step), None))
    assert theta.ravel() == approx(u.value, abs=2e-3)


@pytest.mark.parametrize(("step", "count"), [(1 / 5, 1149), (2 / 5.02, 576)])
def test_the_iteration_counts_on_a_quadratic(step, count):
    factor = np.abs(1 - step * np.array([0.02, 5])).max()
    assert factor**count <= 0.01 < factor ** (count - 1)


@pytest.mark.parametrize(("x", "pilot"), [(0.1, 0.15), (4, 3)])
def test_the_moments_of_the_linearised_transform(x, pilot):
    def z(y):
        return 2 * np.sqrt(pilot) + (y - pilot) / np.sqrt(pilot)

    mean = 2 * np.sqrt(x) + (np.sqrt(x) - np.sqrt(pilot)) ** 2 / np.sqrt(pilot)
    assert stats.poisson(x).expect(z) == approx(mean)
    assert stats.poisson(x).expect(lambda y: (z(y) - mean) ** 2) == approx(x / pilot)


def test_the_held_out_errors_of_a_thinned_count():
    rng = np.random.default_rng(0)
    y = rng.poisson(4, 400_000)
    training = rng.binomial(y, 0.8)
    errors = [np.mean((prediction - (y - training)) ** 2) for prediction in (0.8, training / 4)]
    assert errors == approx([0.8, 1], rel=0.015)


@pytest.mark.parametrize("width", [1, 2, 4])
def test_the_variance_after_a_gaussian_filter(width):
    kernel = ndimage.gaussian_filter(np.pad([[1.0]], 20), width)
    assert np.sum(kernel**2) == approx(1 / (4 * np.pi * width**2), rel=1e-3)


def test_the_moments_of_clipped_gaussian_noise():
    moments = [stats.norm(0, 2).expect(lambda y, n=n: y**n, lb=0) for n in (1, 2)]
    assert [moments[0], moments[1] - moments[0] ** 2] == approx([0.80, 1.36], abs=0.005)
