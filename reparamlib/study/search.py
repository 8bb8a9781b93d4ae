"""The search for the weight of least error."""

import math
from collections.abc import Callable

# Errors closer than this count as equal. They are relative, so the number has no unit.
FLAT = 1e-6
# How far from the guess the search follows a curve that never turns up again.
REACH = math.log(1e6)
MAX_REFINEMENTS = 12


def minimise_over_tau(
    error: Callable[[float], float], guess: float, step: float, precision: float
) -> float:
    """Return the tau of least error among those tried.

    The search has no fixed range: it walks outwards, in growing strides, until the error has
    risen on both sides of the best tau. It then tries the lowest point of a parabola in log tau
    for as long as that promises a gain.

    Parameters
    ----------
    error : callable
        The error at a given tau. It is called once for each tau.
    guess : float
        Where to begin.
    step : float
        The ratio between the guess and its first neighbours, above 1.
    precision : float
        The relative gain in error that is not worth another try.
    """
    centre = math.log(guess)
    tried = {centre: error(guess)}
    refinements = 0
    while True:
        best = min(tried, key=tried.__getitem__)
        position = _next_outwards(tried, best, centre, math.log(step))
        if position is None and refinements < MAX_REFINEMENTS:
            position = _next_inwards(tried, best, math.log(step), precision)
            refinements += 1
        if position is None:
            return guess if best == centre else math.exp(best)
        tried[position] = error(math.exp(position))


def _next_outwards(
    tried: dict[float, float], best: float, centre: float, step: float
) -> float | None:
    """Return a new outermost point on a side where the error has not risen yet."""
    for side in (1, -1):
        beyond = [error for point, error in tried.items() if side * (point - best) > 0]
        if any(error > tried[best] + FLAT for error in beyond):
            continue
        edge = max(side * (point - centre) for point in tried)
        if edge < REACH:
            return centre + side * (edge + max(edge, step))
    return None


def _next_inwards(
    tried: dict[float, float], best: float, step: float, precision: float
) -> float | None:
    """Return a point between the best one's neighbours that is worth a try."""
    left = max((point for point in tried if point < best), default=None)
    right = min((point for point in tried if point > best), default=None)
    if left is None or right is None:
        return None
    fall = (tried[best] - tried[left]) / (best - left)
    rise = (tried[right] - tried[best]) / (right - best)
    if max(tried[left], tried[right]) <= tried[best] + FLAT:
        return None
    # A parabola is only trusted over a short stretch: halve a long one first.
    far = max(left, right, key=lambda point: abs(point - best))
    if abs(far - best) > 2.5 * step:
        return (far + best) / 2
    curvature = (rise - fall) / (right - left)
    vertex = (left + best) / 2 - fall / (2 * curvature)
    gain = curvature * (vertex - best) ** 2
    return vertex if gain > max(precision * tried[best], FLAT) else None
