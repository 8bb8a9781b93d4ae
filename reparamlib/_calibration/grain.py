"""Measure speckle whose grain is several pixels wide, as in ultrasound and oversampled radar.

The *grain* along an axis is the full width at half maximum (FWHM) of the autocorrelation ρ of the
speckle's intensity. As in `looks`, a quantile of the contrast between two pixels is a variogram,

    γ(lag) = sill · (1 − ρ(lag)) + the scene's part.

Here it is followed out to two grains. Its shape gives the grain, and its sill gives the looks.

A smooth texture in the scene has a variogram of the same shape. Two further properties of speckle
tell it from such a texture: see `_is_speckle`.

Arrays have their channels along the first axis.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._util.checks import Array
from .looks import flatter_half, looks_from_contrast, pair_contrasts

# Where a comment gives no derivation, the value is a judgement.

# The least grain, in pixels, that counts as coarse. Neighbours then have a correlation of 0.56.
# In simulations, binning a finer grain blurred textured scenes by more than it gained.
_MIN_COARSE_GRAIN = 2.2
# The quantiles of the contrast, whose mean is γ. At long lags many pairs straddle an edge, so they
# are lower than that of `looks`. A single one would move in steps if the data are rounded.
_QUANTILES = np.linspace(0.25, 0.65, 17)
# The lags, in pixels. They serve grains of up to about 30 pixels.
_LAGS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 27, 33, 40, 48, 58, 70])
# The longest lag, as a fraction of the length of the axis.
_MAX_LAG_FRACTION = 0.6
# The fewest pairs of pixels at a lag, and the number beyond which only some are used.
_MIN_PAIRS, _ENOUGH_PAIRS = 200, 2**16
# For both shapes of ρ, γ(lag)/lag is greatest at about this fraction of the grain.
_KNEE_IN_GRAINS = 0.7
# The fit uses the lags up to so many grains.
_FITTED_GRAINS = 2
# The grains that the fit tries, as multiples of the one that the knee suggests.
_TRIED_GRAINS = np.geomspace(0.35, 1.7, 48)
# Residuals are relative to γ plus this fraction of its maximum. Rounding distorts the least γ.
_RESIDUAL_FLOOR = 0.1
# Independent speckle has γ(1) ≈ γ(4), and the finest coarse grain has γ(1) = 0.44 γ(4).
_MAX_SCREENING_RATIO = 0.55

# The fewest grains in the data for a measurement.
_MIN_GRAIN_COUNT = 20
# The most looks that are believed without being stated. Fainter patterns are taken for the scene.
_MAX_LOOKS = 16
# Stated looks agree with the sill if they are within this factor of it.
_AGREEMENT = 1.6
# The least grain, in pixels, at which that agreement is proof enough. Resampled radar scenes have
# a finer one that is partly texture, and `looks` serves them.
_MIN_GRAIN_TO_TRUST_STATED = 3.5
# The order of the finite difference that isolates white noise.
_DIFFERENCE_ORDER = 12
# The quantile of its square. It is low, since the difference spans many pixels and so meets edges.
_FLOOR_QUANTILE = 0.25
# A relative variance of white noise that is as good as none: that of 100,000 looks.
_NEGLIGIBLE_FLOOR = 1e-5
# The margin on the part of that variance that a fine grain accounts for.
_LEAKAGE_MARGIN = 1.5
# The most white noise beside speckle of one look, as a relative variance. It is divided by the
# square of the looks. Simulated photographs under coarse speckle reach a third of it.
_FLOOR_TOLERANCE = 0.15
# The limits of the roughness exponent. In simulations speckle gives −0.3 to −0.75.
_EXPONENT_LIMITS = -0.85, -0.2


class Grain(NamedTuple):
    """The measured properties of coarse speckle."""

    looks: float
    widths: tuple[float, ...]  # the grain along each axis of space, in pixels


class _AxisFit(NamedTuple):
    width: float  # the grain, in pixels
    sill: float


def gaussian_correlation(lag: Array, width: Array | float) -> Array:
    """Return ρ for a Gaussian spectrum, as of an ultrasound pulse, and a FWHM of `width`."""
    return 0.5 ** ((2 * lag / width) ** 2)


def _sinc_correlation(lag: Array, width: Array | float) -> Array:
    """Return ρ for a rectangular spectrum, as of zero-padded radar. sinc² has a FWHM of 0.886."""
    return np.sinc(0.886 * lag / width) ** 2


def may_be_coarse(values: Array, usable: Array) -> bool:
    """Tell cheaply whether neighbours along some axis are alike enough for a coarse grain."""
    usable = usable & (values > 0)
    variograms = (_variogram(values, usable, axis, [1, 4]) for axis in range(1, values.ndim))
    return any(
        len(variogram) == 2 and variogram[0] < _MAX_SCREENING_RATIO * variogram[1]
        for variogram in variograms
    )


def measure_grain(values: Array, usable: Array, stated: float | None) -> Grain | None:
    """Return the looks and the grain, or None unless the speckle is coarse along some axis.

    `stated` is the number of looks that the user gave, if any.
    """
    usable = usable & (values > 0)
    fits = _fit_axes(values, usable)
    if not fits:
        return None
    # The flatter half can be told only once the grain is roughly known.
    flat = flatter_half(values, usable, [max(fit.width, 1) for fit in fits.values()])
    fits = _fit_axes(values, flat) or fits
    widths = tuple(fits[axis].width if axis in fits else 0.0 for axis in range(1, values.ndim))
    grain_count = usable.sum() / np.prod(np.maximum(widths, 1))
    if max(widths) < _MIN_COARSE_GRAIN or grain_count < _MIN_GRAIN_COUNT:
        return None

    # The finer the grain along an axis, the less of the scene is mixed into its sill.
    sills = [fit.sill for fit in fits.values()]
    weights = [max(fit.width, 1) ** -2 for fit in fits.values()]
    sill = float(np.average(sills, weights=weights))
    grain = Grain(looks_from_contrast(sill, _QUANTILES), widths)
    return grain if _is_speckle(values, flat, grain, stated) else None


def _fit_axes(values: Array, usable: Array) -> dict[int, _AxisFit]:
    """Fit the variogram along each axis that is long enough."""
    fits = {}
    for axis in range(1, values.ndim):
        lags = _LAGS[_MAX_LAG_FRACTION * values.shape[axis] >= _LAGS]
        if fit := _fit_variogram(_variogram(values, usable, axis, lags.tolist())):
            fits[axis] = fit
    return fits


def _variogram(values: Array, usable: Array, axis: int, lags: list[int]) -> Array:
    """Return γ at each lag, up to the first that has too few pairs."""
    variogram = []
    for lag in lags:
        contrasts = pair_contrasts(values, usable, axis, lag, _ENOUGH_PAIRS)
        if contrasts.size < _MIN_PAIRS:
            break
        variogram.append(np.quantile(contrasts, _QUANTILES).mean())
    return np.array(variogram)


def _fit_variogram(variogram: Array) -> _AxisFit | None:
    """Fit γ(lag) = (sill + a · lag) (1 − ρ(lag)) + b · lag², with sill, a, b ≥ 0.

    The term in a is for the scene's edges. The fraction of pairs that straddle one grows with the
    lag, and moves the quantile of the others. The term in b is for its smooth variation.

    The *knee*, where γ(lag)/lag has its highest peak, says roughly how wide the grain is. That
    limits the lags and the grains that are tried. Without a knee, there is no sill.
    """
    from scipy.optimize import nnls

    if len(variogram) < 3 or not variogram[2:].all():
        return None
    lags = _LAGS[: len(variogram)]
    steepness = variogram / lags
    falls = np.flatnonzero(steepness[:-1] > steepness[1:])
    if not falls.size:
        return None
    rough_width = lags[falls[np.argmax(steepness[falls])]] / _KNEE_IN_GRAINS
    used = lags <= max(_FITTED_GRAINS * rough_width, 5)
    lags, variogram = lags[used], variogram[used]
    weights = 1 / (variogram + _RESIDUAL_FLOOR * variogram.max())

    def fit(correlation: Callable[[Array, float], Array], width: float) -> tuple[float, _AxisFit]:
        rise = 1 - correlation(lags, width)
        terms = np.stack([rise, lags * rise, lags**2], axis=1)
        (sill, _, _), residual = nnls(terms * weights[:, None], variogram * weights)
        return residual, _AxisFit(float(width), float(sill))

    _, best = min(
        fit(correlation, width)
        for correlation in (gaussian_correlation, _sinc_correlation)
        for width in rough_width * _TRIED_GRAINS
    )
    return best if best.sill > 0 else None


def _is_speckle(values: Array, usable: Array, grain: Grain, stated: float | None) -> bool:
    """Tell whether a coarse pattern is speckle, and not a texture under independent speckle.

    Independent speckle would show as white noise. A little of that may also be the scene's finest
    detail or a receiver's noise, and then the pattern must be as rough as speckle is.
    """
    looks, width = grain.looks, max(grain.widths)
    agrees = stated is not None and 1 / _AGREEMENT < looks / stated < _AGREEMENT
    if agrees and width >= _MIN_GRAIN_TO_TRUST_STATED:
        return True
    if not agrees and max(looks, stated or 0) > _MAX_LOOKS:
        return False

    coarsest_axis = 1 + grain.widths.index(width)
    values, usable = (np.moveaxis(array, coarsest_axis, -1) for array in (values, usable))
    floor = _white_floor(values, usable)
    if floor is not None:
        if floor < _NEGLIGIBLE_FLOOR:
            return True
        offsets, taps = np.arange(_DIFFERENCE_ORDER + 1), _difference_taps()
        leakage = taps @ gaussian_correlation(offsets[:, None] - offsets, width) @ taps / looks
        if floor > _LEAKAGE_MARGIN * leakage + _FLOOR_TOLERANCE / looks**2:
            return False
    return _EXPONENT_LIMITS[0] < _roughness_exponent(values, usable, width) < _EXPONENT_LIMITS[1]


def _difference_taps() -> Array:
    """Return a finite difference of unit norm. It passes white noise, and stops smooth signals."""
    orders = range(_DIFFERENCE_ORDER + 1)
    taps = np.array([(-1) ** n * math.comb(_DIFFERENCE_ORDER, n) for n in orders], float)
    return taps / np.linalg.norm(taps)


def _white_floor(values: Array, usable: Array) -> float | None:
    """Return the relative variance of white noise along the last axis, if it can be measured."""
    from scipy.special import chdtri

    taps = _difference_taps()
    if values.shape[-1] < len(taps):
        return None
    is_whole = sliding_window_view(usable, len(taps), -1).all(axis=-1)
    runs = sliding_window_view(values, len(taps), -1)[is_whole]
    if len(runs) < _MIN_PAIRS:
        return None
    squares = (runs @ taps / runs.mean(axis=1)) ** 2  # the variance times χ² of one degree
    return float(np.quantile(squares, _FLOOR_QUANTILE) / chdtri(1, 1 - _FLOOR_QUANTILE))


def _roughness_exponent(values: Array, usable: Array, width: float) -> float:
    """Return the p for which |∂ log y| grows locally as y^p, along the last axis.

    Speckle is the squared length of a Gaussian vector field, whose derivative is independent of its
    value. So ∂√y is independent of y, and p = −½ for any number of looks. A log-normal texture has
    p = 0, and an additive one p = −1.

    p is the slope of log |∂ log y| against log y, between places one grain apart. It is taken as
    Σ sign(Δu) Δv / Σ |Δu| for their differences Δv and Δu, which is robust to edges.
    """
    step, distance = max(round(width / 4), 1), round(width)
    logs = np.log(np.where(usable, values, 1), dtype=float)
    change = np.abs(logs[..., step:] - logs[..., :-step])
    is_known = usable[..., step:] & usable[..., :-step] & (change > 0)
    level = np.logaddexp(logs[..., step:], logs[..., :-step])
    roughness = np.log(np.where(is_known, change, 1))

    both = is_known[..., distance:] & is_known[..., :-distance]
    level_change = (level[..., distance:] - level[..., :-distance])[both]
    roughness_change = (roughness[..., distance:] - roughness[..., :-distance])[both]
    if not level_change.any():
        return 0.0
    return float(np.sum(np.sign(level_change) * roughness_change) / np.abs(level_change).sum())
