"""A one-dimensional search for the τ of least error: bracketing, then parabolic interpolation.

The search works in log τ. `tried` maps each log τ that has been evaluated to its error.
"""

import math
from collections.abc import Callable

# These values are judgements.

# Two relative errors that differ by less than this count as equal.
_ERROR_TOLERANCE = 1e-6
# The bracketing gives up at this distance from the first guess, in log τ.
_MAX_DISTANCE = math.log(1e6)
# The most evaluations inside a bracket.
_MAX_REFINEMENTS = 12
# A parabola is fitted only if both neighbours of the best point are within this many first steps.
_MAX_PARABOLA_STEPS = 2.5


def minimise_over_tau(
    error: Callable[[float], float], guess: float, step: float, precision: float
) -> float:
    """Return the tau of least error among those tried.

    The search has no fixed range. It moves outwards in growing steps until it has bracketed a
    minimum, which means that the error has risen on both sides of the best tau. It then evaluates
    the vertex of a parabola in log tau for as long as that predicts a worthwhile improvement.

    Parameters
    ----------
    error : callable
        The error at a given tau. It is called once for each tau.
    guess : float
        The first tau.
    step : float
        The ratio between the guess and its first neighbours. It must be above 1.
    precision : float
        The smallest relative improvement of the error that is worth another evaluation.
    """
    centre = math.log(guess)
    tried = {centre: error(guess)}
    refinements = 0
    while True:
        best = min(tried, key=tried.__getitem__)
        position = _extend_bracket(tried, best, centre, math.log(step))
        if position is None and refinements < _MAX_REFINEMENTS:
            position = _refine_bracket(tried, best, math.log(step), precision)
            refinements += 1
        if position is None:
            return guess if best == centre else math.exp(best)
        tried[position] = error(math.exp(position))


def _extend_bracket(
    tried: dict[float, float], best: float, centre: float, step: float
) -> float | None:
    """Return a new outermost point on a side where the error has not risen yet, if there is one."""
    for side in (1, -1):
        beyond = [error for point, error in tried.items() if side * (point - best) > 0]
        if any(error > tried[best] + _ERROR_TOLERANCE for error in beyond):
            continue
        farthest = max(side * (point - centre) for point in tried)
        if farthest < _MAX_DISTANCE:
            return centre + side * (farthest + max(farthest, step))
    return None


def _refine_bracket(
    tried: dict[float, float], best: float, step: float, precision: float
) -> float | None:
    """Return a point between the neighbours of `best` that is worth evaluating, if there is one.

    The parabola through the three points is c (u − vertex)² plus a constant, where c is their
    second divided difference. It predicts the improvement c (best − vertex)².
    """
    left = max((point for point in tried if point < best), default=None)
    right = min((point for point in tried if point > best), default=None)
    if left is None or right is None:
        return None
    if max(tried[left], tried[right]) <= tried[best] + _ERROR_TOLERANCE:
        return None
    farther = max(left, right, key=lambda point: abs(point - best))
    if abs(farther - best) > _MAX_PARABOLA_STEPS * step:
        return (farther + best) / 2

    left_slope = (tried[best] - tried[left]) / (best - left)
    right_slope = (tried[right] - tried[best]) / (right - best)
    c = (right_slope - left_slope) / (right - left)
    vertex = (left + best) / 2 - left_slope / (2 * c)
    improvement = c * (vertex - best) ** 2
    return vertex if improvement > max(precision * tried[best], _ERROR_TOLERANCE) else None
