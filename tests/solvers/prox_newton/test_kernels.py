"""Test the compiled maps against NumPy, and the solver with tiles, threads and forks."""

import hashlib
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pairings import ALL_PAIRS, POISSON, distance, name, observed

import reparamlib as rl
from reparamlib.solvers.prox_newton import tv_pdhg
from reparamlib.solvers.prox_newton.grid import GridDataTerm, from_grid, to_grid
from reparamlib.solvers.prox_newton.kernels import maps, pdhg
from reparamlib.solvers.prox_newton.local_numpy import LocalQuantities


def fit(shape=(200, 200), threads=2):
    return rl.solve(observed(POISSON, shape), POISSON, rl.LogExp(2), 0.7, threads=threads).image


@pytest.mark.parametrize(("noise", "f"), ALL_PAIRS, ids=name)
def test_compiled_maps_give_the_gradient_and_curvature(noise, f):
    y = observed(noise, (1500,))
    data = rl.DataFit(y, noise, f)._term
    x = np.geomspace(1e-4, 0.99 if noise.family == "bernoulli" else 1e3, y.size)
    theta = f.inverse(x).astype("f4")
    stacked = GridDataTerm.prepare(data, tau=1, tol=2e-3).local_quantities(theta, y.astype("f4"))
    local = LocalQuantities(*stacked.astype(float))
    x, x_prime, eta_prime = local.x, local.x_prime, local.eta_prime
    theta = theta.astype(float)
    assert np.allclose(x, f(theta), rtol=1e-5, atol=0)
    assert np.allclose(x_prime, f.derivative(theta), rtol=1e-5, atol=0)
    curvature = noise.weight * (x_prime * eta_prime + (x - y) * local.eta_second)
    fisher = noise.weight * x_prime * eta_prime
    gradient = noise.weight * (x - y) * eta_prime
    assert np.allclose(gradient, data.gradient(theta), rtol=1e-3, atol=1e-4)
    assert np.allclose(curvature, data.curvature(theta), rtol=1e-3, atol=1e-5 * (1 + fisher))


def test_the_digest_in_the_pdhg_kernel_matches_the_source_of_the_maps():
    source = Path(maps.__file__).read_text(encoding="utf-8")
    assert hashlib.sha256(source.encode()).hexdigest()[:12] == pdhg.MAPS_DIGEST


@pytest.mark.parametrize("shape", [(7,), (1, 7), (50, 3), (3, 50), (4, 5, 6), (40, 1, 2, 33)])
def test_from_grid_inverts_to_grid(shape):
    array = np.arange(np.prod(shape)).reshape(shape)
    assert np.array_equal(from_grid(np.ascontiguousarray(to_grid(array)), shape), array)


@pytest.mark.parametrize("shape", [(300, 333), (70, 1200), (45, 41, 43)], ids=str)
def test_the_result_is_identical_for_any_number_of_threads(shape):
    assert np.array_equal(fit(shape, threads=1), fit(shape, threads=3))


@pytest.mark.parametrize("shape", [(1500,), (90, 130), (40, 37, 45)], ids=str)
def test_the_result_does_not_depend_on_the_tile_size(shape, monkeypatch):
    whole = fit(shape)
    monkeypatch.setattr(tv_pdhg, "_MAX_TILE_PIXELS", 24)
    monkeypatch.setattr(tv_pdhg, "_MAX_TILE_LINES", 12)
    assert distance(fit(shape), whole) < 1e-5


def test_calls_from_several_threads_agree():
    with ThreadPoolExecutor(4) as pool:
        images = list(pool.map(lambda _: fit(), range(8)))
    assert all(np.array_equal(image, images[0]) for image in images)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_solve():
    expected = fit()  # starts the parent's threads
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(fit).get(timeout=120), expected)


def test_the_number_of_threads_can_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("REPARAMLIB_THREADS", "many")
    with pytest.raises(ValueError, match="REPARAMLIB_THREADS"):
        fit(threads=None)
