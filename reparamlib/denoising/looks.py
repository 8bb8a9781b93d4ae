"""Measure the looks of speckle, and its correlation between neighbours.

For two intensities a and b of one surface, (a − b)² / 4ab is (1 − ρ) v / (1 − v), where ρ is
their correlation and v ~ Beta(½, looks). One quantile of it, followed over the distance between
the two pixels, tells the speckle (which levels off at once) from the scene (which keeps growing).
"""

from dataclasses import replace

import numpy as np

from .._checks import Array, warn
from ..noise import Speckle
from .diagnostics import NoiseModelWarning
from .patches import Sample

_QUANTILE = 0.8
_TAIL = 0.985
_LAGS = (1, 2, 3, 5)
_FEWEST_PAIRS = 400
_LOOKS = np.geomspace(0.2, 1e5, 200)


def _expected(looks: Array | float, quantile: float = _QUANTILE) -> Array:
    from scipy.special import betaincinv

    share = betaincinv(0.5, looks, quantile)
    return share / (1 - share)


def _flat_half(sample: Sample) -> Array:
    """Mark the flatter half of the scene, judging each pixel by a wide area around it."""
    from scipy.ndimage import uniform_filter

    usable = sample.scored & (sample.values > 0)
    if usable.sum() < 20 * _FEWEST_PAIRS:
        return usable
    logs = np.log(np.where(usable, sample.values, 1), dtype=float)
    axes = tuple(range(1, logs.ndim))

    def mean(values: Array, side: int) -> Array:
        cover = uniform_filter(usable.astype(float), side, axes=axes)
        return uniform_filter(values * usable, side, axes=axes) / np.maximum(cover, 1e-6)

    roughness = mean((mean(logs, 5) - mean(logs, 15)) ** 2, 31)
    return usable & (roughness <= np.median(roughness[usable]))


def _contrasts(
    sample: Sample, flat: Array, axis: int, quantile: float = _QUANTILE
) -> tuple[Array, int]:
    """Return the quantile at each lag along an axis, and the number of pairs behind it."""
    values, flat = np.moveaxis(sample.values, axis, 0), np.moveaxis(flat, axis, 0)
    found, fewest = np.full(len(_LAGS), np.nan), 0
    for n, lag in enumerate(_LAGS):
        both = flat[lag:] & flat[:-lag]
        fewest = int(both.sum())
        if fewest:
            ratio = values[lag:][both].astype(float) / values[:-lag][both]
            found[n] = np.quantile((ratio - 1) ** 2 / (4 * ratio), quantile)
    return found, fewest


def measure_speckle(sample: Sample) -> tuple[float | None, tuple[float, ...]]:
    """Return the looks (None if no two neighbours differ) and the correlation along each axis."""
    assert isinstance(sample.noise, Speckle)
    stated = sample.noise.looks
    flat = _flat_half(sample)
    levels, correlations = [], []
    for axis in range(1, sample.values.ndim):
        (first, second, third, fifth), pairs = _contrasts(sample, flat, axis)
        level, correlation = first, 0.0
        if pairs >= _FEWEST_PAIRS and first > 0:
            bend = (2 * second - first - third) / third
            closer_than_white = stated is None or first < 0.95 * _expected(stated)
            if bend > max(0.05, 10 / np.sqrt(pairs)) and closer_than_white:
                slope = np.clip((fifth - third) / 2, 0, first / 2)
                level = max(third - 3 * slope, first)
                correlation = min(1 - (first - slope) / level, 0.85)
            else:
                level = first - np.clip(second - first, 0, first) / 2
        if level > 0:
            levels.append(level)
        correlations.append(float(correlation))
    if not levels:
        return None, tuple(correlations)
    return _looks_for(float(np.mean(levels))), tuple(round(c, 2) for c in correlations)


def _looks_for(contrast: float, quantile: float = _QUANTILE) -> float:
    logs = np.interp(-np.log(contrast), -np.log(_expected(_LOOKS, quantile)), np.log(_LOOKS))
    return float(f"{np.exp(logs):.3g}")


def long_tail(sample: Sample) -> float | None:
    """Return the looks that would explain the wildest neighbours, if well under those in use.

    Many looks are not judged: beside so little noise, any fine detail would count.
    """
    if not isinstance(sample.noise, Speckle) or sample.noise.weight >= 10:
        return None
    usable, axis = sample.scored & (sample.values > 0), 1 + int(np.argmax(sample.values.shape[1:]))
    (first, second, *_), pairs = _contrasts(sample, usable, axis, _TAIL)
    if pairs < 10 * _FEWEST_PAIRS or first == 0:
        return None
    looks = _looks_for(first - np.clip(second - first, 0, first) / 2, _TAIL)
    return looks if looks < 0.85 * sample.noise.weight else None


def complete_speckle(sample: Sample) -> tuple[Speckle, tuple[float, ...]]:
    """Fill in the looks, or warn if those given plainly do not fit. Also return the correlation."""
    noise = sample.noise
    assert isinstance(noise, Speckle)
    looks, correlation = measure_speckle(sample)
    if noise.looks is None:
        return replace(noise, looks=looks or 1.0), correlation
    # Fine texture passes for speckle, so it is easier to measure too few looks than too many.
    if looks and sample.valid.sum() >= _FEWEST_PAIRS and not 0.4 < looks / noise.looks < 2:
        warn(
            f"The variance of y does not fit speckle with looks={noise.looks:g}: its flattest "
            f"parts have about {looks:g} looks. Check that scale={noise.scale!r} is right, or "
            "leave looks out to have it estimated.",
            NoiseModelWarning,
        )
    return noise, correlation
