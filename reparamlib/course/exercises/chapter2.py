"""Checks for chapter 2, on reparameterizations."""

from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ...reparameterizations import LogExp, PoissonHybrid
from .verdicts import Mistake, call, expect_cases, expect_value, numbers

_DECADE = 50  # test points for each factor of ten in x


def exercise_1(curvature: Any) -> str:
    """Differentiate the speckle data term twice under x = exp(−θ)."""
    expect_cases(
        curvature,
        lambda t, y, s: s * y * np.exp(t),
        [(np.array([-1.0, 0.5, 2.0]), np.array([4.0, 0.5, 2.0]), 3)],
        "Simplify before you differentiate. Write log x and y / x in terms of θ.",
        [
            (lambda t, y, s: y * np.exp(t), "The factor S, `looks`, is missing."),
            (lambda t, y, s: s * y * np.exp(-t), "Check the sign: 1/x is exp(θ), not exp(−θ)."),
            (lambda t, y, s: s * (y * np.exp(t) - 1), "That is F′. Differentiate once more."),
            (lambda t, y, s: s * (y * np.exp(t) - t), "That is F itself. Differentiate twice."),
            (
                lambda t, y, s: s * (2 * y * np.exp(t) - 1),
                "That is φ″ f′² alone. The chain rule has a second term, φ′ f″.",
            ),
        ],
    )
    return "It equals S y / x, which is never negative. The data term is convex in θ."


def exercise_2(k: Any) -> str:
    """Find the largest k for a given step size."""
    mistakes = [
        (100, "L is the larger of k and k² max y. At k = 100, the second is far too large."),
        (4, "You solved 25 k = 100, but k appears squared in the Lipschitz constant."),
        (0.02, "The step size is 1/L, so a step size of 0.01 allows L = 100, not L = 0.01."),
        (0.01, "The step size is 1/L, so a step size of 0.01 allows L = 100, not L = 0.01."),
    ]
    hint = "Convert the step size into an upper limit on L, and then solve equation (2.7) for k."
    expect_value(k, 2, hint, mistakes, 0.01)
    return "L may be at most 100, and 25 k² reaches 100 at k = 2."


def exercise_3(f: Any) -> str:
    """Test a map for Poisson noise: invertible, convex for every count, of bounded curvature."""
    if isinstance(f, type) or not hasattr(f, "inverse"):
        raise Mistake("Pass an object with `__call__` and `inverse`, such as `MyMap()`.")
    x = np.geomspace(1e-6, 1e8, 14 * _DECADE + 1)
    theta = call(f.inverse, x)
    if not np.isfinite(theta).all():
        raise Mistake(
            f"Your inverse is not finite at x = {x[~np.isfinite(theta)][0]:.3g}. The map must "
            "reach every positive x, and its formula must not overflow: for a large x, write "
            "log(eˣ − 1) as `x + np.log(-np.expm1(-x))`."
        )
    theta = numbers(theta, x.shape)
    back = numbers(call(f, theta), x.shape)
    worst = np.argmax(np.abs(back / x - 1))
    if abs(back[worst] / x[worst] - 1) > 1e-5:
        raise Mistake(
            f"`inverse` does not undo the map: x = {x[worst]:.3g} comes back as "
            f"{back[worst]:.3g}. If the map has two pieces, check that both use the same knot."
        )
    curvatures = []
    for values, hint in [
        (x, "For y = 0 the data term is f itself, and f is concave near x = {:.2g}."),
        (
            -np.log(x),
            "For a large y the term −y log f dominates, and it is concave near x = {:.2g}.",
        ),
    ]:
        slopes = np.diff(values) / np.diff(theta)
        rise = np.diff(slopes) * np.sign(theta[-1] - theta[0])
        if (relative_rise := rise / np.abs(slopes[1:])).min() < -1e-5:
            where = x[1 + relative_rise.argmin()]
            raise Mistake(
                f"The data term is not convex. {hint.format(where)} The map f must be convex, "
                "log f must be concave, and f′ must be continuous at every knot."
            )
        curvatures.append(2 * rise / np.abs(theta[2:] - theta[:-2]))
    for curvature in curvatures:
        for place, (far, near, end) in {
            "dark": curvature[2 * _DECADE :: -_DECADE],
            "bright": curvature[-1 - 2 * _DECADE :: _DECADE],
        }.items():
            # A bounded curvature rises less in each decade than in the one before.
            if end - near > max(1e-3 * curvature.max(), 0.9 * (near - far), 1e-6):
                raise Mistake(
                    f"The data term is convex, but its curvature grows without bound in {place} "
                    "pixels. Join the map to a piece whose curvature is small there."
                )
    for family in (LogExp, PoissonHybrid):
        if _is_one_of(family, x[::10], theta[::10]):
            raise Mistake(
                f"That meets every requirement, but it is `{family.__name__}`, up to a shift and "
                "a scaling of θ. Design a map of your own."
            )
    return (
        "Your data term is convex for every count, and its curvature is at most about "
        f"{curvatures[0].max():.2g} + {curvatures[1].max():.2g} y (tested from x = 10⁻⁶ to 10⁸)."
    )


def exercise_4(curvature: Any, information: Any) -> str:
    """Differentiate the Poisson data term twice under the square-root map."""
    mistakes = [
        (3, "That is φ″ f′² alone. The chain rule has a second term, φ′ f″."),
        (-2, "That is F′. Differentiate once more."),
        (1.25, "log(θ²/4) is 2 log θ − log 4. The factor 2 is missing."),
    ]
    hint = "Up to a constant, F(θ) = θ²/4 − 2 y log θ. Differentiate it twice."
    expect_value(curvature, 2, hint, mistakes, rtol=0.01)
    mistakes = [
        (0.5, "F″ has two terms, and the one that contains y has a positive mean."),
        (2, "That is F″ for the count 3. Replace y by its mean, θ²/4."),
    ]
    hint = "The curvature is right. Now replace y in F″ by its mean, θ²/4."
    expect_value(information, 1, hint, mistakes, rtol=0.01)
    return "F″ = 1/2 + 2y/θ² is positive and unbounded near zero. Its mean is 1 for every θ."


def exercise_5(natural_parameter: Any, curvature: Any) -> str:
    """Write the geometric distribution as an exponential family."""
    mistakes = [
        (np.log(4 / 3), "Check the sign. The data term is ψ(η) − y η."),
        (np.log(3), "Collect both terms that contain y. One of them has log(1 + x)."),
    ]
    hint = "Collect the terms of (y + 1) log(1 + x) − y log x that contain y. They equal −y η."
    expect_value(natural_parameter, np.log(3 / 4), hint, mistakes, rtol=0.01)
    mistakes = [
        (3, "That is ψ′, the mean. Differentiate once more."),
        (1 / 12, "That is the Fisher information about x. The curvature in η is its inverse."),
        (-1 / 16, "You differentiated with respect to x. Write ψ as a function of η first."),
    ]
    hint = "η is right. Show that ψ(η) = −log(1 − exp(η)), and differentiate it twice."
    expect_value(curvature, 12, hint, mistakes, rtol=0.01)
    return "ψ′ = x is the mean, and ψ″ = x (1 + x) is the variance, as in Exercise 1.2."


def _is_one_of(family: Any, x: Any, theta: Any) -> bool:
    """Tell whether, for some k, θ is a linear function of the θ of this family of maps."""

    def mismatch(log_k: float) -> float:
        return np.std(np.log(np.abs(np.diff(theta) / np.diff(family(np.exp(log_k)).inverse(x)))))

    return minimize_scalar(mismatch, bounds=(-14, 14), method="bounded").fun < 1e-3
