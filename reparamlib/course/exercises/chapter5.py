"""Checks for chapter 5, on experiments."""

from typing import Any

import numpy as np

from ..paper import committed_results
from .verdicts import Mistake, expect_cases, expect_value, numbers

SETTING = "poisson_mean5"


def exercise_1(risk: Any) -> str:
    """Reduce a table of errors to the empirical risk."""
    expect_cases(
        risk,
        lambda e: e.mean(axis=1).min(axis=1).mean(),
        [(np.random.default_rng(0).uniform(0.05, 0.3, (3, 4, 5)),)],
        "There are three steps: a mean over draws, a minimum over τ, and a mean over images.",
        [
            (
                lambda e: e.min(axis=2).mean(),
                "That picks a τ for each draw, as the paper's experiments did. Average the draws "
                "before you take the minimum.",
            ),
            (
                lambda e: e.mean(axis=(0, 1)).min(),
                "That makes all images share one τ. Each image has its own.",
            ),
            (
                lambda e: e.mean(axis=1).min(axis=0).mean(),
                "That takes the easiest image. After the mean over draws, τ is the last axis.",
            ),
            (lambda e: e.mean(), "That averages over τ too. Only the best τ counts."),
            (lambda e: e.mean(axis=1).min(axis=1).sum(), "Nearly. Take the mean, not the sum."),
        ],
    )
    return "Draws, then τ, then images. Any other order measures something else."


def exercise_2(standard_error: Any) -> str:
    """Put a paired error bar on a difference."""
    rng = np.random.default_rng(1)
    luck = rng.normal(0.12, 0.01, 8)
    expect_cases(
        standard_error,
        lambda a, b: np.std(a - b, ddof=1) / np.sqrt(len(a)),
        [(luck + rng.normal(0.005, 0.001, 8), luck)],
        "Subtract draw by draw, and take the standard error of those differences.",
        [
            (
                lambda a, b: np.sqrt((np.var(a, ddof=1) + np.var(b, ddof=1)) / len(a)),
                "That is right for separate draws. These are shared, so subtract first.",
            ),
            (lambda a, b: np.std(a - b, ddof=1), "That is the spread of one draw. Divide by √m."),
            (lambda a, b: np.std(a - b, ddof=1) / len(a), "Divide by √m, not by m."),
            (lambda a, b: np.std(a - b) / np.sqrt(len(a)), "Nearly. Pass `ddof=1` to `np.std`."),
        ],
    )
    return "What both methods owe to the draw has cancelled before the spread is measured."


def exercise_3(image: Any, loss: Any) -> str:
    """Find the image that suffers most from the recommended k."""
    results = committed_results()
    pairs = {
        name: (
            results.at(SETTING, 2, name).value,
            min(r.value for r in results.curve(SETTING, name)),
        )
        for name in results.images
    }
    worst = max(pairs, key=lambda name: pairs[name][0] / pairs[name][1])
    at_two, best = pairs[worst]
    name = str(image).strip().lower()
    if name not in pairs:
        raise Mistake("Give the image's name, one of `results.images`.")
    if name != worst:
        raise Mistake("Another image loses more. For each, divide the error at k = 2 by its least.")
    # A loss this small may well be given to one digit.
    loss = at_two / best - 1 if numbers(loss) == float(f"{at_two / best - 1:.1g}") else loss
    slips = [
        (at_two - best, "The image is right, but that is a difference. Divide by the best error."),
        (at_two / best, "The image is right. Subtract 1 from that ratio."),
        (100 * (at_two / best - 1), "The image is right. Give a share, not per cent."),
    ]
    hint = "The image is right. Its loss is the error at k = 2 over its least error, minus 1."
    expect_value(loss, at_two / best - 1, hint, slips, 0.05)
    return f"Even {worst} loses only {at_two / best - 1:.1%}. The paper's rule for k is a safe one."


def exercise_4(spread: Any) -> str:
    """Tell the spread over images from the error bar over draws."""
    results = committed_results()
    gains = [
        results.at(SETTING, 2, name).gain_over(results.baseline(SETTING, name))[0]
        for name in results.images
    ]
    right = float(np.std(gains, ddof=1))
    stderr = results.at(SETTING, 2).gain_over(results.baseline(SETTING))[1]
    slips = [
        (right / np.sqrt(10), "That is the error of the mean of ten images. She has only one."),
        (stderr, "That is the error bar over draws. How much do the images differ?"),
        (np.std(gains), "Nearly. Pass `ddof=1` to `np.std`."),
        (100 * right, "Give a share, not per cent."),
    ]
    expect_value(spread, right, "Make a list of the ten gains, and use `np.std`.", slips, 0.03)
    return (
        f"She is wrong: the gains run from {min(gains):.1%} to {max(gains):.1%}. Their spread is "
        f"{right / stderr:.0f} times the error bar, which covers the noise alone."
    )
