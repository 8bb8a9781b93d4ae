"""Checks for chapter 7, on images without a known truth."""

from typing import Any

import numpy as np

from .verdicts import Mistake, call, expect_value, numbers


def exercise_1(gain: Any, offset: Any) -> str:
    """Find a camera's gain and offset from two uniform images."""
    ratio = "Variance / mean is the gain only if the offset is 0. Use the slope between the cards."
    mistakes = [
        (150 / 260, ratio),
        (750 / 500, ratio),
        (0.4, "The ratio is inverted. Divide the rise in variance by the rise in the mean."),
    ]
    expect_value(gain, 2.5, "The gain is the slope of variance against mean.", mistakes, 0.01)
    mistakes = [
        (-500, "The gain is right, but −500 is the intercept. Find the mean with variance 0."),
        (110, "The gain is right. Divide the variance by it before you subtract."),
    ]
    hint = "The gain is right. Now solve 150 = gain × (260 − offset)."
    expect_value(offset, 200, hint, mistakes, 0.01)
    return "The two cards therefore give 24 and 120 photons per pixel."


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
        raise Mistake("Your halves do not add up to y. Draw one of them, and subtract it from y.")
    correlation = np.cov(first.ravel(), second.ravel())[0, 1] / 3
    if correlation > 0.05:
        raise Mistake(
            "Your halves are positively correlated: where y is high by chance, both are high. "
            "Assign each photon to one of them at random."
        )
    if correlation < -0.05 or min(first.min(), second.min()) < 0:
        raise Mistake(
            "Your halves are negatively correlated. Assign each photon at random, and not each "
            "pixel. The number of photons in one half is then binomial."
        )
    if not np.allclose([first.var(), second.var()], 3, rtol=0.05):
        raise Mistake("The halves are independent, but their means differ. Use q = 1/2.")
    return "Each half has mean 3 and variance 3, and their noise is uncorrelated."


def exercise_3(gain: Any) -> str:
    """Correct a gain from the standard deviation of a residual."""
    mistakes = [
        (3, "The gain is proportional to the variance, and 1.5 is a standard deviation."),
        (2 / 1.5**2, "The factor is inverted. There is more noise than the model expects."),
        (2 / 1.5, "There is more noise than the model expects, so the true gain is larger."),
        (
            2.25,
            "That is the factor by which the gain was too small. Multiply the assumed gain by it.",
        ),
    ]
    hint = "The model's variance is gain × (mean − offset). Compare the true variance with it."
    expect_value(gain, 4.5, hint, mistakes, 0.01)
    return "The true variance is 1.5² times that of the model, so the true gain is too."


def exercise_4(factor: Any, mse: Any) -> str:
    """Derive the Wiener filter for one coefficient."""
    mistakes = [
        (0.75, "The factor depends on the power of the signal, which is its square."),
        (8 / 9, "That subtracts the noise from the signal power. The power of Z is their sum."),
        (0.1, "That is the fraction of the power that is noise. Keep the fraction that is signal."),
    ]
    hint = "The estimate c Z has the bias (c − 1) Z* and the variance c²."
    expect_value(factor, 0.9, hint, mistakes, rtol=0.005)
    mistakes = [
        (0.81, "That is the variance alone. Add the squared bias."),
        (0.09, "That is the squared bias alone. Add the variance."),
    ]
    expect_value(
        mse, 0.9, "c is right. Add the squared bias and the variance.", mistakes, rtol=0.01
    )
    return "A little bias lowers the MSE from 1 to 0.9. For a weaker signal, it helps much more."


def exercise_5(with_true_mean: Any, without_smoothing: Any) -> str:
    """Compute the expected held-out errors of a perfect and of an unsmoothed prediction."""
    mistakes = [
        (0, "Even the true mean cannot predict the noise of the held-out count."),
        (3.2, "That is the variance of the training count. The held-out fraction is 1 − q."),
    ]
    hint = "For the true mean, only the last term of equation (7.2) remains."
    expect_value(with_true_mean, 0.8, hint, mistakes, rtol=0.01)
    mistakes = [
        (0.2, "That is the error of the prediction itself. Add the held-out variance."),
        (1.6, "Dividing the training count by 4 divides its variance by 16."),
    ]
    hint = "The first value is right. Add the variance of the prediction, y_train / 4."
    expect_value(without_smoothing, 1, hint, mistakes, rtol=0.01)
    return "Most of the held-out error is noise, so it must be averaged over many pixels."
