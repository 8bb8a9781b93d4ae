"""Fast gradient projection (Beck and Teboulle, 2009): the proximal map of total variation.

Since TV(θ) is the largest ⟨p, Kθ⟩ over fields p of length at most 1, with K the gradient,

    min over θ of  ½‖θ − v‖² + weight · TV(θ)

is solved by θ = v − weight · Kᵀp for the best such p. The search for p is a smooth problem on
a simple set, so it takes gradient steps, projections and momentum. Nothing here depends on
what K is, so the same code serves Huber and wavelets.
"""

from typing import Any

import numpy as np

from .._util.checks import Array
from .base import Box, Prox

CHECK_EVERY = 5  # The gap costs about as much as an iteration.


def fgp(
    rho: Any, v: Array, weight: float, p: Array | None, box: Box, wanted_gap: float, limit: int
) -> Prox:
    """Minimise ½‖θ − v‖² + weight · ρ(θ) within `box`, starting from the dual field `p`."""

    def primal(p: Array) -> Array:
        return np.clip(v - weight * rho.adjoint(p, v.shape), *box)

    step = 1 / (weight * rho.norm_squared(v.shape))
    p = np.zeros_like(rho.analyse(v)) if p is None else p
    ahead, t, iterations = p, 1.0, 0
    while True:
        for _ in range(CHECK_EVERY):
            p_next = rho.project(ahead + step * rho.analyse(primal(ahead)), step)
            t_next = (1 + np.sqrt(1 + 4 * t**2)) / 2
            ahead = p_next + (t - 1) / t_next * (p_next - p)
            p, t = p_next, t_next
        iterations += CHECK_EVERY

        theta = primal(p)
        analysed = rho.analyse(theta)
        value = rho.penalty(analysed)
        gap = weight * (value + rho.conjugate(p) - float(np.vdot(p, analysed)))
        if gap <= wanted_gap or iterations >= limit:
            return Prox(theta, value, p, gap, iterations)
