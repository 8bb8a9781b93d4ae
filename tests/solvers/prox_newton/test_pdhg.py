"""Compare the compiled outer iteration with the same equations in plain NumPy.

`reference_outer_iteration` is the readable version of `kernels/pdhg.py`, with the same symbols.
"""

import numpy as np
import pytest
from pairings import ALL_PAIRS, name, observed, scene, sensible_tau

import reparamlib as rl
from reparamlib.regularizers.differences import divergence, gradient
from reparamlib.solvers.prox_newton.grid import GridDataTerm, to_grid
from reparamlib.solvers.prox_newton.local_numpy import LocalQuantities
from reparamlib.solvers.prox_newton.tv_pdhg import INNER_ITERATIONS, RELAXATION, TiledPDHG

RELATIVE_STEP = 0.1


def dual_steps(t):
    """Return σ = 1 / (2d (t + t′)), where t′ is the largest t of a pixel and those after it."""
    dimensions = sum(size > 1 for size in t.shape)
    largest = t + gradient(t).max(axis=0).clip(min=0)
    return 1 / (2 * dimensions * (t + largest))


def reference_outer_iteration(term, theta0, delta):
    """Return θ, p and the primal steps after an outer iteration that starts from p = 0."""
    local = LocalQuantities(*term.local_quantities(theta0, term.y).astype(float))
    weight, residual = term.weight * term.pixel_weights, local.x - term.y
    g = weight * residual * local.eta_prime
    h = weight * np.maximum(local.x_prime * local.eta_prime + residual * local.eta_second, 0)
    lower = np.maximum(theta0 - local.max_decrease, term.bounds[0])
    upper = np.minimum(theta0 + local.max_increase, term.bounds[1])
    t = RELATIVE_STEP / (term.weight * local.fisher)
    sigma = dual_steps(t)

    theta, p = theta0.astype(float), np.zeros((3, *theta0.shape))
    for relaxation in [RELAXATION] * (INNER_ITERATIONS - 1) + [1]:
        unclipped = (theta + t * divergence(p) + t * h * theta0 - t * g) / (1 + t * h)
        new_theta = np.clip(unclipped, lower, upper)
        q = p + sigma * gradient(2 * new_theta - theta)
        new_p = q / np.maximum(np.linalg.norm(q, axis=0), 1 + sigma * delta)
        theta, p = theta + relaxation * (new_theta - theta), p + relaxation * (new_p - p)
    return theta, p, t


@pytest.mark.parametrize(("tol", "accuracy"), [(2e-3, 2e-4), (1e-6, 1e-10)], ids=["f4", "f8"])
@pytest.mark.parametrize("delta", [0, 0.2], ids=["TV", "Huber"])
@pytest.mark.parametrize("shape", [(50,), (21, 600), (14, 5, 37)], ids=str)
@pytest.mark.parametrize(("noise", "f"), ALL_PAIRS, ids=name)
def test_the_kernel_follows_its_equations(noise, f, shape, delta, tol, accuracy):
    rng = np.random.default_rng(0)
    mask = rng.random(shape) < 0.9
    data = rl.DataFit(observed(noise, shape), noise, f, mask)._term
    term = GridDataTerm.prepare(data, sensible_tau(noise, f), tol)
    start = f.inverse(scene(noise, shape) * rng.uniform(0.9, 1.1, shape))
    theta0 = np.ascontiguousarray(to_grid(start), term.y.dtype)
    theta, (p_slab, p_line, p_pixel), t = reference_outer_iteration(term, theta0, delta)
    expected = [theta, p_slab, p_pixel, p_line] if len(shape) == 3 else [theta, p_slab, p_pixel]

    state = np.zeros((len(expected), *theta0.shape), theta0.dtype)
    state[0] = theta0
    pdhg = TiledPDHG(term, delta, state, threads=1)
    change = pdhg.outer_iteration(RELATIVE_STEP)

    np.testing.assert_allclose(pdhg.state, expected, rtol=0, atol=accuracy)
    primal_change = (theta - theta0) ** 2 / t
    dual_change = (p_slab**2 + p_line**2 + p_pixel**2) / dual_steps(t)
    assert change.primal == pytest.approx(primal_change.sum(), rel=accuracy)
    assert change.primal_valid == pytest.approx(primal_change[to_grid(mask)].sum(), rel=accuracy)
    assert change.dual == pytest.approx(dual_change.sum(), rel=accuracy)
