"""Elementary functions that neither overflow nor warn."""

import numpy as np

from .._util.checks import Array


def exp(theta: Array) -> Array:
    """Return e^θ, levelling off well before the type's largest number, so that sums stay finite."""
    limit = 0.9 * np.log(np.finfo(theta.dtype).max)
    return np.exp(np.minimum(theta, limit))


def log(x: Array) -> Array:
    """Return log x, which is −∞ at zero."""
    with np.errstate(divide="ignore"):
        return np.log(x)


def reciprocal(x: Array) -> Array:
    """Return 1/x, levelling off near zero at a number whose cube is finite."""
    least = 2 * np.finfo(x.dtype).max ** (-1 / 3)
    return 1 / np.where(np.abs(x) < least, least, x)


def sigmoid(theta: Array) -> Array:
    """Return 1 / (1 + e^−θ)."""
    small = np.exp(-np.abs(theta))
    return np.where(theta < 0, small, 1) / (1 + small)


def softplus(theta: Array) -> Array:
    """Return log(1 + e^θ)."""
    return np.maximum(theta, 0) + np.log1p(np.exp(-np.abs(theta)))


def logit(x: Array) -> Array:
    """Return log(x / (1 − x))."""
    return log(x) - log(1 - x)


def times(factor: float, theta: Array) -> Array:
    """Return factor · θ, levelling off at the type's largest number."""
    largest = np.finfo(theta.dtype).max
    with np.errstate(over="ignore"):
        return np.clip(factor * theta, -largest, largest)
