"""The same problems written for CVXPY, from sparse matrices and PyWavelets alone."""

import warnings
from functools import reduce

import cvxpy as cp
import numpy as np
import pywt
from scipy import sparse

import reparamlib as rl


def difference(shape, axis):
    n = shape[axis]
    line = sparse.diags([np.r_[-np.ones(n - 1), 0], np.ones(n - 1)], [0, 1], shape=(n, n))
    factors = [line if a == axis else sparse.eye(size) for a, size in enumerate(shape)]
    return reduce(sparse.kron, factors).tocsr()


def wavelet_matrix(shape, name, levels):
    def details(unit):
        with warnings.catch_warnings(action="ignore"):  # about levels that wrap around
            bands = pywt.wavedecn(unit.reshape(shape), name, "periodization", levels)
        return np.concatenate([band.ravel() for level in bands[1:] for band in level.values()])

    return sparse.csr_matrix(np.array([details(unit) for unit in np.eye(np.prod(shape))]).T)


def lengths(parts):
    return cp.norm(cp.vstack(parts), 2, axis=0)


def penalty(regularizer, theta, shape):
    axes = range(len(shape))
    slopes = [difference(shape, a) @ theta for a in axes]
    if isinstance(regularizer, rl.TV):
        return cp.sum(lengths(slopes))
    if isinstance(regularizer, rl.Huber):
        return cp.sum(cp.huber(lengths(slopes), regularizer.delta)) / (2 * regularizer.delta)
    if isinstance(regularizer, rl.Wavelet):
        return cp.norm1(wavelet_matrix(shape, regularizer.name, regularizer.levels) @ theta)

    index = np.indices(shape).reshape(len(shape), -1)
    w = [cp.multiply(index[a] < shape[a] - 1, cp.Variable(index.shape[1])) for a in axes]

    def change(a, b):  # of w[a] along b, where w[a] exists at both ends
        exists = index[a] < shape[a] - 1 - (a == b)
        return cp.multiply(exists, difference(shape, b) @ w[a])

    strain = [(change(a, b) + change(b, a)) / 2 for a in axes for b in axes]
    first = lengths([slopes[a] - w[a] for a in axes])
    return cp.sum(first) + regularizer.ratio * cp.sum(lengths(strain))


def minus_log_spliced(u, knot):
    """−log u above the knot and its tangent below: the least of −log v + (v − u)/knot, v ≥ u."""
    v = cp.Variable(u.shape)
    return -cp.log(v) + (v - u) / knot, [v >= u, v >= knot]


def data_terms(noise, f, theta, y):
    """Return each pixel's φ∘f and the constraints, or None if CVXPY cannot express them."""
    match noise.family, type(f):
        case "poisson", rl.Identity:
            return theta - cp.multiply(y, cp.log(theta + (y == 0))), [theta >= 0]
        case "poisson", rl.Exp:
            return cp.exp(theta) - cp.multiply(y, theta), []
        case "poisson", rl.PoissonHybrid:
            minus_log, constraints = minus_log_spliced(theta, 1 / f.k)
            low = cp.Variable(theta.shape)  # f is the least of e^(k low − 1)/k + θ − low, low ≤ θ
            x = cp.exp(f.k * low - 1) / f.k + theta - low
            return x + cp.multiply(y, minus_log), [*constraints, low <= theta]
        case "bernoulli", rl.Identity:
            logs = cp.multiply(y, cp.log(theta + (y == 0)))
            logs += cp.multiply(1 - y, cp.log(1 - theta + (y == 1)))
            return -logs, [theta >= 0, theta <= 1]
        case "bernoulli", rl.Logistic:
            return cp.logistic(theta) - cp.multiply(y, theta), []
        case "speckle", rl.Reciprocal:
            return cp.multiply(y, theta) - cp.log(theta), []
        case "speckle", rl.NegExp:
            return cp.multiply(y, cp.exp(theta)) - theta, []
        case "speckle", rl.SpeckleHybrid:
            minus_log, constraints = minus_log_spliced(1 + theta, 1)
            low = cp.Variable(theta.shape)
            rate = f.k * (cp.exp(low) + theta - low)
            return cp.multiply(y, rate) + minus_log, [*constraints, low <= theta]
    return None


def minimise(objective, constraints=()):
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    with warnings.catch_warnings(action="ignore"):
        problem.solve(cp.CLARABEL)
    assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    return problem.value


def minimiser(y, noise, f, tau, regularizer, mask=None):
    theta = cp.Variable(y.size)
    terms, constraints = data_terms(noise, f, theta, y.ravel() / getattr(noise, "frames", 1))
    valid = np.ones(y.size) if mask is None else mask.ravel().astype(float)
    minimise(
        noise.weight * (valid @ terms) + tau * penalty(regularizer, theta, y.shape), constraints
    )
    return np.where(valid, f(theta.value), np.nan).reshape(y.shape)
