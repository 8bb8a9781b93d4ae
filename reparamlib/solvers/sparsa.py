"""SpaRSA (Wright, Nowak and Figueiredo, 2009), as the paper uses it.

Each iteration takes a gradient step on the data term and then the regularizer's proximal map:

    s     = θ − ∇φ(θ) / α
    θ_new = argmin over u of  ½‖u − s‖² + (τ/α) ρ(u)

α stands in for the curvature of φ∘f. It starts from the Barzilai-Borwein estimate, and doubles
until the objective lies sufficiently far below the largest of its recent values.
"""

from collections import deque

import numpy as np

from .problem import Problem, Solution, Start
from .stopping import MovementTest, optimality_residual

# The nonmonotone line search has the settings of SPIRAL-TAP (Harmany, Marcia and Willett, 2012).
MEMORY = 10  # The number of earlier objectives with which a step is compared.
DECREASE = 0.1  # The fraction of α/2 · ‖Δθ‖² by which a step must beat the largest of them.

# These limits are judgements. `python -m benchmarks.stopping --solver sparsa` checks them.
INNER_ACCURACY = 0.5  # The error allowed in the proximal map, as a fraction of the last step.
INNER_LIMIT = 20  # The most FGP iterations for one proximal map.
MIN_INNER_TOTAL = 100  # The fewest FGP iterations in a whole solve.
TRIALS = 100  # The most values of α in one line search.


def sparsa(problem: Problem, start: Start) -> Solution:
    """Iterate to the minimiser. FGP starts each time from the dual variable of its last call."""
    data, rho, tau, tol = problem.data, problem.regularizer, problem.tau, problem.tol
    theta = np.asarray(start.theta, dtype=float)
    dual, gradient = start.dual, data.gradient(theta)
    recent = deque([data.value(theta) + tau * rho(theta)], maxlen=MEMORY)
    alpha = max(float(np.mean(np.abs(data.curvature(theta)))), 1e-30)
    squared_step, inner_total = np.inf, 0
    movement = MovementTest(data, tol, min_iterations=MIN_INNER_TOTAL)

    for iteration in range(1, problem.max_iterations + 1):
        inner, wanted_gap = 0, 0.5 * INNER_ACCURACY**2 * squared_step
        for _ in range(TRIALS):
            target = theta - gradient / alpha
            new = rho._prox(target, tau / alpha, dual, data.box, wanted_gap, INNER_LIMIT)
            inner, dual = inner + new.iterations, new.dual
            step = new.theta - theta
            squared_step = float(np.vdot(step, step))
            objective = data.value(new.theta) + tau * new.value
            if objective <= max(recent) - DECREASE * alpha / 2 * squared_step:
                break
            # The step was too long, or the proximal map too inexact. Correct both.
            alpha, wanted_gap = 2 * alpha, 0.0
        else:
            return Solution(theta, dual, iteration, converged=False)

        theta = new.theta
        recent.append(objective)
        if problem.observer:
            problem.observer(theta, alpha, inner)
        old_gradient, gradient = gradient, data.gradient(theta)
        change = gradient - old_gradient

        # Short steps prove nothing when α is large, so the optimality condition must hold too:
        # change − α · step is a subgradient of the objective at the new θ, and must be small.
        inner_total += inner
        has_settled = movement.passed(theta, inner_total)
        if has_settled and optimality_residual(data, theta, change - alpha * step) <= tol:
            return Solution(theta, dual, iteration, converged=True)

        # Barzilai-Borwein: the mean curvature along the step just taken. It may fall only by
        # half, because a far longer step would hand FGP a far harder problem.
        step_dot_change = float(np.vdot(step, change))
        if step_dot_change > 0:
            alpha = max(step_dot_change / squared_step, alpha / 2)
    return Solution(theta, dual, problem.max_iterations, converged=False)
