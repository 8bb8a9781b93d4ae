"""Split a sample into a training part and an independent held-out part.

Where the noise allows it, every pixel is split, by thinning: see `NoiseModel._thin`. Otherwise
whole pixels are held out.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ...noise.base import HOLD_OUT_FRACTION
from ..policies import Policy
from .sample import SAMPLE_PIXELS, Sample

# The number of folds in which every pixel is held out once.
_FOLDS_IN_FULL_CYCLE = round(1 / HOLD_OUT_FRACTION)
# The most thinnings of one sample. A judgement: more would reuse the same photons too often.
_MAX_THINNINGS = 3
# The least width, in pixels, of half a fold. A judgement: the cut then spoils few of them.
_MIN_HALF_WIDTH = 256


@dataclass(frozen=True)
class Fold:
    """One split. Both parts are unbiased for x.

    Attributes
    ----------
    train : Measurements
        The part to denoise.
    tau_factor : float
        The factor that turns a τ for all the data into the same smoothing of `train`.
    scored : ndarray of bool
        The pixels at which an estimate is judged.
    held_out, held_out_weights : ndarray
        The held-out values at those pixels and their weights, as flat arrays.
    """

    train: Measurements
    tau_factor: float
    scored: Array
    held_out: Array
    held_out_weights: Array

    def losses(self, policy: Policy, x: Array) -> Array:
        """Return the weighted loss of an estimate at each scored pixel."""
        return self.held_out_weights * policy.loss(x[self.scored].astype(float), self.held_out)

    def restricted(self, window: Any) -> "Fold":
        """Return the fold within a window of slices."""
        inside = np.zeros_like(self.scored)
        inside[window] = True
        kept = inside[self.scored]
        return replace(
            self,
            train=self.train[window].map(np.ascontiguousarray),
            scored=self.scored[window],
            held_out=self.held_out[kept],
            held_out_weights=self.held_out_weights[kept],
        )


def split(sample: Sample, correlation: tuple[float, ...], rng: np.random.Generator) -> list[Fold]:
    """Thin the sample, several times over if it is small, or else hold out whole pixels.

    If thinning holds out the part h of a count c = w y, with the mean p c, then

        held_out = h / (p w),    train = (y − h/w) / (1 − p).

    The training part has the relative exposure 1 − p. Its noise, and so its τ, is greater by
    1/√(1 − p).
    """
    noise, values, scored = sample.noise, sample.values, sample.scored
    weights = np.where(sample.valid, sample.weights, True)
    low, high = noise.domain
    if values.min() < low:  # Read noise leaves such values, and clipping them would add flux.
        low = -np.inf
    folds = []
    for _ in range(min(_fold_count(sample), _MAX_THINNINGS)):
        held = noise._thin(values * weights, partial(_draw, values, rng), correlation)
        if held is None:
            return split_pixels(sample, rng)
        training_fraction = 1 - held.fraction
        rest = np.clip((values - held.values / weights) / training_fraction, low, high)
        train = replace(
            sample.data, values=rest.astype(np.float32), relative_exposure=training_fraction
        )
        held_out = held.values[scored] / weights[scored] / held.fraction
        folds.append(Fold(train, training_fraction**-0.5, scored, held_out, weights[scored]))
    return folds if scored.any() else []


def split_pixels(sample: Sample, rng: np.random.Generator) -> list[Fold]:
    """Hold out whole pixels, which suits any noise that is independent between them.

    The data term then sums over the fraction 1 − p of the pixels, and τ shrinks by √(1 − p).
    """
    fold_of_pixel = _draw(sample.values, rng, "integers", low=_FOLDS_IN_FULL_CYCLE)
    tau_factor, folds = (1 - HOLD_OUT_FRACTION) ** 0.5, []
    for number in range(_fold_count(sample)):
        hidden = fold_of_pixel == number
        weights, scored = sample.weights * ~hidden, sample.scored & hidden
        if weights.any() and scored.any():
            values = sample.values.astype(np.float32) * ~hidden
            train = Measurements(values, weights, shift=sample.shift)
            held_out, held_out_weights = sample.values[scored], sample.weights[scored]
            folds.append(Fold(train, tau_factor, scored, held_out, held_out_weights))
    return folds


def halve_lone_fold(folds: list[Fold]) -> list[Fold]:
    """Cut a single wide fold in two, so that two threads each have a whole fit to work on."""
    if len(folds) != 1 or (width := folds[0].scored.shape[-1]) < 2 * _MIN_HALF_WIDTH:
        return folds
    windows = np.s_[..., : width // 2], np.s_[..., width // 2 :]
    halves = [folds[0].restricted(window) for window in windows]
    return halves if all(half.held_out.size for half in halves) else folds


def _fold_count(sample: Sample) -> int:
    """Return as many folds as fit the budget of pixels, and fewer for several channels."""
    channel_count = len(sample.values)
    return max(min(SAMPLE_PIXELS // sample.values.size, _FOLDS_IN_FULL_CYCLE // channel_count), 1)


def _draw(values: Array, rng: Any, method: str, *parameters: Array, **options: Any) -> Array:
    """Draw a number for each pixel, the same for that pixel however the image is transposed.

    The axes of space are put in an order that depends on their lengths and on the values alone.
    """

    def signature(axis: int) -> tuple[int, list[float]]:
        profile = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1).sum(1, dtype=float)
        return len(profile), profile.tolist()

    order = [0, *sorted(range(1, values.ndim), key=signature)]
    transposed = [parameter.transpose(order) for parameter in parameters]
    drawn = getattr(rng, method)(*transposed, size=values.transpose(order).shape, **options)
    return drawn.transpose(np.argsort(order)).copy()
