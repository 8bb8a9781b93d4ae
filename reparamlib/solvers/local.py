"""The local quantities of any map in NumPy, for maps and precisions that have no compiled form."""

import numpy as np

from .._checks import Array
from ..noise import NoiseModel
from ..reparameterizations import Reparameterization


def tabulate(
    noise: NoiseModel, f: Reparameterization, floor: float, theta: Array, y: Array
) -> Array:
    """Stack x, x′, η′, η″, fall, rise and metric (see `kernels.maps`)."""
    theta = theta.astype(float)
    x, slope = f(theta), f.derivative(theta)
    low, high = noise.domain
    with np.errstate(all="ignore"):
        variance = noise.variance_function(x)
        if (natural := f._natural(theta)) is not None:
            _, eta1, eta2 = natural
        else:
            eta1 = slope / variance
            # The curvature of φ in x is linear in y, and its coefficient is −g″(x).
            bend = noise.nll_curvature(x, np.zeros_like(x)) - noise.nll_curvature(
                x, np.ones_like(x)
            )
            eta2 = f.second_derivative(theta) / variance + slope**2 * bend / noise.weight

        # x may halve or double its distance from either edge of the domain.
        lowest = np.maximum((x + low) / 2, x - (high - x) - floor)
        highest = np.minimum((x + high) / 2, x + (x - low) + floor)
        ends = f.inverse(lowest) - theta, f.inverse(highest) - theta
        fall, rise = -np.minimum(*ends), np.maximum(*ends)
        # The Fisher information, taken where x is at least `floor` away from the edges.
        inner = np.clip(x, low + floor, high - floor)
        metric = f.derivative(f.inverse(inner)) ** 2 / noise.variance_function(inner)
    table = np.stack([x, slope, eta1, eta2, fall, rise, metric])
    if not np.isfinite(table).all():
        raise ValueError(
            f"{type(f).__name__} gave values that are not finite. A map must be strictly monotone, "
            f"keep x between {low:g} and {high:g} within its bounds, and match its inverse."
        )
    return table
