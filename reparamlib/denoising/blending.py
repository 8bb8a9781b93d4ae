"""Decide, on held-out data, how much of the second stage to keep."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from .._checks import Array
from .holdout import Fold
from .refinement import Refinement
from .selection import Scene
from .stabiliser import Stabiliser

_COARSEST = 8
_PRIOR_SPREAD = 0.3  # of each weight, before the data are seen
_LEAST_WEIGHT = 0.04  # A candidate with less is not worth its time.


def _rotation(scene: Scene, fit: Array) -> tuple[tuple[float, ...], ...] | None:
    """Return the principal axes of the channels' edges: brightness first, for a photograph."""
    if len(fit) == 1:
        return None
    z = Stabiliser(scene.noise, scene.floor, 1.0)(fit).astype(float)
    edges = np.diff(z, axis=-1).reshape(len(fit), -1)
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
            if weights[support].min() >= _LEAST_WEIGHT and weights @ gram @ weights < lowest:
                best, lowest = weights, weights @ gram @ weights
    return best


def _weigh(scene: Scene, candidates: Array, held_out: Array) -> Array:
    """Return the blend of least loss, drawn towards an even one as far as the data are noisy."""
    centre = candidates.mean(axis=0)
    root = np.sqrt(scene.curvature(centre))
    offsets, target = (candidates - centre) * root, (held_out - centre) * root
    disagreement = np.sum(offsets**2, axis=0)
    noise = disagreement @ target**2 / max(disagreement.sum(), 1e-300)
    if not noise > 0:
        return np.eye(len(candidates))[0]
    # With weights that sum to one, the linear terms fold into the quadratic form.
    pull = offsets @ target
    gram = (offsets @ offsets.T - pull - pull[:, None]) / noise
    gram += np.eye(len(gram)) / _PRIOR_SPREAD**2
    return _least_on_simplex(gram / np.abs(gram).max())


def choose_refinement(
    scene: Scene,
    folds: list[Fold],
    fits: list[Array],
    correlation: tuple[float, ...],
    threads: int,
) -> Refinement | None:
    """Return the second stage, or None if it predicts held-out data no better than `fits`."""
    rotation = _rotation(scene, fits[0])
    stage = Refinement(scene.noise, 1.0, scene.level, scene.floor, correlation, rotation)
    held_out = np.concatenate([fold.test for fold in folds]).astype(float)
    inputs = [(f.train, f.valid, fit, f.share, threads) for f, fit in zip(folds, fits, strict=True)]

    def scored(images: list[Array]) -> Array:
        pairs = zip(folds, images, strict=True)
        return np.concatenate([stage.keep_peaks(f.train, x, f.share)[f.scored] for f, x in pairs])

    def loss(x: Array) -> float:
        return float(scene.loss(x, held_out).mean())

    fine = [stage.fine(*arguments) for arguments in inputs]
    candidates = [scored(fits), *(scored(list(images)) for images in zip(*fine, strict=True))]
    # Bin further for as long as the larger scale does better.
    factor = 2
    while factor <= _COARSEST and loss(candidates[-1]) < min(map(loss, candidates[1:-1])):
        candidates.append(scored([stage.coarse(*arguments, factor) for arguments in inputs]))
        factor *= 2
    table = np.array(candidates, float)
    weights = _weigh(scene, table, held_out)
    plain = np.concatenate([fit[fold.scored] for fold, fit in zip(folds, fits, strict=True)])
    if loss(weights @ table) >= loss(plain):
        return None
    return replace(
        stage, weights=(*weights[:3].tolist(), *np.trim_zeros(weights[3:], "b").tolist())
    )
