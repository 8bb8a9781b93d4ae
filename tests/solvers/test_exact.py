"""Compare both solvers with minimisers that were found by other means."""

import json
from pathlib import Path

import convex
import numpy as np
import pytest
import tifffile
from pairings import PAIRS, distance, name, observed, sensible_tau
from scipy import optimize

import reparamlib as rl

SOLVERS = ["newton", "sparsa"]
# Ten reference problems whose answers were computed outside this repository.
# `cases` lists their settings. CVXPY confirms, below, the eight that it can express.
STORED = np.load(Path(__file__).with_name("minimisers.npz"))
EXPRESSIBLE = [pair for pair in PAIRS if not isinstance(pair[1], rl.LogExp | rl.BernoulliHybrid)]
REGULARIZERS = [rl.TV(), rl.Huber(0.2), rl.Wavelet("db2", levels=2), rl.TGV()]


@pytest.mark.parametrize(("i", "case"), list(enumerate(json.loads(str(STORED["cases"])))))
def test_stored_minimisers(i, case):
    noise = getattr(rl, case["noise"])(**case["noise_args"])
    f = getattr(rl, case["reparam"])(**case["reparam_args"])
    problem = STORED[f"y{i}"].astype(float), noise, f, case["tau"], rl.TV()
    for solver in SOLVERS:
        fit = rl.solve(*problem, solver)
        assert fit.converged and distance(fit.image, STORED[f"x{i}"]) < 2e-3, solver
    if not isinstance(f, rl.LogExp | rl.BernoulliHybrid):
        assert distance(convex.minimiser(*problem), STORED[f"x{i}"]) < 2e-4


@pytest.mark.parametrize("shape", [(9, 12), (5, 4, 6)], ids=str)
@pytest.mark.parametrize("regularizer", REGULARIZERS, ids=name)
@pytest.mark.parametrize(("noise", "f"), EXPRESSIBLE, ids=name)
def test_cvxpy(noise, f, regularizer, shape):
    problem = observed(noise, shape), noise, f, sensible_tau(noise, f), regularizer
    exact = convex.minimiser(*problem)
    for solver in SOLVERS:
        assert distance(rl.solve(*problem, solver).image, exact) < 2e-3, solver


@pytest.mark.parametrize("regularizer", REGULARIZERS, ids=name)
@pytest.mark.parametrize("f", [rl.Identity(), rl.Logistic()], ids=name)
def test_cvxpy_with_frames_and_a_mask(f, regularizer):
    noise = rl.Bernoulli(frames=6)
    mask = np.random.default_rng(1).random((10, 11)) < 0.8
    problem = observed(noise, mask.shape), noise, f, sensible_tau(noise, f), regularizer
    exact = convex.minimiser(*problem, mask)
    for solver in SOLVERS:
        image = rl.solve(*problem, solver, mask).image
        assert np.array_equal(np.isnan(image), ~mask)
        assert distance(image, exact) < 2e-3, solver


@pytest.mark.parametrize("shape", [(40,), (7, 9), (4, 5, 6)], ids=str)
@pytest.mark.parametrize(("noise", "f"), [p for p in PAIRS if p not in EXPRESSIBLE], ids=name)
def test_lbfgs_agrees_on_problems_that_cvxpy_cannot_express(noise, f, shape):
    y, tau, huber = observed(noise, shape), sensible_tau(noise, f), rl.Huber(0.1)
    differences = [convex.difference(shape, axis) for axis in range(len(shape))]

    def objective(theta):
        size = np.sqrt(sum((d @ theta) ** 2 for d in differences))
        penalty = np.where(size < 0.1, size**2 / 0.2, size - 0.05)
        return noise.nll(f(theta), y.ravel()).sum() + tau * penalty.sum()

    found = optimize.minimize(objective, np.full(y.size, 0.5), method="BFGS")
    for solver in SOLVERS:
        image = rl.solve(y, noise, f, tau, huber, solver).image
        assert distance(image.ravel(), f(found.x)) < 2e-3, solver


def test_a_tight_tolerance_is_met():
    fit = rl.solve(STORED["y2"], rl.Poisson(), rl.LogExp(2), 0.7, tol=1e-5)
    assert distance(fit.image, STORED["x2"]) < 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_speckle_baseline_is_a_local_minimum(solver):
    noise, f = rl.Speckle(looks=8), rl.Identity()
    y = observed(noise, (10, 12))
    x = rl.solve(y, noise, f, 1.0, solver=solver).image
    # It is stationary if a proximal gradient step, solved by CVXPY, leaves it in place.
    u = convex.cp.Variable(y.size)
    step = 0.2 * x.min() ** 2 / noise.looks
    target = (x - step * noise.looks * (1 / x - y / x**2)).ravel()
    convex.minimise(
        convex.cp.sum_squares(u - target) / 2 + step * convex.penalty(rl.TV(), u, y.shape)
    )
    assert distance(u.value, x.ravel()) < 0.02 * distance(target, x.ravel())


def test_a_real_frame_loses_two_thirds_of_its_error(data_dir):
    frames = tifffile.imread(data_dir / "real/fkbp_cells_dim_50frames.tif").astype(float)
    y, others = frames[25], np.delete(frames, 25, axis=0).mean(axis=0)
    fit = rl.solve(y, rl.Poisson(), rl.LogExp(k=0.4 * y.mean()), tau=0.3 * np.sqrt(y.mean()))
    assert fit.converged
    assert distance(fit.image, others) < distance(y, others) / 3
