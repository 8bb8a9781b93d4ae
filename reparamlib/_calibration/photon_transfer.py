"""Measure the photon-transfer curve: the variance of the noise as a function of the mean.

The image is cut into small overlapping windows, which are sorted into bins of brightness. In the
orthonormal DCT of a window, white noise has the same power at every frequency, while the scene lies
mostly at low frequencies. So the power at high frequencies estimates the variance of the noise, and
the power at lower ones shows how much texture contaminates that estimate.

Arrays have their channels along the first axis.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._util.checks import Array

# Where a comment gives no derivation, the value is a judgement.
# `python -m benchmarks.instruments gain` measures the accuracy that the values give together.

# The side of a window in pixels. Windows start every half side. In a signal, a window is a single
# row with the same number of pixels.
_SIDE = 8
_WINDOW_PIXELS = _SIDE**2
_WINDOW_AXES = (-2, -1)
# cos ω for each DCT frequency ω along one side of a window.
_COS_FREQUENCY = np.cos(np.pi * np.arange(_SIDE) / _SIDE)
# Windows overlap, so this many of them carry as much information as one independent window.
_WINDOWS_PER_INDEPENDENT = 3.5
# The most bins of brightness, and the fewest windows in a bin.
_MAX_BINS = 12
_MIN_WINDOWS = 16

# The detector counts as saturated if the largest value is this many times as common as the next.
_SATURATION_RATIO = 5
# A window counts as constant if its variance is below this fraction of its squared mean.
_CONSTANT_VARIANCE = 1e-12
# A window is sorted by its own mean only if that differs from its surroundings by this many
# standard errors.
_DISTINCT_STANDARD_ERRORS = 4
# A window counts as textured above this ratio of low-frequency to high-frequency power. Noise alone
# seldom reaches it.
_TEXTURED_POWER_RATIO = 2
# The power of texture at high frequencies, as a fraction of the excess of the middle frequencies
# over the high ones. This is the worst case for a photograph.
_TEXTURE_LEAKAGE = 0.6

# The range of the correlation between neighbours that is reported. A smaller one does not mislead
# cross-validation, and a blur over two pixels gives at most 0.5.
_MIN_CORRELATION = 0.08
_MAX_CORRELATION = 0.45
# A correlation is reported only if the texture is less than this fraction of the variance.
_MAX_TEXTURE_FOR_CORRELATION = 0.05
# The fraction of a measured correlation that streaks in the scene may have caused.
_STREAK_FRACTION = 0.25

# How far a value may lie from a lattice, in lattice steps. This allows for rounding to float32.
LATTICE_TOLERANCE = 0.05


class PhotonTransferCurve(NamedTuple):
    """Statistics of the noise, in the units of the data. Each array has one entry for each bin."""

    mean: Array
    variance: Array
    standard_error: Array  # of the variance
    texture_bias: Array  # the amount by which texture may have raised the variance
    third_moment: Array  # the third central moment
    weight: Array  # the fraction of the scene in the bin (see `_window_weights`)
    correlation: tuple[float, ...]  # of the noise between neighbours, along each spatial axis


class _Windows(NamedTuple):
    """The windows that were measured, from dark to bright."""

    mean: Array
    third_moment: Array
    power: Array  # the squared DCT coefficients, with the axes (window, row, column)


class _Bands(NamedTuple):
    """Masks that select bands of DCT coefficients."""

    low: Array
    middle: Array
    high: Array


class _Bin(NamedTuple):
    """A range of brightness."""

    windows: Array  # the indices of its flatter windows
    weight: float


def measure_photon_transfer(
    values: Array, usable: Array, exposure: Array | None = None, paired: bool = False
) -> PhotonTransferCurve | None:
    """Return the photon-transfer curve, or None if too few windows vary.

    Parameters
    ----------
    values : ndarray
        The data.
    usable : ndarray of bool
        The pixels to measure. A window is used only if all its pixels are usable.
    exposure : ndarray, optional
        A flat field. Its pattern is subtracted from each window, so it does not count as noise.
    paired : bool
        Whether the two halves of the channels are two frames of one scene. The variance is then
        measured on their difference, in which the scene cancels.
    """
    windows = _measure_windows(values, usable, exposure, paired)
    if windows is None:
        return None
    bands = _frequency_bands(windows.power.shape[1:])
    bins = _brightness_bins(windows, bands)

    # Other sources of noise dominate in the dark, so only the brighter bins show the correlation.
    brighter = slice(len(bins) // 2, None)
    signed_correlations = _scan_line_correlations(windows.power, bins[brighter])
    median, scatter = np.median(signed_correlations), signed_correlations.std()
    rho = np.maximum([-median, median], 0)  # down the columns, and along the rows
    if rho.any():  # Whiten the spectrum, so that the high frequencies give the whole variance.
        column_spectrum, row_spectrum = 1 + 2 * np.outer(rho, _COS_FREQUENCY)
        windows.power[...] /= np.outer(column_spectrum, row_spectrum)

    statistics = [_noise_variance(windows.power[each.windows], bands) for each in bins]
    variance, standard_error, texture_bias = np.transpose(statistics)

    # Stripes in the scene mimic a correlation, but they differ between bins and show as texture.
    is_smooth = np.median((texture_bias / variance)[brighter]) < _MAX_TEXTURE_FOR_CORRELATION
    is_correlated = is_smooth and _MIN_CORRELATION + 2 * scatter < rho.max() < _MAX_CORRELATION
    by_axis = dict(zip(_long_axes(values.shape), rho * is_correlated, strict=False))
    # An error in the correlation is a relative error in the whitened variance.
    rho_error = _STREAK_FRACTION * rho.max() + scatter / len(signed_correlations) ** 0.5
    return PhotonTransferCurve(
        mean=np.array([windows.mean[each.windows].mean() for each in bins]),
        variance=variance,
        standard_error=standard_error,
        texture_bias=texture_bias + rho_error * variance,
        third_moment=np.array([windows.third_moment[each.windows].mean() for each in bins]),
        weight=np.array([each.weight for each in bins]),
        correlation=tuple(round(float(by_axis.get(axis, 0)), 2) for axis in range(1, values.ndim)),
    )


def _measure_windows(
    values: Array, usable: Array, exposure: Array | None, paired: bool
) -> _Windows | None:
    """Return the windows that are wholly usable and not constant, or None if there are too few."""
    from scipy.fft import dctn

    values = np.where(usable, values, 0).astype(float)
    usable = _without_saturated(values, usable)
    is_usable = np.asarray(_window_view(usable).all(axis=_WINDOW_AXES))

    residuals = _window_view(values).copy()
    means = residuals.mean(axis=_WINDOW_AXES)
    pattern = np.ones((1, 1)) if exposure is None else _window_view(np.where(usable, exposure, 1))
    residuals -= means[..., None, None] / pattern.mean(axis=_WINDOW_AXES, keepdims=True) * pattern
    cubes = np.einsum("...ij,...ij,...ij->...", residuals, residuals, residuals)
    third_moments = cubes / _WINDOW_PIXELS
    if paired:
        first, second = np.split(residuals, 2)
        residuals = (first - second) / 2**0.5  # This has the variance of one frame.
        means = np.mean(np.split(means, 2), axis=0)
        third_moments = np.mean(np.split(third_moments, 2), axis=0)
        is_usable = np.all(np.split(is_usable, 2), axis=0)
    variances = np.einsum("...ij,...ij->...", residuals, residuals) / _WINDOW_PIXELS

    varies = is_usable & (variances > _CONSTANT_VARIANCE * means**2)
    if varies.sum() < _MIN_WINDOWS:
        return None
    order = np.argsort(_sorting_brightness(means, variances, is_usable)[varies], kind="stable")
    chosen = tuple(np.argwhere(varies)[order].T)
    coefficients = dctn(residuals[chosen], axes=_WINDOW_AXES, norm="ortho", overwrite_x=True)
    power = np.square(coefficients, out=coefficients)
    return _Windows(means[chosen], third_moments[chosen], power)


def _without_saturated(values: Array, usable: Array) -> Array:
    """Exclude the pixels at the largest value if they pile up there. Such pixels hardly vary."""
    largest = values.max(where=usable, initial=-np.inf)
    second_largest = values.max(where=usable & (values < largest), initial=-np.inf)
    if np.sum(values == largest) > _SATURATION_RATIO * np.sum(values == second_largest):
        return usable & (values < largest)
    return usable


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    """Return the last two spatial axes that can hold a window, or as many as there are."""
    return [axis for axis in range(1, len(shape)) if shape[axis] >= _SIDE][-2:]


def _window_view(array: Array) -> Array:
    """Return the windows, with the axes (plane, window's row, window's column, row, column)."""
    axes = _long_axes(array.shape)
    if len(axes) == 2:
        planes = np.moveaxis(array, axes, (-2, -1))
        planes = planes.reshape(-1, *planes.shape[-2:])
        return sliding_window_view(planes, (_SIDE, _SIDE), (1, 2))[:, :: _SIDE // 2, :: _SIDE // 2]
    if not axes or array.shape[axes[0]] < _WINDOW_PIXELS:
        return np.empty((0, 1, 1, 1, _WINDOW_PIXELS), array.dtype)
    lines = np.moveaxis(array, axes[0], -1).reshape(-1, 1, array.shape[axes[0]])
    return sliding_window_view(lines, (1, _WINDOW_PIXELS), (1, 2))[:, :, :: _WINDOW_PIXELS // 2]


def _sorting_brightness(means: Array, variances: Array, usable: Array) -> Array:
    """Return the brightness by which to sort each window.

    Sorting by a window's own mean would select for its noise, and so bias the curve. The mean of
    the ring of windows that just fail to overlap it is independent of that noise. The window's own
    mean is used only where it differs significantly from the ring's, or where there is no ring.
    """
    from scipy.ndimage import correlate

    ring = np.ones((1, 5, 5))
    ring[:, 1:-1, 1:-1] = 0
    ring_sum = correlate(means * usable, ring, mode="constant")
    ring_count = correlate(usable.astype(float), ring, mode="constant")
    ring_mean = ring_sum / np.maximum(ring_count, 1)
    variance_of_mean = variances / _WINDOW_PIXELS
    is_distinct = (means - ring_mean) ** 2 > _DISTINCT_STANDARD_ERRORS**2 * variance_of_mean
    return np.where(is_distinct | (ring_count == 0), means, ring_mean)


def _frequency_bands(shape: tuple[int, ...]) -> _Bands:
    """Return the bands for windows of this shape.

    No band has the lowest frequencies, which hold the mean and the slope of the window. Only the
    low band has the purely horizontal and vertical frequencies, which stripes excite.
    """
    row, column = np.indices(shape)
    if shape[0] == 1:
        return _Bands(
            low=(column >= 4) & (column < 16),
            middle=(column >= 16) & (column < 32),
            high=column >= 32,
        )
    frequency, is_oblique = row + column, (row > 0) & (column > 0)
    return _Bands(
        low=(frequency > 1) & (frequency < 5),
        middle=is_oblique & (frequency >= 5) & (frequency < _SIDE),
        high=frequency >= _SIDE,
    )


def _window_weights(means: Array) -> Array:
    """Return the average of each window's fraction of the area and its fraction of the flux.

    The flux counts from the top of the background, which is the darkest quarter of the windows. So
    a few bright cells weigh as much as the empty field around them.
    """
    flux = means - np.quantile(means, 0.25)
    background_scatter = flux[: len(flux) // 4].std()
    flux = np.maximum(flux - background_scatter, 0)
    return (flux / (flux.sum() or 1) + 1 / len(flux)) / 2


def _brightness_bins(windows: _Windows, bands: _Bands) -> list[_Bin]:
    """Cut the windows into bins of about equal weight, and drop the textured ones from each.

    A bin with too few windows is merged with the next. Each keeps at least half of its windows.
    """
    weights, count = _window_weights(windows.mean), len(windows.mean)
    targets = np.arange(1, _MAX_BINS) / _MAX_BINS * weights.sum()
    cuts = np.searchsorted(np.cumsum(weights), targets)
    bins, start = [], 0
    for stop in [*cuts[cuts <= count - _MIN_WINDOWS], count]:
        if stop - start < _MIN_WINDOWS:
            continue
        low_power = windows.power[start:stop, bands.low].mean(axis=1)
        high_power = windows.power[start:stop, bands.high].mean(axis=1)
        # The bin's mean is a floor, so that a window is not dropped for having little noise.
        power_ratio = low_power / np.maximum(high_power, high_power.mean())
        is_flat = power_ratio <= max(_TEXTURED_POWER_RATIO, np.median(power_ratio))
        weight = weights[start:stop].sum() / weights.sum()
        bins.append(_Bin(start + np.flatnonzero(is_flat), weight))
        start = stop
    return bins


def _scan_line_correlations(power: Array, bins: list[_Bin]) -> Array:
    """Return the correlation ρ in each bin: positive along the rows, negative down the columns.

    A scanning detector blurs its noise along the scan lines. Noise with the correlation ρ between
    neighbours has the spectrum 1 + 2ρ cos ω along that axis. Compare the coefficients that are low
    along the rows and high down the columns with their transposes. Isotropic texture has the same
    power in both. If R ≥ 1 is the ratio of the two powers, and c is the mean of cos ω, then

        R = (1 + 2ρ c_low) / (1 + 2ρ c_high),    so    ρ = (R − 1) / (2 (c_low − R c_high)).
    """
    if power.shape[1] == 1:  # A signal has no second axis to compare with.
        return np.zeros(len(bins))
    low, high = slice(1, _SIDE // 2), slice(_SIDE // 2, None)
    smooth_rows = power[:, high, low].mean(axis=_WINDOW_AXES)
    smooth_columns = power[:, low, high].mean(axis=_WINDOW_AXES)
    log_ratio = np.log(
        [smooth_rows[each.windows].mean() / smooth_columns[each.windows].mean() for each in bins]
    )
    ratio = np.exp(np.abs(log_ratio))
    rho = (ratio - 1) / (2 * (_COS_FREQUENCY[low].mean() - ratio * _COS_FREQUENCY[high].mean()))
    return np.sign(log_ratio) * np.minimum(rho, _MAX_CORRELATION)


class _NoiseVariance(NamedTuple):
    variance: float
    standard_error: float
    texture_bias: float


def _noise_variance(power: Array, bands: _Bands) -> _NoiseVariance:
    """Estimate the variance of the noise in the windows of one bin, from their DCT power.

    White noise has equal power in the middle and the high band. Any excess of the middle band,
    beyond one standard error, is texture, and some of that texture leaks into the high band.
    """
    middle_power = power[:, bands.middle].mean(axis=1)
    high_power = power[:, bands.high].mean(axis=1)
    root_count = (len(power) / _WINDOWS_PER_INDEPENDENT) ** 0.5
    excess = middle_power - high_power
    significant_excess = max(np.mean(excess) - np.std(excess) / root_count, 0)
    return _NoiseVariance(
        variance=high_power.mean(),
        standard_error=high_power.std() / root_count,
        texture_bias=_TEXTURE_LEAKAGE * significant_excess,
    )


def lattice_spacing(values: Array) -> float | None:
    """Return the step between the values if they lie on a lattice, as scaled counts do.

    Every gap between two sorted values must be a whole multiple of the smallest gap.
    """
    gaps = np.diff(np.sort(values, axis=None).astype(float))
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return None
    multiples = gaps / gaps.min()
    if np.abs(multiples - np.rint(multiples)).max() > LATTICE_TOLERANCE:
        return None
    return float(gaps.sum() / np.rint(multiples).sum())
