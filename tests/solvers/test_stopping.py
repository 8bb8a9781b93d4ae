"""Test that `converged=True` is reliable on problems that converge slowly."""

import convex
import numpy as np
import pytest
import skimage.data
from pairings import BERNOULLI, POISSON, SPECKLE, distance, name

import reparamlib as rl
from reparamlib.study.phantom import shepp_logan


def hard_problems(size):
    camera = skimage.data.camera()[:: 512 // size, :: 512 // size].astype(float)
    camera, phantom = camera / camera.mean(), shepp_logan(size)
    return {
        "dark": (0.1 * camera, POISSON, rl.LogExp(0.04), 0.15),
        "dark natural": (0.1 * camera, POISSON, rl.Exp(), 0.4),
        "dark baseline": (0.1 * camera, POISSON, rl.Identity(), 4),
        "heavy": (10 * camera, POISSON, rl.LogExp(4), 8),
        "bright": (1e5 * camera, POISSON, rl.Exp(), 300),
        "phantom": (5 * phantom, POISSON, rl.LogExp(4), 1),
        "phantom natural": (5 * phantom, POISSON, rl.Exp(), 0.8),
        "phantom baseline": (5 * phantom, POISSON, rl.Identity(), 0.8),
        "phantom bits": (phantom, BERNOULLI, rl.BernoulliHybrid(0.05), 2),
        "phantom speckle": (5 * phantom, SPECKLE, rl.SpeckleHybrid(2), 1.5),
        "phantom contrast": (phantom + 0.001, SPECKLE, rl.NegExp(), 3),
    }


@pytest.mark.parametrize("case", hard_problems(128))
def test_newton_agrees_with_a_much_longer_solve(case):
    x, noise, f, tau = hard_problems(128)[case]
    y = noise.sample(x, 0)
    exact = rl.solve(y, noise, f, tau, tol=2e-4).image
    nearby = rl.solve(y, noise, f, 1.3 * tau)
    for start in (None, nearby, np.full(y.shape, nearby.theta.mean())):
        assert distance(rl.solve(y, noise, f, tau, start=start).image, exact) < 2e-3


@pytest.mark.parametrize("case", ["dark natural", "phantom natural", "phantom baseline"])
def test_both_solvers_agree_with_cvxpy(case):
    x, noise, f, tau = hard_problems(32)[case]
    y = noise.sample(x, 0)
    exact = convex.minimiser(y, noise, f, tau, rl.TV())
    for solver in ("newton", "sparsa"):
        assert distance(rl.solve(y, noise, f, tau, solver=solver).image, exact) < 2e-3, solver


@pytest.mark.parametrize("case", ["dark", "phantom", "phantom bits"])
def test_sparsa_agrees_with_newton(case):
    x, noise, f, tau = hard_problems(32)[case]
    problem = noise.sample(x, 0), noise, f, tau
    exact = rl.solve(*problem, tol=2e-4).image
    assert distance(rl.solve(*problem, solver="sparsa").image, exact) < 2e-3


def test_a_wide_constant_image_keeps_no_low_frequency_error():
    problem = POISSON.sample(np.full((401, 383), 3.0), 0), POISSON, rl.LogExp(0.3), 0.4
    assert distance(rl.solve(*problem).image, rl.solve(*problem, tol=4e-4).image) < 1.5e-3


def test_bright_data_are_denoised_although_they_start_within_the_tolerance():
    x = np.full((64, 64), 1e6)
    x[16:48, 16:48] *= 2
    y = POISSON.sample(x, 0)
    fit = rl.solve(y, POISSON, rl.Exp(), tau=1500, start=np.log(y))
    assert distance(fit.image, x) < distance(y, x) / 3


def test_short_steps_do_not_count_as_convergence():
    y = POISSON.sample(hard_problems(32)["heavy"][0] / 4, 0)
    with pytest.warns(rl.ConvergenceWarning):  # L is 10¹³ here, and SpaRSA crawls.
        fit = rl.solve(
            y, POISSON, rl.PoissonHybrid(1e6), 1, solver="sparsa", start=y * 0.0, max_iterations=12
        )
    assert not fit.converged


@pytest.mark.parametrize("regularizer", [rl.TV(), rl.TGV()], ids=name)
@pytest.mark.parametrize("solver", ["newton", "sparsa"])
def test_the_iteration_cap_warns_at_the_callers_line(solver, regularizer):
    x, noise, f, tau = hard_problems(32)["dark"]
    with pytest.warns(rl.ConvergenceWarning, match="max_iterations") as caught:
        fit = rl.solve(noise.sample(x, 0), noise, f, tau, regularizer, solver, max_iterations=1)
    assert not fit.converged
    assert caught[0].filename == __file__
