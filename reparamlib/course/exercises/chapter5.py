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
        "Take the mean over realisations, then the minimum over τ, then the mean over images.",
        [
            (
                lambda e: e.min(axis=2).mean(),
                "That chooses a τ for each realisation, as the paper's experiments did. Average "
                "over the realisations before you take the minimum.",
            ),
            (
                lambda e: e.mean(axis=(0, 1)).min(),
                "That uses the same τ for all images. Each image has its own oracle τ.",
            ),
            (
                lambda e: e.mean(axis=1).min(axis=0).mean(),
                "That is a minimum over images. The minimum must run over τ, the last axis.",
            ),
            (lambda e: e.mean(), "That averages over τ too. Use only the best τ."),
            (lambda e: e.mean(axis=1).min(axis=1).sum(), "Take the mean over images, not the sum."),
        ],
    )
    return "The order matters, because a minimum and a mean cannot be exchanged."


def exercise_2(standard_error: Any) -> str:
    """Compute the standard error of a paired difference."""
    rng = np.random.default_rng(1)
    common = rng.normal(0.12, 0.01, 8)
    expect_cases(
        standard_error,
        lambda a, b: np.std(a - b, ddof=1) / np.sqrt(len(a)),
        [(common + rng.normal(0.005, 0.001, 8), common)],
        "Form the difference for each realisation, and take the standard error of their mean.",
        [
            (
                lambda a, b: np.sqrt((np.var(a, ddof=1) + np.var(b, ddof=1)) / len(a)),
                "That assumes independent errors. These are paired, so take differences first.",
            ),
            (
                lambda a, b: np.std(a - b, ddof=1),
                "That is the standard deviation of one difference. Divide it by √M.",
            ),
            (lambda a, b: np.std(a - b, ddof=1) / len(a), "Divide by √M, not by M."),
            (lambda a, b: np.std(a - b) / np.sqrt(len(a)), "Pass `ddof=1` to `np.std`."),
        ],
    )
    return "The variation that both methods have in common cancels in the differences."


def exercise_3(image: Any, loss: Any) -> str:
    """Find the image whose risk is raised most by using the recommended k."""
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
        raise Mistake("Another image has a larger ratio of its risk at k = 2 to its smallest risk.")
    # A loss this small may well be given to one digit.
    loss = at_two / best - 1 if numbers(loss) == float(f"{at_two / best - 1:.1g}") else loss
    mistakes = [
        (
            at_two - best,
            "The image is right, but that is a difference. Divide by the smallest risk.",
        ),
        (at_two / best, "The image is right. Subtract 1 from that ratio."),
        (100 * (at_two / best - 1), "The image is right. Give a fraction, not a percentage."),
    ]
    hint = "The image is right. Divide its risk at k = 2 by its smallest risk, and subtract 1."
    expect_value(loss, at_two / best - 1, hint, mistakes, 0.05)
    return f"Even for {worst}, k = 2 raises the risk by only {at_two / best - 1:.1%}."


def exercise_4(standard_deviation: Any) -> str:
    """Distinguish the variation between images from the standard error over realisations."""
    results = committed_results()
    improvements = [
        results.at(SETTING, 2, name).gain_over(results.baseline(SETTING, name))[0]
        for name in results.images
    ]
    right = float(np.std(improvements, ddof=1))
    stderr = results.at(SETTING, 2).gain_over(results.baseline(SETTING))[1]
    mistakes = [
        (right / np.sqrt(10), "That is the standard error of a mean of ten images. She has one."),
        (stderr, "That is the standard error over realisations. Measure how the images differ."),
        (np.std(improvements), "Pass `ddof=1` to `np.std`."),
        (100 * right, "Give a fraction, not a percentage."),
    ]
    hint = "Make a list of the ten improvements, and use `np.std`."
    expect_value(standard_deviation, right, hint, mistakes, 0.03)
    return (
        f"She is wrong. The improvements range from {min(improvements):.1%} to "
        f"{max(improvements):.1%}, and their standard deviation is {right / stderr:.0f} times the "
        "standard error, which describes only the noise."
    )


def exercise_5(standard_error: Any, realisations: Any) -> str:
    """Compare the standard errors of a paired and an unpaired experiment."""
    mistakes = [
        (0.1**0.5, "That is the unpaired standard error. Subtract twice the covariance."),
        (0.2, "That is the standard deviation of one difference. Divide it by √M."),
        (0.002, "That is the variance. Take its square root."),
    ]
    hint = "The covariance is the correlation coefficient times both standard deviations."
    expect_value(standard_error, 0.002**0.5, hint, mistakes, rtol=0.02)
    mistakes = [
        (20 * 50**0.5, "The standard error falls as 1/√M, so square the ratio of the two."),
        (500, "Both methods contribute variance, so the unpaired variance is 2/M."),
    ]
    hint = "The standard error is right. Now set the unpaired variance, 2/M, equal to its square."
    expect_value(realisations, 1000, hint, mistakes, rtol=0.03)
    return "At this correlation, pairing is worth 50 times as many realisations."


def exercise_6(k: Any, tau: Any) -> str:
    """Rescale the parameters of the speckle hybrid together with the data."""
    mistakes = [
        (8.0, "The knot is at x = 1/k, and it must move up with the data. So k must decrease."),
        (2.0, "The knot at x = 1/k must move with the data, so k has to change."),
    ]
    hint = "The map is proportional to 1/k. Choose k so that the same θ gives four times the image."
    expect_value(k, 0.5, hint, mistakes, rtol=0.01)
    mistakes = [
        (1.75 / 4, "That is the rule for the baseline. Here TV acts on θ, which is unchanged.")
    ]
    hint = "k is right. Compare the two objectives as functions of θ."
    expect_value(tau, 1.75, hint, mistakes, rtol=0.01)
    return "k has the unit of 1/intensity. θ and τ do not depend on the unit of the data."
