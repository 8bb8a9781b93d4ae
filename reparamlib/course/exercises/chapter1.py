"""Checks for chapter 1, on noise models."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from ...noise import Poisson
from ..scenes import error, photo
from .verdicts import Mistake, call, expect_choice, expect_value, numbers


def exercise_1(kind: Any, variance: Any) -> str:
    """Recognise speckle from its variance function, and extrapolate that function."""
    others = {
        "Poisson": "The variance equals the mean at 8, but only there. What happens to the "
        "variance each time that the mean doubles?",
        "Bernoulli": "A Bernoulli mean lies between 0 and 1, and its variance is at most 1/4.",
        "Gaussian": "Additive Gaussian noise has the same variance in every pixel.",
    }
    expect_choice(kind, "speckle", others)
    mistakes = [
        (80, "Speckle is right, but you extrapolated linearly. Its variance is quadratic."),
        (1600, "Speckle is right, but 40² is the variance for one look. Find S from the table."),
        (200**0.5, "Speckle is right, but that is the standard deviation. Square it."),
    ]
    hint = "Speckle is right. Its variance is mean² / S, and any column of the table gives S."
    expect_value(variance, 40**2 / 8, hint, mistakes, rtol=0.01)
    return "Doubling the mean quadruples the variance. The noise is speckle with 8 looks."


def exercise_2(term: Any) -> str:
    """Derive the data term of geometric noise."""
    x, y = np.meshgrid([0.3, 1.0, 2.5, 7.0], [0.0, 1.0, 4.0])

    def without_constant(values: Any) -> Any:
        return values - values[:, :1]

    right = (y + 1) * np.log1p(x) - y * np.log(x)
    mistakes = [
        (-right, "That is the log-likelihood. The data term is its negative."),
        (np.exp(-right), "That is the likelihood itself. Take its negative logarithm."),
        (right - np.log1p(x), "Check the exponent of 1 + x. It is y + 1, not y."),
        (right / np.log(10), "Use the natural logarithm, `np.log`."),
    ]
    expect_value(
        without_constant(numbers(call(term, x, y), x.shape)),
        without_constant(right),
        "Use log(a / b) = log a − log b and log(aⁿ) = n log a, and then change the sign.",
        [(without_constant(wrong), hint) for wrong, hint in mistakes],
    )
    return "Its derivative is (x − y) / (x (1 + x)), so the variance function is x (1 + x)."


def exercise_3(noise_variance: Any) -> str:
    """Give the local Wiener filter a noise variance for each pixel."""
    halves = photo("camera", mean=25), photo("camera", mean=400)
    y = Poisson().sample(np.stack(halves), rng=0).astype(float)
    local_mean = uniform_filter(y, (1, 5, 5))
    local_variance = np.maximum(uniform_filter(y**2, (1, 5, 5)) - local_mean**2, 1e-9)

    def errors(variance: Any) -> Any:
        estimate = local_mean + np.maximum(1 - variance / local_variance, 0) * (y - local_mean)
        return np.array(list(map(error, estimate, halves)))

    answer = call(noise_variance, y)
    if np.ndim(answer) == 0:
        raise Mistake("That is one number for the whole scene. Return a variance for each pixel.")
    variance = numbers(answer, (2, 1, 1) if np.shape(answer) == (2, 1, 1) else y.shape)
    yours, with_more_sun = errors(variance), call(noise_variance, y * [[[1]], [[4]]])
    mixes_halves = not np.allclose(numbers(with_more_sun, variance.shape)[0], variance[0], 0.01)
    best = np.min([errors(sigma**2) for sigma in np.geomspace(1, 100, 31)], axis=0)
    score = (
        f"Your relative RMSE is {yours[0]:.1%} in the shade and {yours[1]:.1%} in the sun. "
        f"With its own best σ, each half reaches {best[0]:.1%} and {best[1]:.1%}."
    )
    if (yours < 1.02 * best).all():
        return f"{score} With the correct noise model, one filter suits both halves."
    dark, bright = variance.mean(axis=(1, 2))
    if mixes_halves:
        hint = (
            "Your variances for the shade depend on the sunlit half. `y` has the shape "
            "(2, 256, 256), so filter along its last two axes only, as `local_mean` does."
        )
    elif np.allclose(variance / variance.mean(), y / y.mean()):
        hint = "The variance is x, but a single count is a noisy estimate of x. Try `local_mean`."
    elif not np.ptp(variance, axis=(1, 2)).any():
        hint = "Each half has its own dark and bright regions. Return a variance for each pixel."
    elif np.corrcoef(variance.ravel(), local_variance.ravel())[0, 1] > 0.9:
        hint = "The variance of a window counts edges as noise. Use the variance function instead."
    elif bright < 8 * dark:
        hint = "The sunlit half has 16 times the photons, so its variance (not σ) is 16 times too."
    elif bright > 32 * dark:
        hint = "Your variance grows too fast with the intensity. For counts it is x, not x²."
    else:
        hint = "Your variance grows at the right rate. Check its scale, and that it is not noisy."
    raise Mistake(f"{score} {hint}")


def exercise_4(estimate: Any, standard_deviation: Any) -> str:
    """Estimate a Poisson mean from five counts, with its standard deviation."""
    mistakes = [
        (10, "That is the sum of the counts. The term x appears once for each of the M counts."),
        (2.5, "The count of zero is a measurement too, so M is 5."),
    ]
    hint = "The data term is M x − (y₁ + … + y_M) log x. Set its derivative to zero."
    expect_value(estimate, 2, hint, mistakes, rtol=0.01)
    mistakes = [
        (0.4, "That is the variance of the estimate. Take its square root."),
        (2**0.5, "That is the standard deviation of one count. The information of M counts adds."),
        (0.5**0.5, "That uses the sample variance. Use the Poisson model, in which V(x) = x."),
    ]
    hint = "The estimate is right. Its variance is the inverse of the Fisher information, M / x."
    expect_value(standard_deviation, 0.4**0.5, hint, mistakes, rtol=0.01)
    return "The estimate is the sample mean, and its variance x / M attains the Cramér–Rao bound."


def exercise_5(intensity: Any, information: Any) -> str:
    """Estimate the intensity at a one-bit photon sensor, and the Fisher information of one bit."""
    mistakes = [
        (0.75, "That is the probability x of a one. Convert it to λ with equation (1.3)."),
        (-np.log(0.75), "exp(−λ) is the probability of a zero, not of a one."),
    ]
    hint = "Estimate x by the fraction of ones, and then solve x = 1 − exp(−λ) for λ."
    expect_value(intensity, np.log(4), hint, mistakes, rtol=0.01)
    mistakes = [
        (16 / 3, "That is the information about x. For λ, multiply it by (dx/dλ)²."),
        (4 / 3, "The factor dx/dλ enters squared, as it does in a second derivative."),
        (1 / np.log(4), "That is the information in a photon count. One bit holds less."),
        (100 / 3, "That is the information in all 100 frames. Give that of one frame."),
    ]
    hint = "λ is right. Differentiate the data term twice in λ, and replace y by its mean."
    expect_value(information, 1 / 3, hint, mistakes, rtol=0.02)
    return "One bit has the information 1 / (exp(λ) − 1), which vanishes as the sensor saturates."
