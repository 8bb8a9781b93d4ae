"""Checks for chapter 2, on reparameterizations."""

from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ...reparameterizations import LogExp, PoissonHybrid
from .verdicts import Mistake, call, expect_cases, expect_value, numbers

_DECADE = 50  # points


def exercise_1(curvature: Any) -> str:
    """Differentiate the speckle term twice under x = exp(−θ)."""
    expect_cases(
        curvature,
        lambda t, y, s: s * y * np.exp(t),
        [(np.array([-1.0, 0.5, 2.0]), np.array([4.0, 0.5, 2.0]), 3)],
        "Simplify before you differentiate: log x is −θ, and y / x is y times which exponential?",
        [
            (lambda t, y, s: y * np.exp(t), "Nearly. The factor S, `looks`, is missing."),
            (lambda t, y, s: s * y * np.exp(-t), "Mind the sign: if x = exp(−θ), 1/x = exp(θ)."),
            (lambda t, y, s: s * (y * np.exp(t) - 1), "That is the slope. Differentiate again."),
            (lambda t, y, s: s * (y * np.exp(t) - t), "That is φ itself. Differentiate twice."),
            (
                lambda t, y, s: s * (2 * y * np.exp(t) - 1),
                "That is φ″ f′² alone. The chain rule has a second term, φ′ f″.",
            ),
        ],
    )
    return "It equals S y / x, which is never negative. The problem has become convex."


def exercise_2(k: Any) -> str:
    """Find the largest k for a given step."""
    slips = [
        (100, "L is the larger of k and k² max y. At k = 100, which is that?"),
        (4, "You solved k · 25 = 100. The bound has k squared."),
        (0.02, "The step is 1/L, so a step of 0.01 allows L = 100, not L = 0.01."),
        (0.01, "The step is 1/L, so a step of 0.01 allows L = 100, not L = 0.01."),
    ]
    expect_value(k, 2, "First turn the step into a limit on L. Then solve for k.", slips, 0.01)
    return "L may be 100, and 25 k² reaches that at k = 2."


def exercise_3(f: Any) -> str:
    """Test a map for Poisson noise: invertible, convex for every count, and bounded."""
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
            f"{back[worst]:.3g}. If you spliced, do both switch pieces at the same place?"
        )
    bends = []
    for values, hint in [
        (x, "At y = 0 the data term is f itself, and f bends downwards near x = {:.2g}."),
        (
            -np.log(x),
            "For a large y the term −y log f rules, and it bends downwards at x = {:.2g}.",
        ),
    ]:
        slopes = np.diff(values) / np.diff(theta)
        rise = np.diff(slopes) * np.sign(theta[-1] - theta[0])
        if (share := rise / np.abs(slopes[1:])).min() < -1e-5:
            where = x[1 + share.argmin()]
            raise Mistake(
                f"Not convex. {hint.format(where)} You need f convex and log f concave, "
                "and equal slopes on both sides of any joint."
            )
        bends.append(2 * rise / np.abs(theta[2:] - theta[:-2]))
    for bend in bends:
        for place, (far, near, end) in {
            "dark": bend[2 * _DECADE :: -_DECADE],
            "bright": bend[-1 - 2 * _DECADE :: _DECADE],
        }.items():
            # A bounded curvature gains less in each decade than in the one before.
            if end - near > max(1e-3 * bend.max(), 0.9 * (near - far), 1e-6):
                raise Mistake(
                    f"Convex, but the curvature keeps growing in {place} pixels, so there is no "
                    "bound L. Splice in a piece that is gentle there."
                )
    for family in (LogExp, PoissonHybrid):
        if _is_one_of(family, x[::10], theta[::10]):
            raise Mistake(
                f"That meets every demand, but it is `{family.__name__}`, shifted or stretched at "
                "most. Invent one of your own."
            )
    return (
        "Your data term is convex for every count, and its curvature is at most about "
        f"{bends[0].max():.2g} + {bends[1].max():.2g} y (tested from x = 10⁻⁶ to 10⁸)."
    )


def _is_one_of(family: Any, x: Any, theta: Any) -> bool:
    """Tell whether, for some k, the steps in θ are all one multiple of that map's."""

    def spread(log_k: float) -> float:
        return np.std(np.log(np.abs(np.diff(theta) / np.diff(family(np.exp(log_k)).inverse(x)))))

    return minimize_scalar(spread, bounds=(-14, 14), method="bounded").fun < 1e-3
