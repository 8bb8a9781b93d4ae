"""Checks for chapter 7, on images without a known truth."""

from typing import Any

import numpy as np

from .verdicts import Mistake, call, expect_value, numbers


def exercise_1(gain: Any, offset: Any) -> str:
    """Find a camera's gain and offset from two flat patches."""
    ratio = "Variance ÷ mean is the gain only if the offset is 0. Use the slope between the cards."
    slips = [
        (150 / 260, ratio),
        (750 / 500, ratio),
        (0.4, "Upside down: the gain is the rise in variance over the rise in mean."),
    ]
    expect_value(gain, 2.5, "The gain is the slope of variance against mean.", slips, 0.01)
    slips = [
        (-500, "The gain is right. But −500 is the line's height at mean 0: where is it zero?"),
        (110, "The gain is right. Divide the variance by it before you subtract."),
    ]
    hint = "The gain is right. Now solve 150 = gain × (260 − offset)."
    expect_value(offset, 200, hint, slips, 0.01)
    return "So the cards hold 24 and 120 photons a pixel."


def exercise_2(split: Any) -> str:
    """Thin counts into two independent halves."""
    rng = np.random.default_rng(0)
    y = rng.poisson(6, (200, 200))
    first, second = numbers(call(split, y, np.random.default_rng(1)), (2, *y.shape))
    if not np.allclose([first.mean(), second.mean()], 3, rtol=0.25):
        raise Mistake(
            f"The counts have mean 6, so each half should have mean 3. Yours have "
            f"{first.mean():.1f} and {second.mean():.1f}."
        )
    if not np.allclose(first + second, y):
        raise Mistake(
            "Your halves do not add up to y. Draw one of them, and give the other what is left."
        )
    shared = np.cov(first.ravel(), second.ravel())[0, 1] / 3
    if shared > 0.05:
        raise Mistake(
            "Where y is high by chance, both of your halves are high: they share their noise. "
            "Let each photon choose its side at random."
        )
    if shared < -0.05 or min(first.min(), second.min()) < 0:
        raise Mistake(
            "What one half gains the other loses, so they are not independent. Toss a coin for "
            "each photon, not for each pixel: that is a binomial draw."
        )
    if not np.allclose([first.var(), second.var()], 3, rtol=0.05):
        raise Mistake("The halves are independent, but not equal. Use a fair coin.")
    return "Each half has mean 3 and variance 3, and their noise is uncorrelated."


def exercise_3(gain: Any) -> str:
    """Correct a gain from the spread of a residual."""
    slips = [
        (3, "The gain scales the variance, and the spread is a standard deviation."),
        (2 / 1.5**2, "The other way: there is more noise than the model expects."),
        (2 / 1.5, "There is more noise than the model expects, so the gain must rise."),
        (2.25, "That is the factor by which the gain was too small. Apply it."),
    ]
    hint = "The model's variance is gain × (mean − offset). How much larger is the true variance?"
    expect_value(gain, 4.5, hint, slips, 0.01)
    return "The variance is 1.5² times what the model expects, and so is the gain."
