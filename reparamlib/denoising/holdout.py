"""Split noisy data into a part to fit and an independent part to score the fit against."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._data.observations import Data
from .._util.checks import Array
from ..noise.base import HOLD_OUT_FRACTION
from .patches import PIXELS, Patches

_TURNS = round(1 / HOLD_OUT_FRACTION)  # in which every pixel is held out once
_MOST_THINNINGS = 3  # More would reuse the same photons too often to add anything.
_NARROWEST = 256  # pixels in a half, so that the cut spoils few of them


@dataclass(frozen=True)
class Fold:
    """One split. `train` and `test` are both unbiased for x, in model units."""

    train: Data
    share: float  # of a pixel's measurements that went into `train`
    tau_factor: float  # turns a τ for all the data into the same smoothing of `train`
    scored: Array  # the pixels of `test`
    test: Array  # flat
    weights: Array  # of `test`


def halved(folds: list[Fold]) -> list[Fold]:
    """Cut a lone fold in two, which gives two cores long stretches of work."""
    if len(folds) != 1 or (width := (fold := folds[0]).scored.shape[-1]) < 2 * _NARROWEST:
        return folds
    halves, columns = [], np.nonzero(fold.scored)[-1]
    for part in (slice(0, width // 2), slice(width // 2, width)):
        train = fold.train[..., part].map(np.ascontiguousarray)
        own = (part.start <= columns) & (columns < part.stop)
        test = {
            "scored": fold.scored[..., part],
            "test": fold.test[own],
            "weights": fold.weights[own],
        }
        halves.append(replace(fold, train=train, **test))
    return halves if all(half.test.size for half in halves) else folds


def _draw(values: Array, rng: Any, method: str, *parameters: Array, **options: Any) -> Array:
    """Draw a number for each pixel, the same for that pixel however the image is transposed."""

    def key(axis: int) -> tuple[int, list[float]]:
        profile = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1).sum(1, dtype=float)
        return len(profile), profile.tolist()

    order = [0, *sorted(range(1, values.ndim), key=key)]
    turned = [parameter.transpose(order) for parameter in parameters]
    drawn = getattr(rng, method)(*turned, size=values.transpose(order).shape, **options)
    return drawn.transpose(np.argsort(order)).copy()


def _count(patches: Patches) -> int:
    return max(min(PIXELS // patches.values.size, _TURNS // len(patches.values)), 1)


def split(patches: Patches, correlation: tuple[float, ...], rng: np.random.Generator) -> list[Fold]:
    """Hold out part of every pixel if the noise allows it; several times over in a small sample."""
    noise, values, scored = patches.noise, patches.values, patches.scored
    exposure, folds = np.where(patches.valid, patches.weights, True), []
    lowest = noise.domain[0] if values.min() >= noise.domain[0] else -np.inf  # as for read noise
    for _ in range(min(_count(patches), _MOST_THINNINGS)):
        held = noise._thin(values * exposure, partial(_draw, values, rng), correlation)
        if held is None:
            return split_pixels(patches, rng)
        share = 1 - held.fraction
        rest = np.clip((values - held.values / exposure) / share, lowest, noise.domain[1])
        train = Data(rest.astype(np.float32), patches.data.weights)
        test = held.values[scored] / exposure[scored] / held.fraction
        folds.append(Fold(train, share, share**-0.5, scored, test, exposure[scored]))
    return folds if scored.any() else []


def split_pixels(patches: Patches, rng: np.random.Generator) -> list[Fold]:
    """Hold out whole pixels, which suits any noise that is independent between them."""
    turn = _draw(patches.values, rng, "integers", low=_TURNS)
    folds = []
    for hidden in (turn == n for n in range(_count(patches))):
        weights, scored = patches.weights * ~hidden, patches.scored & hidden
        if weights.any() and scored.any():
            train = Data(patches.values.astype(np.float32) * ~hidden, weights)
            test = patches.values[scored], patches.weights[scored]
            folds.append(Fold(train, 1.0, (1 - HOLD_OUT_FRACTION) ** 0.5, scored, *test))
    return folds
