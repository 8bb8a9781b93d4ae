"""Decide, on held-out data, how much of the second stage to keep."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import combinations
from operator import mul
from typing import Any

import numpy as np

from .._data.observations import Data
from .._util.checks import Array
from .._util.threads import parallel_map
from .families import Family
from .holdout import Fold
from .refinement import CAUTIONS, Refinement

_BINNINGS = 2, 4, 8  # Wider bins would need a halo of hundreds of pixels.
_PRIOR_SPREAD = 0.3  # of each weight, before the data are seen
_FILTERS_LEAD = 0.5  # standard errors: a blend that was fitted leads by about this through luck
_CAUTION_LEAD = 1.0  # Photographs have more to lose by caution than to gain.
_LEAST_WEIGHT = 0.04  # A candidate with less is not worth its time.


def _rotation(family: Family, fits: list[Array]) -> tuple[tuple[float, ...], ...] | None:
    """Return the principal axes of the channels' edges: brightness first, for a photograph."""
    if len(fits[0]) == 1:
        return None
    z = family.noise._vst(family.floor, 1.0)(np.concatenate(fits, -1)).astype(float)
    edges = np.diff(z, axis=-1).reshape(len(z), -1)
    return tuple(map(tuple, np.linalg.eigh(edges @ edges.T)[1].T[::-1].tolist()))


def _least_on_simplex(gram: Array) -> Array:
    """Minimise wᵀ G w over weights that sum to one and are each zero or worth keeping."""
    best, lowest = np.eye(len(gram))[0], np.inf
    for size in range(1, len(gram) + 1):
        for support in map(list, combinations(range(len(gram)), size)):
            system = np.pad(gram[np.ix_(support, support)], (0, 1), constant_values=1.0)
            system[-1, -1] = 0
            weights = np.zeros(len(gram))
            weights[support] = np.linalg.solve(system, np.eye(size + 1)[-1])[:-1]
            cost = float(weights @ gram @ weights)
            if weights[support].min() >= _LEAST_WEIGHT and cost < lowest:
                best, lowest = weights, cost
    return best


def weigh(family: Family, candidates: Array, held_out: Array, exposure: Array) -> Array:
    """Return the blend of least loss, drawn towards an even one as far as the data are noisy."""
    # No matrix products: BLAS would leave its threads spinning on the cores that ours need.
    centre = candidates.mean(axis=0)
    root = np.sqrt(exposure * family.curvature(centre))
    offsets, target = (candidates - centre) * root, (held_out - centre) * root
    disagreement = np.einsum("ij,ij->j", offsets, offsets)
    noise = np.sum(disagreement * target**2) / max(disagreement.sum(), 1e-300)
    if not noise > 0:
        return np.eye(len(candidates))[0]
    # With weights that sum to one, the linear terms fold into the quadratic form.
    pull = np.einsum("ij,j", offsets, target)
    gram = (np.einsum("ij,kj", offsets, offsets) - pull - pull[:, None]) / noise
    gram += np.eye(len(gram)) / _PRIOR_SPREAD**2
    return _least_on_simplex(gram / np.abs(gram).max())


def wins(losses: Array, others: Array, lead: float) -> bool:
    """Tell whether these losses are lower, by so many standard errors."""
    return bool(np.sum(others - losses) > lead * np.sum((others - losses) ** 2) ** 0.5)


def choose_refinement(
    family: Family,
    folds: list[Fold],
    fits: list[Array],
    correlation: tuple[float, ...],
    threads: int,
) -> Refinement:
    """Return the second stage, without filters unless they predict held-out data better."""
    stage = Refinement(family, correlation, _rotation(family, fits))
    held_out = np.concatenate([fold.test for fold in folds]).astype(float)
    exposure = np.concatenate([fold.weights for fold in folds])

    def each(work: Callable[..., Any], *columns: Iterable[Any]) -> list[Any]:
        """Call `work` with each fold and its entries of the columns, side by side."""
        return parallel_map(
            lambda row: work(*row), list(zip(folds, *columns, strict=True)), threads
        )

    def loss(estimates: list[Array]) -> Array:
        def of(fold: Fold, x: Array) -> Array:
            return fold.weights * family.loss(x[fold.scored].astype(float), fold.test)

        return np.concatenate(each(of, estimates))

    def sharpened(fold: Fold, x: Array) -> Array:
        return family.sharpen(fold.train, x, fold.share)

    def binned(factor: int, fold: Fold, fit: Array) -> Array:
        return sharpened(fold, stage.coarse(fold.train, fit, fold.share, threads, factor))

    levelled = each(lambda fold, fit: family.despeck(fit, fold.share), fits)
    filters = each(lambda f, x: stage.filter(f.train, x, f.share, threads, CAUTIONS), levelled)
    least = None
    for caution in CAUTIONS:  # Raise it for as long as that does better.
        pairs = each(lambda _, results: next(results), filters)
        losses = loss([(small + large) / 2 for small, large in pairs])
        if least is not None and not wins(losses, least, _CAUTION_LEAD):
            break
        least, fine, stage = losses, pairs, replace(stage, caution=caution)
    images = [each(sharpened, x) for x in (levelled, *zip(*fine, strict=True))]  # by candidate
    means = [loss(estimates).mean() for estimates in images[1:]]
    for factor in _BINNINGS:  # Bin further for as long as the larger scale does better.
        images.append(each(partial(binned, factor), levelled))
        means.append(loss(images[-1]).mean())
        if means[-1] >= min(means[:-1]):
            break
    table = [np.concatenate(each(lambda fold, x: x[fold.scored], row)) for row in images]
    weights = weigh(family, np.array(table, float), held_out, exposure).tolist()
    blends = each(lambda _, *parts: sum(map(mul, weights, parts)), *images)
    if not wins(loss(blends), loss(fits), _FILTERS_LEAD):
        return stage
    light = each(lambda f, x: _light(f.train, stage.finish(f.train, x, f.share)), blends)
    kept = (*weights[:3], *np.trim_zeros(weights[3:], "b"))
    return replace(stage, weights=kept, gain=_gain(family, *np.sum(light, axis=0)))


def _light(data: Data, x: Array) -> list[float]:
    """Return the light in the data, and in their estimate."""
    weights = 1 if data.weights is None else data.weights
    return [np.sum(image * weights, dtype=float) for image in (data.values, x)]


def _gain(family: Family, seen: float, kept: float) -> float:
    """Return the factor that gives the estimate the mean of the data."""
    return float(np.clip(seen / kept if min(seen, kept) > 0 else 1.0, *family.gains))
