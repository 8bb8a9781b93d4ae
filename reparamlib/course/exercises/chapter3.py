"""Checks for chapter 3, on implicit regularizers."""

from functools import cache
from typing import Any

import numpy as np

from ...datafit import implicit_regularizer
from ...noise import Poisson
from ...regularizers import TV
from ...reparameterizations import LogExp, SpeckleHybrid
from ...solvers import solve
from ..scenes import error, photo
from .verdicts import Mistake, expect_cases, expect_choice, expect_value, numbers


def exercise_1(small: Any, large: Any) -> str:
    """Estimate the total variation of two squares."""
    for answer, side in [(small, 10), (large, 20)]:
        mistakes = [
            (3 * side**2, "That is the height times the area. The interior has no differences."),
            (4 * side, "That is the perimeter. Each difference across the edge has the size 3."),
            (6 * side, "You counted two sides. A step down adds as much as a step up."),
            (36 * side, "You added the squared differences. TV adds their absolute values."),
            (48 * 10, "The larger square has four times the area, but TV follows the perimeter."),
        ]
        hint = f"In the square of side {side}, count the pixels that differ from a neighbour."
        expect_value(answer, TV()(np.pad(np.full((side, side), 3), 2)), hint, mistakes, rtol=0.05)
    return (
        "TV is about the height times the perimeter. The data term of a shape grows with its area, "
        "so small shapes are removed first."
    )


def exercise_2(first: Any, second: Any) -> str:
    """Find two images which show that an implicit regularizer is not convex."""
    images = np.array([numbers(first, (2,)), numbers(second, (2,))])
    if images.min() <= 0:
        raise Mistake("Speckle intensities are positive. Keep every pixel above zero.")
    f = SpeckleHybrid(k=2)
    middle = implicit_regularizer(images.mean(axis=0), f)
    average = np.mean([implicit_regularizer(image, f) for image in images])
    score = f"The average image has the penalty {middle:.3g}. The average penalty is {average:.3g}."
    if middle > average + 1e-9:
        return f"{score} This is impossible for a convex function."
    if np.prod(np.diff(images)) < 0:
        hint = "Your two edges have opposite signs, so they cancel in the average."
    elif np.isclose(np.linalg.det(images), 0) and images.min() >= 1 / f.k:
        hint = "One image is a multiple of the other, and the logarithm depends only on ratios."
    else:
        hint = "Hold one pixel fixed, and make the other much larger in one of the images."
    raise Mistake(f"{score} The first number must be the larger one. {hint}")


def exercise_3(name: Any, tau: Any) -> str:
    """Match the shrinkage to the standard deviation of speckle."""
    others = {
        "Identity": "This map has f′ = 1, so the shrinkage grows as x², but √V grows as x.",
        "Reciprocal": "This map has |f′| = x², so the shrinkage is constant, but √V grows as x.",
    }
    expect_choice(name, "NegExp", others)
    mistakes = [
        (9, "The map is right. For τ, divide |f′| by the standard deviation, √V = x / √S."),
        (1 / 3, "The map is right, but the ratio is inverted. It should be τ = |f′| / √V."),
    ]
    expect_value(tau, 3, "The map is right. Now put |f′| = x into |f′| / √V.", mistakes, rtol=0.02)
    return "x cancels, so τ = √S suits every intensity. With a large k, the hybrid is this map."


def exercise_4(k: Any, tau: Any) -> str:
    """Tune k and τ together on a bright photograph."""
    k, tau = float(numbers(k)), float(numbers(tau))
    if not (0.01 <= k <= 1e4 and 1e-3 <= tau <= 100):
        raise Mistake("Keep k between 0.01 and 10,000, and τ between 0.001 and 100.")
    yours = _error(k, tau)
    least, best_k = min((_tuned(each)[0], each) for each in (10, 20, 40, 80))
    score = f"Your relative RMSE is {yours:.2%}, and the smallest that we found is {least:.2%}."
    if yours <= 1.015 * least:
        return f"{score} With ten times the photons, the best k is about ten times as large."
    error_at_k, best_tau = _tuned(k)
    if error_at_k > 1.015 * least:
        side = "small" if k < best_k else "large"
        raise Mistake(f"{score} Your k is too {side} for any τ. Recall that k is in photons.")
    side = "small" if tau < best_tau else "large"
    hint = "Start from the first guess of equation (3.7)."
    if 0.5 < tau / _guess(k) < 1.5:
        hint = "You are near the first guess, f′ / √V. Search from here, in steps of 10%."
    raise Mistake(f"{score} Your k is good, but τ is too {side}. {hint}")


def exercise_5(penalty: Any) -> str:
    """Write the implicit regularizer of the Huber penalty, for an image."""

    def version(
        turn: str = "inverse", length: Any = np.hypot, drop: float = 0.5, half: float = 0.5
    ) -> Any:
        def total(x: Any, f: Any, delta: float) -> float:
            d = length(*TV().analyse(getattr(f, turn, np.asarray)(x)))
            return np.sum(np.where(d <= delta, half * d**2 / delta, d - drop * delta))

        return total

    mistakes = [
        (version(turn="neither"), "That is the penalty on x. Take the differences of θ = f⁻¹(x)."),
        (version(turn="__call__"), "`f` maps θ to x. To find θ from x, use `f.inverse`."),
        (
            version(length=lambda *both: np.abs(both)),
            "You penalised the two differences separately. Use the length of the gradient vector.",
        ),
        (version(drop=0), "Beyond δ, subtract δ/2, so that H is continuous."),
        (version(half=1), "Below δ, divide the square by 2δ, so that H is continuous."),
    ]
    image = photo("coffee", size=16, mean=5)[:9]
    hint = "Compute θ, find the gradient lengths as `total_variation` does, and apply H to them."
    cases = [(image, LogExp(2), 0.5), (image.T / 4, SpeckleHybrid(1), 0.2)]
    expect_cases(penalty, version(), cases, hint, mistakes)
    return "That is `rl.implicit_regularizer(x, f, rl.Huber(delta))`. δ has the units of θ."


def exercise_6(with_identity: Any, with_exp: Any) -> str:
    """Denoise two Poisson pixels by hand, under two maps."""
    mistakes = [
        ([2.2, 11.8], "That is the answer for `Exp`. For `Identity`, solve 1 − y/x = ±τ."),
        ([2 / 1.2, 12 / 0.8], "Check the signs. TV moves the two pixels towards each other."),
        ([2.4, 9.6], "The variance in equation (3.6) is evaluated at the estimate, not at y."),
    ]
    hint = "For `Identity`, the derivatives are 1 − y₁/x₁ − τ and 1 − y₂/x₂ + τ."
    expect_value(with_identity, [2.5, 10], hint, mistakes)
    mistakes = [
        (np.log([2.2, 11.8]).tolist(), "Those are the values of θ. Give x = exp(θ)."),
        ([1.8, 12.2], "For `Exp`, check the signs. TV moves the two pixels towards each other."),
    ]
    hint = "The first estimate is right. For `Exp`, each data term has the derivative exp(θ) − y."
    expect_value(with_exp, [2.2, 11.8], hint, mistakes)
    return "`Exp` preserves the total count of 14, and `Identity` lowers it to 12.5."


def exercise_7(at_one_quarter: Any, at_one: Any) -> str:
    """Derive the variance-stabilising transform of Bernoulli noise."""
    mistakes = [
        (np.pi / 6, "A factor is missing. With x = sin² u, dx is 2 sin u cos u du."),
        (2 * np.arcsin(0.25), "Since x = sin² u, the argument of the arcsine is √x."),
        (60, "Give the angle in radians."),
        (1, "That is the Poisson transform, 2√x. Here V(x) is x (1 − x)."),
    ]
    hint = "Integrate 1 / √(x (1 − x)) from 0 to 1/4."
    expect_value(at_one_quarter, np.pi / 3, hint, mistakes, rtol=0.01)
    expect_value(at_one, np.pi, "T(1/4) is right. Evaluate the same formula at x = 1.", rtol=0.01)
    return "T(x) = 2 arcsin √x, so the matched map is x = sin²(θ/2), for θ between 0 and π."


@cache
def _scene() -> tuple[Any, Any]:
    x = photo("coffee", mean=50)
    return x, Poisson().sample(x, rng=0)


def _error(k: float, tau: float) -> float:
    x, y = _scene()
    return error(solve(y, Poisson(), LogExp(k), tau).image, x)


def _guess(k: float) -> float:
    return -k * np.expm1(-50 / k) / np.sqrt(50)


@cache
def _tuned(k: float) -> tuple[float, float]:
    """Return the smallest relative RMSE at this k, and the τ that attains it."""
    return min((_error(k, tau), tau) for tau in _guess(k) * np.geomspace(0.5, 1, 6))
