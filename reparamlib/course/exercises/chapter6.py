"""Checks for chapter 6, on tradeoffs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...study import Trace, best_method
from ...study.plan import EXTRAS
from ..paper import committed_results
from .verdicts import expect_cases, expect_value


def exercise_1(bound: Any) -> str:
    """See what stretching θ does to L."""
    expect_cases(
        bound,
        lambda bound, c: c**2 * bound,
        [(6.0, 0.1)],
        "Differentiate φ(f(cθ)) twice. What does the chain rule bring out each time?",
        [
            (lambda bound, c: c * bound, "That is the factor on the slope. Differentiate again."),
            (lambda bound, c: bound, "The images are the same, but L is measured along θ."),
            (lambda bound, c: bound / c**2, "A small c stretches the curve, and so flattens it."),
            (lambda bound, c: bound / c, "A small c flattens the curve, once for each derivative."),
        ],
    )
    return "Every curvature is multiplied by c², the typical one too, so the solver is no faster."


def exercise_2(settled_after: Any) -> str:
    """Count the iterations until a distance stays under a limit."""
    runs = [9, 4, 0.8, 0.7, 3, 2, 1.5, 0.9, 0.4, 0.2], [5, 2, 0.5, 0.3, 0.1]
    expect_cases(
        settled_after,
        lambda d, limit: np.flatnonzero(d >= limit)[-1] + 2,
        [(np.array(run) / 100, limit) for run in runs for limit in (0.01, 0.025)],
        "Find the last entry that is not under the limit. The next iteration is the one.",
        [
            (
                lambda d, limit: np.flatnonzero(d >= limit)[-1] + 1,
                "One short. The entry at index 0 is already iteration 1.",
            ),
            (
                lambda d, limit: np.argmax(d < limit) + 1,
                "That is the first dip under the limit. It may come back up.",
            ),
            (
                lambda d, limit: np.argmax(d < limit),
                "That is the index of the first dip. It may come back up, and index 0 is "
                "iteration 1.",
            ),
        ],
    )
    return "Only hindsight can tell that, which is why real programs look at their steps."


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
        "For each k, take the error of the last iteration with `seconds <= budget`: those "
        "times are totals already. Return the k whose error is least.",
        [
            (
                _pick(lambda t, budget: t.error[t.seconds <= budget].min()),
                "You kept the best iterate on the way, which needs the truth. Take the last.",
            ),
            (_pick(lambda t, _: t.error[-1]), "That is the best k with no budget at all."),
            (
                _pick(lambda t, budget: t.error[t.seconds[:-1].searchsorted(budget)]),
                "You counted the iteration that is still running when time is up.",
            ),
        ],
    )
    return "Now try it on `couple`, with budgets from half a second to three."


def exercise_4(price: Any) -> str:
    """Find the least price at which the winner changes."""
    pairs = committed_results().risks[EXTRAS]
    best = best_method(pairs)
    rivals = [pair for pair in pairs if pair.lipschitz < best.lipschitz]
    prices = [(p.value - best.value) / (best.lipschitz - p.lipschitz) for p in rivals]
    first = min(prices)
    slips = [
        (-first, "Mind the sign: the rival has more risk, and a smaller L."),
        (1 / first, "Upside down. A price is risk for each unit of L."),
        (100 * first, "Use the risks as shares, not in per cent."),
        *(
            (later, "That pair does draw level at this price, but another gets there sooner.")
            for later in prices
        ),
    ]
    hint = "Two pairs tie when λ is their difference in risk over their difference in L."
    expect_value(price, first, hint, slips, 0.03)
    return f"{rivals[prices.index(first)].method.f} takes over there. Check it with the slider."
