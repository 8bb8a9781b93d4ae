"""Elementary functions that neither overflow nor warn."""

import numpy as np

from .._util.checks import Array

# `exp` saturates at the type's largest number raised to this power. That leaves a factor of about
# 7,000 in float32 for sums and products of its results.
_MAX_EXPONENT_FRACTION = 0.9


def exp(theta: Array) -> Array:
    """Return e^θ, saturating well below the type's largest number so that sums stay finite."""
    limit = _MAX_EXPONENT_FRACTION * np.log(np.finfo(theta.dtype).max)
    return np.exp(np.minimum(theta, limit))


def log(x: Array) -> Array:
    """Return log x, which is −∞ at zero."""
    with np.errstate(divide="ignore"):
        return np.log(x)


def reciprocal(x: Array) -> Array:
    """Return 1/x, saturating near x = 0 at a number whose cube is still finite."""
    smallest_divisor = 2 * np.finfo(x.dtype).max ** (-1 / 3)
    return 1 / np.where(np.abs(x) < smallest_divisor, smallest_divisor, x)


def sigmoid(theta: Array) -> Array:
    """Return 1 / (1 + e^−θ)."""
    exp_neg_abs = np.exp(-np.abs(theta))
    return np.where(theta < 0, exp_neg_abs, 1) / (1 + exp_neg_abs)


def softplus(theta: Array) -> Array:
    """Return log(1 + e^θ)."""
    return np.maximum(theta, 0) + np.log1p(np.exp(-np.abs(theta)))


def logit(x: Array) -> Array:
    """Return log(x / (1 − x))."""
    return log(x) - log(1 - x)


def saturating_product(factor: float, theta: Array) -> Array:
    """Return factor · θ, saturating at the type's largest number."""
    largest = np.finfo(theta.dtype).max
    with np.errstate(over="ignore"):
        return np.clip(factor * theta, -largest, largest)
