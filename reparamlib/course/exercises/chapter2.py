"""Checks for chapter 2, on reparameterizations."""

from typing import Any

import numpy as np

from .verdicts import Mistake, call, expect_function, expect_value, numbers


def exercise_1(curvature: Any) -> str:
    """Differentiate the speckle term twice under x = exp(−θ)."""
    expect_function(
        curvature,
        lambda t, y, s: s * y * np.exp(t),
        (np.array([-1.0, 0.5, 2.0]), np.array([4.0, 0.5, 2.0]), 3),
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
    x = np.geomspace(1e-4, 1e4, 1601)
    theta = call(f.inverse, x)
    if not np.isfinite(theta).all():
        raise Mistake(
            f"Your inverse is not finite at x = {x[~np.isfinite(theta)][0]:.3g}. The map must "
            "reach every positive x, and its formula must not overflow."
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
        if (share := rise / np.abs(slopes[1:])).min() < -1e-6:
            where = x[1 + share.argmin()]
            raise Mistake(
                f"Not convex. {hint.format(where)} You need f convex and log f concave, "
                "and equal slopes on both sides of any joint."
            )
        bends.append(2 * rise / np.abs(theta[2:] - theta[:-2]))
    for bend in bends:
        # A bounded curvature has levelled off by the last two decades at either end.
        for end, inner, place in [(0, 400, "dark"), (-1, -400, "bright")]:
            if bend[end] > 2 * abs(bend[inner]) + 1e-4 * max(b[400:-400].max() for b in bends):
                raise Mistake(
                    f"Convex, but the curvature keeps growing in {place} pixels, so there is no "
                    "bound L. Splice in a piece that is gentle there."
                )
    return (
        "Your data term is convex for every count, and its curvature is at most about "
        f"{bends[0].max():.2g} + {bends[1].max():.2g} y (tested from x = 0.0001 to 10,000)."
    )
