"""Fit the weights of a blend to held-out data, and compare two estimates."""

from itertools import combinations

import numpy as np

from ..._util.checks import Array
from ..policies import Policy
from .holdout import Fold

# All are judgements.
# The lead, in standard errors, that a fitted blend needs. It has about this much by luck.
FITTED_BLEND_LEAD = 0.5
# The standard deviation of each weight around an even blend, before the data are seen.
_PRIOR_SIGMA = 0.3
# The least weight that is not zero. A candidate with less is not worth its time.
_MIN_WEIGHT = 0.04


def fit_blend_weights(policy: Policy, estimates: Array, held_out: Array, weights: Array) -> Array:
    """Return the weights a of the convex combination of `estimates` with the least held-out loss.

    This is stacked regression (Breiman, 1996) with a Gaussian prior. `estimates` has the shape
    (candidate, pixel). Around their mean m, the loss is quadratic with the curvature h. With
    D = (estimates − m) √(w h) and t = (held_out − m) √(w h), a minimises

        ‖Dᵀa − t‖² / v + ‖a‖² / σ_prior²    subject to    Σa = 1,  a ≥ 0.

    v is the variance of t where the estimates disagree. So the noisier the held-out data, the more
    the prior draws a towards an even blend.
    """
    # No matrix products: BLAS would leave its threads spinning on the cores that ours need.
    centre = estimates.mean(axis=0)
    scale = np.sqrt(weights * policy.loss_curvature(centre))
    design, target = (estimates - centre) * scale, (held_out - centre) * scale
    disagreement = np.einsum("ij,ij->j", design, design)
    variance = np.sum(disagreement * target**2) / max(disagreement.sum(), 1e-300)
    if not variance > 0:  # The estimates are all the same.
        return np.eye(len(estimates))[0]

    # Since Σa = 1, the linear term 2 bᵀa equals aᵀ(b 1ᵀ + 1 bᵀ)a, and joins the quadratic form.
    linear = np.einsum("ij,j", design, target)
    quadratic = (np.einsum("ij,kj", design, design) - linear - linear[:, None]) / variance
    quadratic += np.eye(len(quadratic)) / _PRIOR_SIGMA**2
    return _minimise_on_simplex(quadratic / np.abs(quadratic).max())


def is_better(losses: Array, other_losses: Array, lead: float) -> bool:
    """Tell whether `losses` are lower by `lead` standard errors: Σd > lead ‖d‖, a paired test."""
    differences = other_losses - losses
    return bool(np.sum(differences) > lead * np.sum(differences**2) ** 0.5)


def weight_of_alternative(
    policy: Policy, fold: Fold, default: Array, alternative: Array, lead: float = FITTED_BLEND_LEAD
) -> float:
    """Return the weight of `alternative` in its blend with `default`.

    One estimate is less work than two. So the weight is 0 unless the blend beats the default by
    `lead` standard errors, and 1 unless it also beats the alternative.
    """
    pair = np.array([default[fold.scored], alternative[fold.scored]], float)
    held_out, weights = fold.held_out.astype(float), fold.held_out_weights.astype(float)
    default_weight, weight = fit_blend_weights(policy, pair, held_out, weights)
    blend = default_weight * pair[0] + weight * pair[1]
    default_losses, alternative_losses, blend_losses = (
        weights * policy.loss(x, held_out) for x in (*pair, blend)
    )
    if not is_better(blend_losses, default_losses, lead):
        return 0.0
    return float(weight) if is_better(blend_losses, alternative_losses, 0) else 1.0


def _minimise_on_simplex(quadratic: Array) -> Array:
    """Minimise aᵀQa over weights that sum to one, and are each zero or at least `_MIN_WEIGHT`.

    Every support is tried, so the time doubles with each candidate. On a support, the weights and
    a Lagrange multiplier λ solve Q a + λ 1 = 0 and Σa = 1.
    """
    count = len(quadratic)
    best, lowest_cost = np.eye(count)[0], np.inf
    for size in range(1, count + 1):
        for support in map(list, combinations(range(count), size)):
            system = np.pad(quadratic[np.ix_(support, support)], (0, 1), constant_values=1.0)
            system[-1, -1] = 0
            right_side = np.eye(size + 1)[-1]
            weights = np.zeros(count)
            weights[support] = np.linalg.solve(system, right_side)[:-1]
            cost = float(weights @ quadratic @ weights)
            if weights[support].min() >= _MIN_WEIGHT and cost < lowest_cost:
                best, lowest_cost = weights, cost
    return best
