"""The quantities at each pixel from which the quadratic model of the data term is built.

For an exponential family with variance function V and natural parameter η(θ) = g(f(θ)), the data
term of one measurement has the derivatives

    gradient = (x − y) η′,        curvature = x′ η′ + (x − y) η″,

where x = f(θ), and a prime is a derivative in θ. The expected curvature is the Fisher information
x′ η′ = x′² / V(x). This module works for any noise and map, in float64. `kernels.maps` computes the
same derivatives for the built-in maps, in float32.
"""

from typing import NamedTuple

import numpy as np

from ..._util.checks import Array
from ...datafit import DataTerm

# The least |x − y| / |x| that is safe to divide by in float64.
_MIN_RELATIVE_RESIDUAL = 1e-9


class LocalQuantities(NamedTuple):
    """What the solver needs to know of the data term at each pixel, for one measurement."""

    x: Array  # f(θ)
    x_prime: Array  # f′(θ)
    eta_prime: Array  # η′(θ)
    eta_second: Array  # η″(θ)
    max_decrease: Array  # The trust region is [θ − max_decrease, θ + max_increase].
    max_increase: Array
    fisher: Array  # The Fisher information, kept away from 0 and ∞. It sets the step size.


def evaluate_local(data: DataTerm, x_floor: float, theta: Array, y: Array) -> Array:
    """Return the fields of `LocalQuantities`, stacked along a new first axis.

    The Fisher information is taken at an x that is at least `x_floor` inside the noise's domain.
    """
    noise, f, theta = data.model, data.f, theta.astype(float)
    x, x_prime = f(theta), f.derivative(theta)
    low, high = noise.domain
    with np.errstate(all="ignore"):
        if data.closed_form and (natural := f._natural(theta)) is not None:
            effective_x, eta_prime, eta_second = x, natural.eta_prime, natural.eta_second
        else:
            effective_x, eta_prime, eta_second = _from_likelihood(data, theta, x, x_prime, y)
        max_decrease, max_increase = _trust_region(data, x_floor, theta, x, y)
        interior = np.clip(x, low + x_floor, high - x_floor)
        fisher = f.derivative(f.inverse(interior)) ** 2 / noise.variance_function(interior)
    stacked = np.stack(
        LocalQuantities(
            effective_x, x_prime, eta_prime, eta_second, max_decrease, max_increase, fisher
        )
    )
    if not np.isfinite(stacked).all():
        raise ValueError(
            f"{type(f).__name__} gave values that are not finite. A map must be strictly monotone, "
            f"keep x between {low:g} and {high:g} within its bounds, and match its inverse."
        )
    return stacked


def _from_likelihood(
    data: DataTerm, theta: Array, x: Array, x_prime: Array, y: Array
) -> tuple[Array, Array, Array]:
    """Return an effective x, η′ and η″ that reproduce the derivatives of any likelihood φ(x).

    The formulas at the top of this module assume that dφ/dx = (x − y)/V, which a user's likelihood
    need not satisfy. They hold for every φ with

        x̃ = y + V dφ/dx,      η′ = x′/V,      η″ = x″/V + x′² (d²φ/dx² − 1/V) / (x̃ − y).

    For an exponential family, x̃ = x and the last quotient is the derivative of 1/V.
    """
    noise = data.model
    variance = noise.variance_function(x)
    effective_x = y + noise.nll_gradient(x, y) / noise.weight * variance
    residual = effective_x - y
    excess_curvature = noise.nll_curvature(x, y) / noise.weight - 1 / variance
    divisible = np.abs(residual) > _MIN_RELATIVE_RESIDUAL * np.abs(x)
    link_second = np.where(divisible, excess_curvature / residual, 0)
    eta_second = data.f.second_derivative(theta) / variance + x_prime**2 * link_second
    return effective_x, x_prime / variance, eta_second


def _trust_region(
    data: DataTerm, x_floor: float, theta: Array, x: Array, y: Array
) -> tuple[Array, Array]:
    """Return how far θ may decrease and increase in one outer iteration.

    The curvature changes on the scale of the distance from x to the boundary of the domain. So x
    may halve or double its distance from either end, and can always move inwards by `x_floor`.
    """
    low, high = data.model.domain
    above_low, below_high = x - low, high - x
    if np.isinf(low) and np.isinf(high):
        above_low = below_high = np.abs(x - y) + data.scale
    lowest_x = x - np.minimum(above_low / 2, below_high + x_floor)
    highest_x = x + np.minimum(below_high / 2, above_low + x_floor)
    # The map may be decreasing, so either end of x may give the lower end of θ.
    changes = data.f.inverse(lowest_x) - theta, data.f.inverse(highest_x) - theta
    return -np.minimum(*changes), np.maximum(*changes)
