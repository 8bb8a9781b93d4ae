"""The local quantities of any map in NumPy, for maps and precisions that have no compiled form."""

import numpy as np

from ..._util.checks import Array
from ...datafit import DataTerm


def tabulate(data: DataTerm, floor: float, theta: Array, y: Array) -> Array:
    """Stack x, x′, η′, η″, fall, rise and metric (see `kernels.maps`)."""
    noise, f, theta = data.model, data.f, theta.astype(float)
    x, slope = f(theta), f.derivative(theta)
    low, high = noise.domain
    with np.errstate(all="ignore"):
        if data.closed_form and (natural := f._natural(theta)) is not None:
            (_, eta1, eta2), mean = natural, x
        else:
            variance = noise.variance_function(x)
            # The kernels take φ′ for (x − y)/V. Hand them the x that makes it so, for any φ.
            pull = noise.nll_gradient(x, y) / noise.weight
            eta1, mean = slope / variance, y + pull * variance
            bend = noise.nll_curvature(x, y) / noise.weight - 1 / variance
            bend = np.where(np.abs(mean - y) > 1e-9 * np.abs(x), bend / (mean - y), 0)
            eta2 = f.second_derivative(theta) / variance + slope**2 * bend

        # x may halve or double its distance from either edge of the domain.
        below, above = x - low, high - x
        if np.isinf(low) and np.isinf(high):
            below = above = np.abs(x - y) + data.room
        lowest = x - np.minimum(below / 2, above + floor)
        highest = x + np.minimum(above / 2, below + floor)
        ends = f.inverse(lowest) - theta, f.inverse(highest) - theta
        fall, rise = -np.minimum(*ends), np.maximum(*ends)
        # The Fisher information, taken where x is at least `floor` away from the edges.
        inner = np.clip(x, low + floor, high - floor)
        metric = f.derivative(f.inverse(inner)) ** 2 / noise.variance_function(inner)
    table = np.stack([mean, slope, eta1, eta2, fall, rise, metric])
    if not np.isfinite(table).all():
        raise ValueError(
            f"{type(f).__name__} gave values that are not finite. A map must be strictly monotone, "
            f"keep x between {low:g} and {high:g} within its bounds, and match its inverse."
        )
    return table
