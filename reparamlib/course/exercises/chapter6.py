"""Checks for chapter 6, on tradeoffs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...study import Trace, best_method
from ...study.plan import EXTRAS
from ..paper import committed_results
from .verdicts import expect_cases, expect_value


def exercise_1(bound: Any) -> str:
    """Find how rescaling θ changes the Lipschitz constant."""
    expect_cases(
        bound,
        lambda bound, c: c**2 * bound,
        [(6.0, 0.1)],
        "Differentiate F(cθ) twice. The chain rule contributes a factor each time.",
        [
            (
                lambda bound, c: c * bound,
                "That is the factor in the first derivative. L bounds the second.",
            ),
            (
                lambda bound, c: bound,
                "The estimate is the same, but L is a curvature with respect to θ.",
            ),
            (
                lambda bound, c: bound / c**2,
                "A small c widens the graph of F, so it lowers the curvature.",
            ),
            (
                lambda bound, c: bound / c,
                "Each of the two derivatives multiplies by c. Neither divides.",
            ),
        ],
    )
    return "Every curvature is multiplied by c², so the condition number does not change."


def exercise_2(settled_after: Any) -> str:
    """Count the iterations until the optimisation error stays under a limit."""
    runs = [9, 4, 0.8, 0.7, 3, 2, 1.5, 0.9, 0.4, 0.2], [5, 2, 0.5, 0.3, 0.1]
    expect_cases(
        settled_after,
        lambda d, limit: np.flatnonzero(d >= limit)[-1] + 2,
        [(np.array(run) / 100, limit) for run in runs for limit in (0.01, 0.025)],
        "Find the last entry that is not below the limit. The answer is the iteration after it.",
        [
            (
                lambda d, limit: np.flatnonzero(d >= limit)[-1] + 1,
                "Your answer is too small by one. The entry at index 0 is iteration 1.",
            ),
            (
                lambda d, limit: np.argmax(d < limit) + 1,
                "That is the first iteration below the limit, but the error may rise again.",
            ),
            (
                lambda d, limit: np.argmax(d < limit),
                "That is the first index below the limit. The error may rise again, and index 0 is "
                "iteration 1.",
            ),
        ],
    )
    return "This count needs the minimiser and the whole run, so only an experiment can use it."


def _pick(score: Callable[[Trace, float], float]) -> Callable[[dict[int, Trace], float], int]:
    return lambda traces, budget: min(traces, key=lambda k: score(traces[k], budget))


def exercise_3(best_k: Any) -> str:
    """Choose k for a budget in seconds."""
    runs = {
        1: ([0.4, 0.9, 1.6, 2.5], [0.30, 0.14, 0.20, 0.12]),
        2: ([0.7, 1.4, 1.9, 3.0], [0.40, 0.22, 0.16, 0.11]),
        4: ([0.8, 1.7, 2.3, 3.2], [0.50, 0.25, 0.13, 0.10]),
        8: ([0.9, 1.8, 3.1, 4.0], [0.60, 0.45, 0.35, 0.09]),
    }
    unused = np.zeros(4)
    traces = {k: Trace(unused, unused, np.array(e), np.array(t)) for k, (t, e) in runs.items()}
    expect_cases(
        best_k,
        _pick(lambda t, budget: t.error[t.seconds <= budget][-1]),
        [(traces, budget) for budget in (1.0, 1.5, 1.75, 2.0, 2.4, 2.8, 3.15, 3.5, 9.0)],
        "For each k, take the error of the last iteration with `seconds <= budget`. The "
        "times are already cumulative. Return the k whose error is smallest.",
        [
            (
                _pick(lambda t, budget: t.error[t.seconds <= budget].min()),
                "You chose the best iterate so far, which needs the true image. Take the last one.",
            ),
            (_pick(lambda t, _: t.error[-1]), "That is the best k with an unlimited budget."),
            (
                _pick(lambda t, budget: t.error[t.seconds[:-1].searchsorted(budget)]),
                "You counted the iteration that is still running when time is up.",
            ),
        ],
    )
    return "Now try it on `couple`, with budgets from half a second to three."


def exercise_4(price: Any) -> str:
    """Find the smallest weight on L at which the chosen method changes."""
    pairs = committed_results().risks[EXTRAS]
    best = best_method(pairs)
    rivals = [pair for pair in pairs if pair.lipschitz < best.lipschitz]
    prices = [(p.value - best.value) / (best.lipschitz - p.lipschitz) for p in rivals]
    first = min(prices)
    mistakes = [
        (-first, "Check the sign. The other method has a larger risk and a smaller L."),
        (1 / first, "The ratio is inverted. γ is a risk per unit of L."),
        (100 * first, "Use the risks as fractions, not as percentages."),
        *(
            (later, "One method ties with the best at this γ, but another does so at a smaller γ.")
            for later in prices
        ),
    ]
    hint = "Two methods tie when γ is their difference in risk divided by their difference in L."
    expect_value(price, first, hint, mistakes, 0.03)
    return f"{rivals[prices.index(first)].method.f} is chosen next. Check it with the slider."


def exercise_5(with_one_over_l: Any, with_best_step: Any) -> str:
    """Count the iterations of gradient descent on a quadratic, for two step sizes."""
    mistakes = [
        (250, "That is the condition number. Multiply it by log(1/ε)."),
        (500, "Use the natural logarithm of 1/ε."),
    ]
    hint = "The slower error is multiplied by 1 − 0.02/5 in each iteration."
    expect_value(with_one_over_l, np.log(0.01) / np.log(1 - 1 / 250), hint, mistakes, rtol=0.02)
    mistakes = [(250**0.5 * np.log(100), "A rate that depends on √κ needs momentum.")]
    hint = "The first count is right. With the best step size, the factor is (κ − 1) / (κ + 1)."
    expect_value(with_best_step, np.log(0.01) / np.log(249 / 251), hint, mistakes, rtol=0.02)
    return "The best fixed step size halves the count, which is still proportional to κ."


def exercise_6(smallest: Any, largest: Any) -> str:
    """Find the range of weights on L for which the middle one of three methods is chosen."""
    ties_a_with_c = (0.03 / 7, "That is where A ties with C. Compare B with each of the others.")
    mistakes = [
        ties_a_with_c,
        (0.01, "That is where B ties with C. For a small γ, B competes with A."),
        (500, "The ratio is inverted. γ is a risk per unit of L."),
    ]
    hint = "B is at least as good as A if 0.11 + 3γ ≤ 0.10 + 8γ."
    expect_value(smallest, 0.002, hint, mistakes, rtol=0.01)
    hint = "The smallest γ is right. For the largest, compare B with C."
    expect_value(largest, 0.01, hint, [ties_a_with_c], rtol=0.01)
    return (
        "These values are the negative slopes of the two edges of the convex hull that meet at B."
    )
