"""SpaRSA (Wright, Nowak and Figueiredo, 2009), as the paper uses it.

Each iteration takes a gradient step on the data term and then the regularizer's proximal map:

    s     = θ − ∇φ(θ) / α
    θ_new = argmin over u of  ½‖u − s‖² + (τ/α) ρ(u)

α stands in for the curvature of φ∘f. It starts from the Barzilai-Borwein estimate, and doubles
until the objective lies enough below the largest of its recent values.
"""

from collections import deque

import numpy as np

from .problem import Problem, Solution, Start
from .stopping import Trail

MEMORY = 10  # How many earlier objectives a step is compared with.
DECREASE = 0.1  # The share of α/2 · ‖Δθ‖² by which a step must beat the worst of them.
INNER_ACCURACY = 0.5  # The proximal map's error, as a share of the last step.
INNER_LIMIT = 50


def sparsa(problem: Problem, start: Start) -> Solution:
    """Iterate to the minimiser. FGP starts each time from the dual field of its last call."""
    data, rho, tau = problem.data, problem.regularizer, problem.tau
    theta = np.asarray(start.theta, dtype=float)
    dual, gradient = start.dual, data.gradient(theta)
    recent = deque([data.value(theta) + tau * rho(theta)], maxlen=MEMORY)
    alpha = max(float(np.mean(np.abs(data.curvature(theta)))), 1e-30)
    moved, work = np.inf, 0
    trail = Trail(data, problem.tol, least=100)

    for iteration in range(1, problem.max_iterations + 1):
        inner = 0
        for _ in range(100):
            wanted_gap = 0.5 * INNER_ACCURACY**2 * moved
            new = rho._prox(
                theta - gradient / alpha, tau / alpha, dual, data._box, wanted_gap, INNER_LIMIT
            )
            inner += new.iterations
            step = new.theta - theta
            moved = float(np.vdot(step, step))
            objective = data.value(new.theta) + tau * new.value
            # An inexact proximal map may miss the decrease by α times its gap.
            if objective <= max(recent) - DECREASE * alpha / 2 * moved + alpha * new.gap:
                break
            alpha *= 2
        else:
            return Solution(theta, dual, iteration, False)

        theta, dual = new.theta, new.dual
        recent.append(objective)
        if problem.observer:
            problem.observer(theta, alpha, inner)
        work += inner
        if trail.arrived(theta, work):
            return Solution(theta, dual, iteration, True)

        # Barzilai-Borwein: the mean curvature along the step just taken.
        old_gradient, gradient = gradient, data.gradient(theta)
        bend = float(np.vdot(step, gradient - old_gradient))
        if bend > 0:
            alpha = bend / moved
    return Solution(theta, dual, problem.max_iterations, False)
