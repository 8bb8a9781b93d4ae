"""Fast gradient projection (Beck and Teboulle, 2009), for the proximal map of total variation.

Let K be the gradient. TV(θ) is the largest ⟨p, Kθ⟩ over dual variables p that have a length of at
most 1 at every pixel. Therefore

    min over θ of  ½‖θ − v‖² + weight · TV(θ)

is solved by θ = v − weight · Kᵀp for the best such p. The dual problem of finding p is smooth and
has simple constraints, so FISTA solves it: gradient steps, projections and momentum. The same code
serves every ρ(θ) = h(Kθ), such as Huber and wavelets.
"""

from typing import Any

import numpy as np

from .._util.checks import Array
from .base import Box, Prox

# The duality gap costs about as much as an iteration, so it is computed only this often.
CHECK_EVERY = 5


def fgp(
    rho: Any, v: Array, weight: float, p: Array | None, box: Box, wanted_gap: float, limit: int
) -> Prox:
    """Minimise ½‖θ − v‖² + weight · ρ(θ) within `box`, starting from the dual variable `p`.

    `rho` is an `AnalysisRegularizer`. The iterations stop after `limit`, or when the duality gap,
    weight · (h(Kθ) + h*(p) − ⟨p, Kθ⟩), is at most `wanted_gap`.
    """

    def primal(p: Array) -> Array:
        return np.clip(v - weight * rho.adjoint(p, v.shape), *box)

    step = 1 / (weight * rho.norm_squared(v.shape))
    p = np.zeros_like(rho.analyse(v)) if p is None else p
    extrapolated, t, iterations = p, 1.0, 0
    while True:
        for _ in range(CHECK_EVERY):
            p_next = rho.project(extrapolated + step * rho.analyse(primal(extrapolated)), step)
            t_next = (1 + np.sqrt(1 + 4 * t**2)) / 2
            extrapolated = p_next + (t - 1) / t_next * (p_next - p)
            p, t = p_next, t_next
        iterations += CHECK_EVERY

        theta = primal(p)
        analysed = rho.analyse(theta)
        value = rho.penalty(analysed)
        gap = weight * (value + rho.conjugate(p) - float(np.vdot(p, analysed)))
        if gap <= wanted_gap or iterations >= limit:
            return Prox(theta, value, p, gap, iterations)
