"""Checks for chapter 8, on real instruments."""

from typing import Any

import numpy as np

from ..scenes import cells
from .verdicts import call, expect_cases, expect_value, numbers


def exercise_1(variance: Any, offset: Any) -> str:
    """Find the dark variance of a camera, and the offset that absorbs its read noise."""
    mistakes = [
        (1.5**2, "That is the variance in photons squared. Convert it to stored units."),
        (2 * 1.5**2, "A gain g scales a variance by g², not by g."),
        (2 * 1.5, "That is the standard deviation. Square it."),
    ]
    hint = "In the dark, a stored value is 100 plus twice the read noise."
    expect_value(variance, 9, hint, mistakes, 0.01)
    mistakes = [
        (104.5, "The variance is right. To add σ² to the counts, the offset must be lowered."),
        (97.75, "The variance is right. The shift σ² is in photons, so multiply it by the gain."),
        (91, "The variance is right. Divide it by the gain before you subtract it."),
        (97, "The variance is right. The shift is σ², not σ."),
    ]
    hint = "The variance is right. Now solve 9 = gain × (100 − offset)."
    expect_value(offset, 95.5, hint, mistakes, 0.002)
    return "The two models have the same photon-transfer curve. Hers is the shifted Poisson model."


def exercise_2(combine: Any) -> str:
    """Combine unequal exposures of one scene."""
    rng = np.random.default_rng(0)
    exposures = rng.uniform(0.1, 3, (3, 4, 5))
    mistakes = [
        (
            lambda y, e: np.mean(y / e, axis=0),
            "That is unbiased, but it gives a short exposure the same weight as a long one.",
        ),
        (lambda y, e: y.mean(axis=0), "That ignores the exposures."),
        (lambda y, e: y.mean(axis=0) / e.sum(axis=0), "Use the sum of the counts, not their mean."),
        (
            lambda y, e: np.sum(e * y, 0) / np.sum(e**2, 0),
            "That is the least-squares estimate. Use the Poisson data term, equation (8.3).",
        ),
    ]
    hint = "Add up the derivatives E − y/x of all frames, and set the sum to zero."
    cases = [(rng.poisson(6 * exposures), exposures)]
    expect_cases(combine, lambda y, e: y.sum(axis=0) / e.sum(axis=0), cases, hint, mistakes)
    return "The estimate is the total count divided by the total exposure."


def exercise_3(excess: Any) -> str:
    """Compute the z-score of a window's total count, for a flash and for a dimming."""

    def z_score(y: Any, reference: Any) -> float:
        return np.sum(y - reference) / reference.sum() ** 0.5

    mistakes = [
        (
            lambda y, m: abs(z_score(y, m)),
            "Keep the sign. Otherwise a window that has become darker looks like a flash.",
        ),
        (
            lambda y, m: max(z_score(y, m), 0),
            "A window that has become darker should give a negative result, not zero.",
        ),
        (
            lambda y, m: np.sum(y - m) / m.sum(),
            "You divided by the variance. Divide by the standard deviation.",
        ),
        (
            lambda y, m: np.sum((y - m) / m**0.5) / m.size**0.5,
            "That is a valid test with unequal weights, but the exercise asks about the total.",
        ),
        (
            lambda y, m: np.sum(y - m) / y.sum() ** 0.5,
            "Use the variance without a flash, which is the total of the reference.",
        ),
        (
            lambda y, m: np.mean(y - m) / m.mean() ** 0.5,
            "That uses the standard deviation of one pixel. Use that of the total.",
        ),
    ]
    rng = np.random.default_rng(0)
    reference = rng.uniform(1, 9, (6, 7))
    cases = [(rng.poisson(mean), reference) for mean in (reference + 3, reference / 3)]
    hint = "Without a flash, the total count is Poisson. Find its mean and its variance."
    expect_cases(excess, z_score, cases, hint, mistakes)
    return "A movie has very many windows, so Section 8.3 requires a z-score beyond ±7."


def exercise_4(calibrate: Any) -> str:
    """Estimate a camera's gain and read noise from a dark movie and an illuminated one."""
    rng = np.random.default_rng(0)
    scene = cells(mean=6)
    for gain, read_noise in [(3.0, 2.0), (0.6, 1.2)]:
        offsets = rng.normal(100, 3 * gain, scene.shape)
        capped, lit = (
            gain * rng.normal(rng.poisson(x, (4, *scene.shape)), read_noise) + offsets
            for x in (0, scene)
        )
        your_gain, your_read_noise = numbers(call(calibrate, capped, lit), (2,))

        signal = lit.mean() - capped.mean()
        dark_variance, lit_variance = (each.var(axis=0, ddof=1).mean() for each in (capped, lit))
        mistakes = [
            (0.75 * gain, "Your gain is a quarter too small. With four frames, `ddof=1` matters."),
            (
                lit_variance / signal,
                "Your gain includes the read noise. Subtract the variance of the dark frames.",
            ),
            (
                (lit.var() - capped.var()) / signal,
                "Your variance includes the scene. Compute it along the time axis of each pixel.",
            ),
            (
                (lit_variance - dark_variance) / lit.mean(),
                "Your mean includes the offset. Subtract the mean of the dark frames.",
            ),
        ]
        hint = (
            f"You found a gain of {your_gain:.3g} for a camera whose gain is {gain:g}. The gain is "
            "the increase in variance from dark to lit, divided by the increase in the mean."
        )
        expect_value(your_gain, gain, hint, mistakes, rtol=0.03)

        mistakes = [
            (gain * read_noise, "The gain is right. Divide by it to get a read noise in photons."),
            (read_noise**2, "The gain is right. The read noise is a standard deviation."),
            (
                capped.std() / gain,
                "The gain is right, but your read noise includes the pattern of offsets. Compute "
                "the variance along the time axis of each pixel.",
            ),
            (
                capped.std(axis=0, ddof=1).mean() / gain,
                "The gain is right. Average the variances before you take the square root, since "
                "the standard deviation of four values is biased low.",
            ),
            (0.75**0.5 * read_noise, "The gain is right. Use `ddof=1` for the dark frames too."),
        ]
        hint = "The gain is right. In the dark, the variance of a stored value is (gain × σ)²."
        expect_value(your_read_noise, read_noise, hint, mistakes, rtol=0.03)
    return "This is the photon-transfer method. The mean of the dark frames estimates the offsets."


def exercise_5(mean: Any, variance: Any) -> str:
    """Derive the mean and the variance of Gaussian noise that is clipped at zero."""
    mistakes = [
        (2 * (2 / np.pi) ** 0.5, "That is the mean of |y|. Half of the clipped values are zero."),
        ((2 * np.pi) ** -0.5, "That is the result for σ = 1. The mean is proportional to σ."),
    ]
    hint = "Integrate y times the Gaussian density, from zero to infinity."
    expect_value(mean, 2 / (2 * np.pi) ** 0.5, hint, mistakes, rtol=0.01)
    mistakes = [(2, "That is the mean square. Subtract the square of the mean.")]
    hint = "The mean is right. By symmetry, the mean square of the clipped value is σ²/2."
    expect_value(variance, 2 - 2 / np.pi, hint, mistakes, rtol=0.03)
    return "Clipping adds a bias of 0.4 σ, and it hides about two thirds of the variance."


def exercise_6(plain: Any, maximum_likelihood: Any) -> str:
    """Compare the variances of two estimates from unequal exposures."""
    mistakes = [
        (55, "Dividing a sum by 2 divides its variance by 4."),
        (5, "Dividing a count by E gives the variance x/E, not x."),
        (252.5, "The second count has the variance E x. Dividing it by E gives x/E, not x/E²."),
    ]
    hint = "Each divided count y/E has the variance x/E, and the two are independent."
    expect_value(plain, 27.5, hint, mistakes, rtol=0.01)
    mistakes = [
        (11, "That is the variance of the total count. Divide it by the total exposure squared."),
        (
            10,
            "That is the variance of the first frame alone. The second adds a little information.",
        ),
    ]
    hint = "The first variance is right. The total count is Poisson, with the mean 1.1 x."
    expect_value(maximum_likelihood, 10 / 1.1, hint, mistakes, rtol=0.015)
    return "The first frame alone has the variance 10, so the plain mean is much worse than that."
