"""Checks for chapter 4, on the solver."""

from typing import Any

import numpy as np

from ...noise import Poisson
from ...reparameterizations import LogExp
from ...solvers import solve
from ..scenes import error
from .verdicts import Mistake, call, expect_cases, expect_value, numbers


def exercise_1(prox: Any) -> str:
    """Write the proximal operator of total variation for two pixels."""

    def closer(fraction: float, stop: bool = True) -> Any:
        def move(v1: float, v2: float, w: float) -> tuple[float, float]:
            shift = min(fraction * w, abs(v1 - v2) / 2) if stop else fraction * w
            return v1 - np.sign(v1 - v2) * shift, v2 + np.sign(v1 - v2) * shift

        return move

    mistakes = [
        (
            closer(1, stop=False),
            "Pixels with close values cross over. They should stop when equal.",
        ),
        (
            lambda v1, v2, w: closer(1, stop=abs(v1 - v2) <= w)(v1, v2, w),
            "Both pixels move by w, so they meet if they differ by under 2w, not just under w.",
        ),
        (closer(0.5), "Each pixel moves by w, so their difference shrinks by 2w, not by w."),
        (
            lambda v1, v2, w: (v1 - w, v2 + w),
            "That is right only if v1 is well above v2. The direction depends on which is larger.",
        ),
        (
            lambda v1, v2, w: np.sign([v1, v2]) * np.maximum(np.abs([v1, v2]) - w, 0),
            "You moved each pixel towards zero. TV moves them towards each other.",
        ),
    ]
    gaps = 5, 2.3, 1.8, 1.3, 0.6, 0  # times w, on both sides of each place where a rule may change
    cases = [(1.0, 1 + side * gap * w, w) for gap in gaps for side, w in ((1, 2.0), (-1, 0.5))]
    hint = "Work out v1, v2, w = {:g}, {:g}, {:g} by hand. The mean of the pair does not change."
    expect_cases(prox, closer(1), cases, hint, mistakes, rtol=1e-2)
    return "The prox keeps the mean of the two pixels, and soft-thresholds their difference by 2w."


def exercise_2(step: Any) -> str:
    """Compute one Barzilai–Borwein step size."""
    mistakes = [
        (12 / 5, "That is the curvature α. The step size is 1/α."),
        (12 / 68, "That is the second Barzilai–Borwein rule. Ours has ‖Δθ‖² in the denominator."),
        (-13 / 5, "Use the changes in θ and in the gradient, not their new values."),
        (1 / 8, "That uses the larger of the two curvatures. SpaRSA uses a weighted mean of both."),
    ]
    hint = "Find the changes in θ and in the gradient, and then the two inner products."
    expect_value(step, 5 / 12, hint, mistakes, rtol=0.02)
    return "The two curvatures are 8 and 1. α = 2.4 lies between, so the step exceeds 1/L = 1/8."


def exercise_3(distance_left: Any) -> str:
    """Estimate the remaining distance from a linear rate of convergence."""
    mistakes = [
        (
            lambda s: s[-1],
            "That is the length of the last step. Add up the lengths of all future steps.",
        ),
        (lambda s: s[-1] ** 2 / s[-2], "That is only the next step. Sum the geometric series."),
        (
            lambda s: s[-1] / (1 - s[-1] / s[-2]),
            "Your series starts with the last step, which has already been taken.",
        ),
        (lambda s: s.sum(), "That is the distance already covered. Add up the future steps."),
    ]
    hint = "Estimate r from the last two steps. The future steps are r, r², r³, … times the last."
    cases = [[0.3 * ratio ** np.arange(12)] for ratio in (0.8, 0.99)]
    expect_cases(distance_left, lambda s: s[-1] ** 2 / (s[-2] - s[-1]), cases, hint, mistakes, 1e-3)
    return "For r = 0.99, the remaining distance is 99 times the length of the last step."


def _calls_the_library(function: Any) -> bool:
    """Say whether a function refers to a `solve` or a `prox` that the student did not define."""
    names = getattr(getattr(function, "__code__", None), "co_names", ())
    defined = getattr(function, "__globals__", {})
    return any(defined.get(name, solve) is solve for name in {"solve", "prox"} & set(names))


def exercise_4(solve_signal: Any) -> str:
    """Write a complete solver for a one-dimensional signal."""
    if _calls_the_library(solve_signal):
        raise Mistake("Solve it without `rl.solve` and `rl.TV().prox`. You may use `rl.DataFit`.")
    distances = []
    for levels, f, tau in [([3, 12, 6, 2], LogExp(2), 1.5), ([20, 5, 9], LogExp(5), 3.0)]:
        y = Poisson().sample(np.repeat(levels, 12), rng=0)
        image = numbers(call(solve_signal, y, f, tau), y.shape)
        exact = solve(y, Poisson(), f, tau, tol=1e-4)
        distances.append(error(image, exact.image))
        if distances[-1] < 0.01:
            continue
        if error(image, exact.theta) < 0.05:
            raise Mistake("That is θ. Return the estimate f(θ).")
        weights = tau * np.geomspace(1 / 32, 32, 21)
        gap, weight = min((error(image, solve(y, Poisson(), f, w).image), w) for w in weights)
        hint = (
            "Check that your `divergence` passes the adjoint test, that you start from `y + 0.5`, "
            "and that each prox starts from the previous dual variable. Then iterate for longer."
        )
        if gap < distances[-1] / 3:
            hint = (
                f"It solves the problem for about {weight / tau:.2g} τ. The weight of the prox is "
                "w = τ/α, and the dual variable is clipped to [−1, 1]."
            )
        raise Mistake(f"Your estimate is {distances[-1]:.1%} from the minimiser. {hint}")
    return f"Your solver came within {max(distances):.2%} of the minimiser on both signals."


def exercise_5(prox: Any) -> str:
    """Derive the proximal operator of the Poisson data term."""
    mistakes = [
        (-2, "That root of the quadratic equation is negative, but log u needs u > 0."),
        (4, "That is a gradient step from v. The prox evaluates the derivative at its output u."),
        (1 + 7**0.5, "The derivative of u − y log u is 1 − y/u. You left out the 1."),
    ]
    hint = "Set u − v + w (1 − y/u) to zero, multiply by u, and solve the quadratic equation."
    expect_value(prox, 3, hint, mistakes, rtol=0.01)
    return "The prox is the positive root of u² + (w − v) u − w y, so it needs no constraint."


def exercise_6(best_dual: Any, gap: Any) -> str:
    """Solve the dual problem of soft thresholding, and evaluate a duality gap."""
    mistakes = [
        (3.0, "That maximises Q without the constraint. The dual variable must satisfy |p| ≤ 1."),
        (2.0, "That is the primal solution u. Give the dual variable p."),
        (-1.0, "Check the sign. Here u = v − w p, and the prox moves v towards zero."),
    ]
    hint = "Q(p) = w p v − w² p² / 2 is a concave quadratic. Maximise it over −1 ≤ p ≤ 1."
    expect_value(best_dual, 1, hint, mistakes, rtol=0.01)
    mistakes = [
        (0.125, "That is J(u) minus its minimum. The gap subtracts Q(p), which is smaller."),
        (2.625, "That is the primal objective J(u). Subtract Q(p)."),
        (1.125, "That is the maximum of Q minus Q(p). The gap is J(u) − Q(p)."),
    ]
    hint = "p is right. For p = 1/2, find u = v − w p, and then evaluate J(u) − Q(p)."
    expect_value(gap, 1.25, hint, mistakes, rtol=0.01)
    return "The gap proves a distance of at most √2.5 = 1.58. The actual distance is 0.5."
