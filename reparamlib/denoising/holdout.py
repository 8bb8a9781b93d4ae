"""Split noisy data into a part to fit and an independent part to score the fit against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._checks import Array
from ..noise import Bernoulli, Poisson, Speckle
from .patches import PIXELS, Sample
from .smoothing import blur, local_mean

_HELD = 0.2
_MOST_FOLDS = 5
_CAUTION = 0.75


@dataclass(frozen=True)
class Fold:
    """One split. `train` and `test` are both unbiased for x, in model units."""

    train: Array
    valid: Array | None  # the pixels of `train`
    share: float  # of a pixel's measurements that went into `train`
    tau_factor: float  # turns a τ for all the data into the same smoothing of `train`
    scored: Array  # the pixels of `test`
    test: Array  # flat


def _drawn(values: Array, draw: Callable[..., Any], *parameters: Array) -> Array:
    """Draw a number for each pixel, the same for that pixel however the image is transposed."""

    def key(axis: int) -> tuple[int, list[float]]:
        profile = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1).sum(1, dtype=float)
        return len(profile), profile.tolist()

    order = [0, *sorted(range(1, values.ndim), key=key)]
    turned = [parameter.transpose(order) for parameter in parameters]
    return draw(*turned, size=values.transpose(order).shape).transpose(np.argsort(order)).copy()


def _thin_counts(sample: Sample, rng: np.random.Generator) -> tuple[Array, float]:
    """Hold out each photon by the toss of a coin."""
    photons = np.clip(np.rint(sample.values, dtype=float), 1, 2.0**53).astype(np.int64)
    held = _drawn(sample.values, partial(rng.binomial, p=_HELD), photons)
    return sample.values * (held / photons), _HELD


def _thin_frames(sample: Sample, rng: np.random.Generator) -> tuple[Array, float]:
    """Hold out some of the binary frames that were summed."""
    frames = int(sample.noise.weight)
    held = round(_HELD * frames)
    ones = np.rint(sample.values.astype(float) * frames).astype(np.int64)
    drawn = _drawn(sample.values, partial(rng.hypergeometric, nsample=held), ones, frames - ones)
    return sample.values * (drawn / np.maximum(ones, 1)), held / frames


def _thin_looks(
    sample: Sample, rng: np.random.Generator, correlation: tuple[float, ...]
) -> tuple[Array, float]:
    """Hold out a Beta-distributed share of each intensity.

    Where the speckle is correlated, so must the shares be, by ρ (S + 1)/(S + ρ): only then is
    a held-out pixel uncorrelated with its neighbours in the rest. It is not quite independent of
    them, which favours too much smoothing; `_CAUTION` times that correlation evens it out.
    """
    from scipy.ndimage import correlate1d
    from scipy.special import betaincinv, ndtr

    looks = sample.noise.weight
    normal = np.linspace(-5, 5, 401)
    shares = betaincinv(_HELD * looks, (1 - _HELD) * looks, ndtr(normal))
    field = _drawn(sample.values, rng.standard_normal)
    for axis, rho in enumerate(correlation, start=1):
        if rho > 0:
            wanted = _before_mapping(normal, shares, _CAUTION * rho * (looks + 1) / (looks + rho))
            field = correlate1d(field, _taps(wanted), axis, mode="wrap")
    return sample.values * np.minimum(np.interp(field, normal, shares), 1 - 1e-6), _HELD


def _before_mapping(normal: Array, mapped: Array, wanted: float) -> float:
    """Return the correlation of two normal variables that leaves `wanted` after the mapping."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    weights = weights / weights.sum()
    trials = np.linspace(0, 1, 21)[:, None, None]
    first = np.interp(nodes, normal, mapped)
    second = np.interp(trials * nodes[:, None] + np.sqrt(1 - trials**2) * nodes, normal, mapped)
    covariance = second @ weights @ (weights * (first - first @ weights))
    return float(np.interp(wanted, covariance / covariance[-1], trials.ravel()))


def _taps(correlation: float) -> Array:
    """Return a bell-shaped filter that gives white noise this correlation between neighbours."""
    bells = np.linspace(0, 0.95, 96)[:, None] ** (np.arange(-8, 9) ** 2)
    bells /= np.linalg.norm(bells, axis=1, keepdims=True)
    return bells[np.argmin(np.abs(np.sum(bells[:, 1:] * bells[:, :-1], axis=1) - correlation))]


def _away_from_targets(sample: Sample) -> Array:
    """Mark the pixels not near a bright radar target, which is no speckle and cannot be split."""
    from scipy.special import digamma, gammainccinv

    looks = sample.noise.weight
    usable = sample.valid & (sample.values > 0)
    logs = np.log(np.where(usable, sample.values, 1), dtype=float)
    around = local_mean(logs, usable.astype(float), 3, 0.0) - digamma(looks)
    # Never under 10 dB, so that with many looks an ordinary edge does not count.
    limit = np.log(max(2 * gammainccinv(looks, 1e-6), 10 * looks))
    return blur((usable & (logs - around > limit)).astype(float), 0.7) == 0


def split(
    sample: Sample, correlation: tuple[float, ...], rng: np.random.Generator, whole: bool = False
) -> list[Fold]:
    """Split a sample, several times over if it is small. `whole` holds out whole pixels."""
    noise, values, scored = sample.noise, sample.values, sample.scored
    count = max(min(PIXELS // values.size, _MOST_FOLDS // len(values)), 1)
    if isinstance(noise, Speckle):
        scored = scored & _away_from_targets(sample)
    # One bit cannot be split.
    if whole or (isinstance(noise, Bernoulli) and not 4 <= noise.frames < 10**9):
        turn = _drawn(values, partial(rng.integers, _MOST_FOLDS))
        kept = [sample.valid & (turn != n) for n in range(count)]
        factor = (1 - 1 / _MOST_FOLDS) ** 0.5
        train = values.astype(np.float32)
        return [
            Fold(train * keep, keep, 1.0, factor, scored & ~keep, values[scored & ~keep])
            for keep in kept
            if keep.any() and (scored & ~keep).any()
        ]
    folds = []
    for _ in range(min(count, 3)):
        if isinstance(noise, Poisson):
            held, part = _thin_counts(sample, rng)
        elif isinstance(noise, Bernoulli):
            held, part = _thin_frames(sample, rng)
        else:
            held, part = _thin_looks(sample, rng, correlation)
        share = 1 - part
        train = np.clip((values - held) / share, *noise.domain).astype(np.float32)
        valid = None if sample.valid.all() else sample.valid
        folds.append(Fold(train, valid, share, share**-0.5, scored, held[scored] / part))
    return folds if scored.any() else []
