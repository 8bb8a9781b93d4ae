"""Measure the looks of speckle, and its correlation between neighbours.

For two intensities a and b of one surface, (a − b)² / 4ab is (1 − ρ) v / (1 − v), where ρ is
their correlation and v ~ Beta(½, looks). One quantile of it, followed over the distance between
the two pixels, tells the speckle (which levels off at once) from the scene (which keeps growing).
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._util.checks import Array, NoiseModelWarning, warn
from .._util.filters import separable_filter
from .._util.messages import IMAGE_NAME, Message, format_message, format_settings

if TYPE_CHECKING:
    from ..noise.speckle import Speckle

_QUANTILE = 0.8  # high enough to be steady, and under the share of pairs that straddle an edge
_TAIL = 0.985  # the same for the wildest neighbours
_LAGS = (1, 2, 3, 5)
_FEWEST_PAIRS = 400  # which give the looks to about 10%
_LOOKS = np.geomspace(0.2, 1e5, 200)
_TEXTURE_SIDES = 5, 15, 31  # Texture lies between the first two scales, summed over the third.
_MIN_CONCAVITY = 0.05  # of the contrast over the lags: less is the scene's, not a correlation
_MOST_CORRELATION = 0.85  # Above this the contrast has not levelled off by the last lags.
_CLEARLY_LESS = 0.85  # of the looks in use, for the tail to count as long
# Fine texture passes for speckle, so it is easier to measure too few looks than too many.
_FITTING = 0.4, 2


def _expected(looks: Array | float, quantile: float = _QUANTILE) -> Array:
    from scipy.special import betaincinv

    share = betaincinv(0.5, looks, quantile)
    return share / (1 - share)


def _flat_half(values: Array, usable: Array) -> Array:
    """Mark the flatter half of the scene, judging each pixel by a wide area around it."""
    usable = usable & (values > 0)
    if usable.sum() < 20 * _FEWEST_PAIRS:
        return usable
    logs = np.log(np.where(usable, values, 1), dtype=float).astype(np.float32)

    def mean(image: Array, side: int) -> Array:
        cover = separable_filter(usable.astype(np.float32), np.ones(side))
        return separable_filter(image * usable, np.ones(side)) / np.maximum(cover, 1)

    fine, coarse, wide = _TEXTURE_SIDES
    roughness = mean((mean(logs, fine) - mean(logs, coarse)) ** 2, wide)
    return usable & (roughness <= np.median(roughness[usable]))


def _contrasts(
    values: Array, flat: Array, axis: int, quantile: float = _QUANTILE
) -> tuple[Array, int]:
    """Return the quantile at each lag along an axis, and the number of pairs behind it."""
    values, flat = np.moveaxis(values, axis, 0), np.moveaxis(flat, axis, 0)
    found, fewest = np.full(len(_LAGS), np.nan), 0
    for n, lag in enumerate(_LAGS):
        both = flat[lag:] & flat[:-lag]
        fewest = int(both.sum())
        if fewest:
            ratio = values[lag:][both].astype(float) / values[:-lag][both]
            found[n] = np.quantile((ratio - 1) ** 2 / (4 * ratio), quantile)
    return found, fewest


def measure_speckle(
    values: Array, usable: Array, stated: float | None
) -> tuple[float | None, tuple[float, ...]]:
    """Return the looks (None if no two neighbours differ) and the correlation along each axis."""
    flat = _flat_half(values, usable)
    levels, correlations = [], []
    for axis in range(1, values.ndim):
        (first, second, third, fifth), pairs = _contrasts(values, flat, axis)
        level, correlation = first, 0.0
        if pairs >= _FEWEST_PAIRS and first > 0:
            bend = (2 * second - first - third) / third
            closer_than_white = stated is None or first < 0.95 * _expected(stated)
            if bend > max(_MIN_CONCAVITY, 10 / np.sqrt(pairs)) and closer_than_white:
                slope = np.clip((fifth - third) / 2, 0, first / 2)
                level = max(third - 3 * slope, first)
                correlation = min(1 - (first - slope) / level, _MOST_CORRELATION)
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


def looks_from_tail(values: Array, usable: Array, stated: float) -> float | None:
    """Return the looks that would explain the wildest neighbours, if well under those in use."""
    usable, axis = usable & (values > 0), 1 + int(np.argmax(values.shape[1:]))
    (first, second, *_), pairs = _contrasts(values, usable, axis, _TAIL)
    if pairs < 10 * _FEWEST_PAIRS or first == 0:
        return None
    looks = _looks_for(first - np.clip(second - first, 0, first) / 2, _TAIL)
    return looks if looks < _CLEARLY_LESS * stated else None


def estimate_or_check_looks(
    noise: "Speckle", values: Array, usable: Array
) -> tuple["Speckle", tuple[float, ...]]:
    """Fill in the looks, or warn if those given plainly do not fit. Also return the correlation."""
    looks, correlation = measure_speckle(values, usable, noise.looks)
    if noise.looks is None:
        return replace(noise, looks=looks or 1.0), correlation
    if (
        looks
        and usable.sum() >= _FEWEST_PAIRS
        and not _FITTING[0] < looks / noise.looks < _FITTING[1]
    ):
        text = (
            "The variance of {} does not fit speckle with {}: its flattest parts have about {:g} "
            "looks. Check that {} is right, or leave {} out to have it estimated."
        )
        given, scale = format_settings(looks=noise.looks), format_settings(scale=noise.scale)
        warn(
            format_message(text, IMAGE_NAME, given, looks, scale, Message("looks", "--looks")),
            NoiseModelWarning,
        )
    return noise, correlation
