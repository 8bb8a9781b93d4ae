"""Estimate the number of looks of speckle, and its correlation between neighbouring pixels.

The *contrast* of two intensities a and b is (a − b)² / 4ab. If both have the same mean and S looks,
and their correlation is ρ, the contrast is distributed as

    (1 − ρ) v / (1 − v),    where v ~ Beta(½, S).

A quantile of the contrast, as a function of the lag between the two pixels, is a robust variogram.
The speckle's part of it reaches a constant *sill* within a few pixels, while the scene's part keeps
growing. The sill gives S, and the shortfall at lag 1 gives ρ. Speckle with a coarser grain is
measured by `grain`.

Arrays have their channels along the first axis.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._util.checks import Array, NoiseModelWarning, warn
from .._util.filters import separable_filter
from .._util.messages import IMAGE_NAME, Message, format_message, format_settings

if TYPE_CHECKING:
    from ..noise.speckle import Speckle

# Where a comment gives no derivation, the value is a judgement.

# The quantile of the contrast. It is high enough to have a small sampling error, and low enough to
# ignore the pairs that straddle an edge.
_QUANTILE = 0.8
# The quantile that measures the tail of the distribution.
_TAIL_QUANTILE = 0.985
# The fewest pairs of pixels for an estimate. So many give the looks to about 10%.
_MIN_PAIRS = 400
# The fewest pairs for an estimate from the tail.
_MIN_TAIL_PAIRS = 10 * _MIN_PAIRS
# The numbers of looks at which the quantile is tabulated, in order to invert it.
_TABULATED_LOOKS = np.geomspace(0.2, 1e5, 200)

# With fewer pixels or grains than these, all are used, and not only the flatter half.
_MIN_PIXELS_TO_SELECT, _MIN_GRAINS_TO_SELECT = 20 * _MIN_PAIRS, 400
# Texture is the difference between two box filters of the log intensity. Its square is averaged
# over a third box. These are their sides in pixels.
_FINE_SIDE, _COARSE_SIDE, _AVERAGING_SIDE = 5, 15, 31

# The speckle counts as correlated if the variogram's relative concavity exceeds both the first
# value and the second divided by √pairs. A smaller concavity comes from the scene or from chance.
_MIN_CONCAVITY = 0.05
_CONCAVITY_SIGNIFICANCE = 10
# If looks are stated, the contrast at lag 1 must also be below this fraction of what they predict.
_MAX_CORRELATED_CONTRAST = 0.95
# With a higher correlation than this, the variogram has not reached its sill by lag 3.
_MAX_CORRELATION = 0.85

# The tail counts as heavy if it implies less than this fraction of the looks in use.
_HEAVY_TAIL_RATIO = 0.85
# The ratios of measured to stated looks that draw no warning. Fine texture resembles speckle, so
# measuring too few looks is more likely than measuring too many.
_MIN_LOOKS_RATIO, _MAX_LOOKS_RATIO = 0.4, 2


class SpeckleEstimate(NamedTuple):
    """The measured properties of speckle."""

    looks: float | None  # None if no two neighbours differ
    correlation: tuple[float, ...]  # between neighbours, along each spatial axis


class _Variogram(NamedTuple):
    """A quantile of the contrast at several lags along one axis. It is NaN without any pair."""

    lag_1: float
    lag_2: float
    lag_3: float
    lag_5: float
    pairs: int  # the number of pairs at the longest lag


class _VariogramFit(NamedTuple):
    sill: float  # the contrast of two independent pixels with the same mean
    correlation: float


def estimate_or_check_looks(
    noise: "Speckle", values: Array, usable: Array
) -> tuple["Speckle", tuple[float, ...]]:
    """Return the noise model with its looks, and the correlation along each axis.

    Looks that were not stated are estimated. Stated looks are kept, with a warning if they clearly
    do not fit.
    """
    looks, correlation = measure_speckle(values, usable, noise.looks)
    if noise.looks is not None and usable.sum() < _MIN_PAIRS:
        return noise, correlation
    return with_looks(noise, looks), correlation


def with_looks(noise: "Speckle", measured: float | None) -> "Speckle":
    """Fill in the looks of a noise model, or warn if those that it has are far from `measured`."""
    if noise.looks is None:
        return replace(noise, looks=measured or 1.0)
    if measured is not None and not _MIN_LOOKS_RATIO < measured / noise.looks < _MAX_LOOKS_RATIO:
        text = (
            "The variance of {} does not fit speckle with {}: its flattest parts have about {:g} "
            "looks. Check that {} is right, or leave {} out to have it estimated."
        )
        stated, scale = format_settings(looks=noise.looks), format_settings(scale=noise.scale)
        argument = Message("looks", "--looks")
        warn(format_message(text, IMAGE_NAME, stated, measured, scale, argument), NoiseModelWarning)
    return noise


def measure_speckle(values: Array, usable: Array, stated: float | None) -> SpeckleEstimate:
    """Estimate the looks and the correlation from the flatter half of the scene.

    `stated` is the number of looks that the user gave, if any.
    """
    flat = flatter_half(values, usable)
    fits = [
        _fit_variogram(_variogram(values, flat, axis, _QUANTILE), stated)
        for axis in range(1, values.ndim)
    ]
    sills = [fit.sill for fit in fits if fit.sill > 0]
    looks = looks_from_contrast(float(np.mean(sills)), _QUANTILE) if sills else None
    return SpeckleEstimate(looks, tuple(round(fit.correlation, 2) for fit in fits))


def looks_from_tail(values: Array, usable: Array, stated: float) -> float | None:
    """Return the looks that explain the largest contrasts, if clearly fewer than those `stated`."""
    longest_axis = 1 + int(np.argmax(values.shape[1:]))
    variogram = _variogram(values, usable & (values > 0), longest_axis, _TAIL_QUANTILE)
    if variogram.pairs < _MIN_TAIL_PAIRS or variogram.lag_1 == 0:
        return None
    looks = looks_from_contrast(_uncorrelated_sill(variogram), _TAIL_QUANTILE)
    return looks if looks < _HEAVY_TAIL_RATIO * stated else None


def flatter_half(values: Array, usable: Array, grain: Sequence[float] | None = None) -> Array:
    """Return a mask of the half of the positive pixels that has the least texture around it.

    The texture is averaged over a wide area, so that the choice hardly depends on a pixel's own
    speckle. All lengths are in units of the `grain` along each axis, by default one pixel.
    """
    usable = usable & (values > 0)
    grain = grain or [1.0] * (values.ndim - 1)
    if usable.sum() < max(_MIN_PIXELS_TO_SELECT, _MIN_GRAINS_TO_SELECT * math.prod(grain)):
        return usable
    logs = np.log(np.where(usable, values, 1), dtype=float).astype(np.float32)

    def box_sum(image: Array, side: int) -> Array:
        for axis, width in enumerate(grain, start=1):
            image = separable_filter(image, np.ones(round(side * width)), [axis])
        return image

    def box_mean(image: Array, side: int) -> Array:
        count = box_sum(usable.astype(np.float32), side)
        return box_sum(image * usable, side) / np.maximum(count, 1)

    band_pass = box_mean(logs, _FINE_SIDE) - box_mean(logs, _COARSE_SIDE)
    texture = box_mean(band_pass**2, _AVERAGING_SIDE)
    return usable & (texture <= np.median(texture[usable]))


def pair_contrasts(
    values: Array, usable: Array, axis: int, lag: int, enough: int | None = None
) -> Array:
    """Return the contrast of each pair of usable pixels that lie `lag` apart along an axis.

    Of many more pairs than `enough`, only every so many are returned.
    """
    values, usable = np.moveaxis(values, axis, 0), np.moveaxis(usable, axis, 0)
    both = usable[lag:] & usable[:-lag]
    first, second = values[:-lag][both], values[lag:][both]
    step = max(first.size // enough, 1) if enough else 1
    ratio = second[::step].astype(float) / first[::step]
    return (ratio - 1) ** 2 / (4 * ratio)


def _variogram(values: Array, usable: Array, axis: int, quantile: float) -> _Variogram:
    """Measure a quantile of the contrast between pairs of usable pixels along one axis."""
    contrasts = [pair_contrasts(values, usable, axis, lag) for lag in (1, 2, 3, 5)]
    lag_1, lag_2, lag_3, lag_5 = (np.quantile(c, quantile) if c.size else np.nan for c in contrasts)
    return _Variogram(lag_1, lag_2, lag_3, lag_5, pairs=contrasts[-1].size)


def _fit_variogram(variogram: _Variogram, stated_looks: float | None) -> _VariogramFit:
    """Fit the model γ(lag) = sill · (1 − ρ(lag)) + slope · lag, where the slope is the scene's.

    Correlated speckle makes the variogram γ concave. Its ρ is taken to vanish from lag 3 on, so
    lags 3 and 5 give the slope and the sill, and lag 1 then gives the correlation of neighbours.
    """
    lag_1, lag_2, lag_3, lag_5, pairs = variogram
    if pairs < _MIN_PAIRS or not lag_1 > 0:
        return _VariogramFit(sill=lag_1, correlation=0.0)

    concavity = (2 * lag_2 - lag_1 - lag_3) / lag_3
    is_correlated = concavity > max(_MIN_CONCAVITY, _CONCAVITY_SIGNIFICANCE / np.sqrt(pairs))
    if is_correlated and stated_looks is not None:
        predicted = contrast_from_looks(stated_looks, _QUANTILE)
        is_correlated = bool(lag_1 < _MAX_CORRELATED_CONTRAST * predicted)
    if not is_correlated:
        return _VariogramFit(sill=_uncorrelated_sill(variogram), correlation=0.0)

    slope = np.clip((lag_5 - lag_3) / 2, 0, lag_1 / 2)
    sill = max(lag_3 - 3 * slope, lag_1)
    return _VariogramFit(sill, correlation=float(min(1 - (lag_1 - slope) / sill, _MAX_CORRELATION)))


def _uncorrelated_sill(variogram: _Variogram) -> float:
    """Return the contrast at lag 1 without the scene's part, for uncorrelated speckle.

    That part equals the increase from lag 1 to lag 2 in a rough scene, and a third of it in a
    smooth one. This takes half of the increase.
    """
    increase = np.clip(variogram.lag_2 - variogram.lag_1, 0, variogram.lag_1)
    return variogram.lag_1 - increase / 2


def contrast_from_looks(looks: Array | float, quantile: Array | float) -> Array:
    """Return a quantile of the contrast v / (1 − v) of two independent pixels.

    For several quantiles, return their mean.
    """
    from scipy.special import betaincinv

    v = betaincinv(0.5, np.expand_dims(looks, -1), quantile)
    return np.mean(v / (1 - v), axis=-1)


def looks_from_contrast(contrast: float, quantile: Array | float) -> float:
    """Invert `contrast_from_looks` by interpolation, and round to three significant digits."""
    tabulated = contrast_from_looks(_TABULATED_LOOKS, quantile)
    # The contrast falls as the looks grow, and `interp` needs increasing nodes.
    log_looks = np.interp(-np.log(contrast), -np.log(tabulated), np.log(_TABULATED_LOOKS))
    return float(f"{np.exp(log_looks):.3g}")
