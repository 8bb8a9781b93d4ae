"""Estimate the gain, offset and read noise of a detector from its photon-transfer curve.

A stored value is y = g (Poisson(x) + σ N(0, 1)) + offset, with the gain g and the read noise σ. So

    variance = g · (mean − x_intercept),    where x_intercept = offset − g σ².

The straight line therefore determines the gain, but only one combination of the offset and σ.
"""

from typing import NamedTuple

import numpy as np

from .._util.checks import Array, NoiseModelWarning, warn
from .._util.messages import IMAGE_NAME, format_message, format_settings
from ..noise.poisson import Poisson
from .photon_transfer import (
    LATTICE_TOLERANCE,
    PhotonTransferCurve,
    lattice_spacing,
    measure_photon_transfer,
)

# Where a comment gives no derivation, the value is a judgement.
# `python -m benchmarks.instruments gain` measures the accuracy that the values give together.

# A gain counts as reliable if its relative uncertainty is below this.
RELIABLE_GAIN_UNCERTAINTY = 0.2
# The number of standard errors that the uncertainty of the gain covers.
_CONFIDENCE = 2.5
# How far a real detector departs from a straight line, as a fraction of the variance.
_NONLINEARITY = 0.03
# The same in the dark, where the electronics clip and round, as a fraction of the mean variance.
_DARK_NONLINEARITY = 0.01
# A bin that lies this many standard errors above the line is an outlier, caused by texture.
_OUTLIER = 2.5
# The fewest bins for a fit. A line through two would leave no residual to judge it by.
_MIN_BINS = 3

# Above this mean number of photons, hardly one pixel in 100,000 records none: e⁻¹² = 6·10⁻⁶.
_MAX_PHOTONS_WITH_ZEROS = 12
# Texture only raises the variance, which lowers a bin's x-intercept. So this upper quantile of the
# bins' intercepts estimates the true one.
_INTERCEPT_QUANTILE = 0.75
# The fraction of the bins that the line of a photon counter must fit, with and without a reliable
# slope to confirm its gain.
_MIN_FITTING_WITH_SLOPE = 1 / 3
_MIN_FITTING_WITHOUT_SLOPE = 2 / 3

# The lowest value lies at most this many times the read noise below zero. The number is so large
# because an sCMOS sensor has some very noisy pixels.
_MAX_READ_NOISE_MULTIPLE = 25
# A mean shows a signal only if it lies this many standard deviations above the offset.
_MIN_SIGNAL_SIGMAS = 0.1
# The x-intercept of a photon counter is rounding error if it is below this many photons.
_NEGLIGIBLE_PHOTONS = 1e-6


class CameraFit(NamedTuple):
    """The line variance = gain · (mean − x_intercept).

    `gain_uncertainty` is the relative error that the gain may have. It is zero if the values are
    exactly scaled counts, and infinite if the data cannot confirm the gain.
    """

    gain: float
    x_intercept: float
    gain_uncertainty: float


def estimate_camera(stated: Poisson, stored: Array, usable: Array, paired: bool) -> Poisson | None:
    """Return the noise model of the stored values, or None if they hardly vary.

    Only the offset of the `stated` model is used. A warning says if the gain is unreliable.
    """
    curve = measure_photon_transfer(stored, usable, paired=paired)
    if curve is None:
        return None
    values = stored[usable]
    camera = fit_camera(curve, values, stated.offset)
    noise = as_poisson(camera, curve, values, stated)
    if camera.gain_uncertainty >= RELIABLE_GAIN_UNCERTAINTY:
        text = (
            "The estimate {} is unsure: the gain may be off by {}, since {} has too little range "
            "of brightness, or too much fine detail. Prefer a calibration, or several frames."
        )
        error = f"{camera.gain_uncertainty:.0%}" if camera.gain_uncertainty < 1 else "any factor"
        settings = format_settings(**noise._stated_parameters)
        warn(format_message(text, settings, error, IMAGE_NAME), NoiseModelWarning)
    return noise


def fit_camera(curve: PhotonTransferCurve, values: Array, offset: float) -> CameraFit:
    """Return the line that describes the curve of these stored values.

    If the curve has no significant slope, the line joins its centroid to the stated `offset`, or
    to the lowest value if that offset leaves no signal.
    """
    line = _fit_line(curve)
    if fit := _fit_photon_counter(curve, values, offset, line) or line:
        return fit
    mean = np.average(curve.mean, weights=curve.weight)
    variance = np.average(curve.variance, weights=curve.weight)
    has_signal = mean - offset > _MIN_SIGNAL_SIGMAS * variance**0.5
    x_intercept = offset if has_signal else float(values.min())
    return CameraFit(variance / (mean - x_intercept), x_intercept, gain_uncertainty=np.inf)


def random_errors(curve: PhotonTransferCurve) -> Array:
    """Return the standard deviation of each variance about the line, apart from texture.

    It combines the sampling error with the nonlinearity of a real detector.
    """
    dark_error = _DARK_NONLINEARITY * np.average(curve.variance, weights=curve.weight)
    return np.sqrt(curve.standard_error**2 + (_NONLINEARITY * curve.variance) ** 2 + dark_error**2)


def _fit_line(curve: PhotonTransferCurve) -> CameraFit | None:
    """Fit the lower envelope of the curve by weighted least squares, since texture only adds to it.

    The bin that lies farthest above the line is dropped until no outlier remains, or only half of
    the bins do. The uncertainty of the gain is

        _CONFIDENCE · standard error · max(1, √(reduced χ²)) + |the slope of the texture bias|.

    Return None if the slope is not significantly positive.
    """
    bins = len(curve.mean)
    if bins < _MIN_BINS:
        return None
    random_error = random_errors(curve)
    error = np.hypot(random_error, curve.texture_bias)
    centre = curve.mean.mean()
    centred_mean = curve.mean - centre
    design = np.stack([centred_mean, np.ones(bins)], axis=1) / error[:, None]

    kept = np.ones(bins, bool)
    while True:
        pseudoinverse = np.linalg.pinv(design * kept[:, None])
        gain, central_variance = pseudoinverse @ (curve.variance / error)
        residuals = kept * (curve.variance - gain * centred_mean - central_variance) / error
        if residuals.max() < _OUTLIER or kept.sum() <= max(_MIN_BINS, bins / 2):
            break
        kept[np.argmax(residuals)] = False

    gain_coefficients = pseudoinverse[0]
    random_margin = _CONFIDENCE * np.linalg.norm(gain_coefficients * random_error / error)
    if gain <= random_margin:
        return None
    reduced_chi_squared = np.sum(residuals**2) / (kept.sum() - 2)
    texture_margin = abs(gain_coefficients @ (curve.texture_bias / error))
    margin = random_margin * max(1, reduced_chi_squared) ** 0.5 + texture_margin
    return CameraFit(gain, centre - central_variance / gain, gain_uncertainty=margin / gain)


def _fit_photon_counter(
    curve: PhotonTransferCurve, values: Array, offset: float, line: CameraFit | None
) -> CameraFit | None:
    """Return the exact line if the values are scaled counts, and otherwise None.

    Scaled counts lie on a lattice whose step is the gain. Every camera rounds its values to some
    lattice, so a line with that slope must also fit the curve.
    """
    step = lattice_spacing(values)
    if not step or (line and abs(step / line.gain - 1) > line.gain_uncertainty):
        return None
    has_slope = line is not None and line.gain_uncertainty < RELIABLE_GAIN_UNCERTAINTY
    # A step of one is no evidence by itself, because most cameras store integers.
    is_confirmed = has_slope or not np.isclose(step, 1)

    # The x-intercept is the value of a pixel with no photon. It must be a point of the lattice.
    lowest, candidates = float(values.min()), []
    fewest_photons = (lowest - offset) / step
    is_whole = abs(fewest_photons - round(fewest_photons)) < LATTICE_TOLERANCE
    if is_whole and fewest_photons > -LATTICE_TOLERANCE:
        candidates.append(offset)
    if is_confirmed and curve.mean.min() - lowest < _MAX_PHOTONS_WITH_ZEROS * step:
        candidates.append(lowest)
    if has_slope:
        measured = np.quantile(curve.mean - curve.variance / step, _INTERCEPT_QUANTILE)
        candidates.append(lowest - step * max(round((lowest - measured) / step), 0))

    error = np.hypot(curve.standard_error, _NONLINEARITY * curve.variance)
    # The third central moment of counts equals their variance, which can confirm a gain of one.
    moment_ratio = np.sum(curve.third_moment / error) / np.sum(curve.variance / error)
    is_exact = is_confirmed or abs(moment_ratio - 1) < RELIABLE_GAIN_UNCERTAINTY
    min_fitting = _MIN_FITTING_WITH_SLOPE if has_slope else _MIN_FITTING_WITHOUT_SLOPE
    for x_intercept in candidates:
        residuals = (curve.variance - step * (curve.mean - x_intercept)) / error
        unexplained = residuals - np.clip(residuals, 0, curve.texture_bias / error)
        fitting = np.mean(np.abs(unexplained) < _OUTLIER)
        # Nothing explains a variance far below the line, so one such bin rules the line out.
        if residuals.min() > -2 * _OUTLIER and fitting > min_fitting:
            return CameraFit(step, x_intercept, gain_uncertainty=0.0 if is_exact else np.inf)
    return None


def as_poisson(
    camera: CameraFit, curve: PhotonTransferCurve, values: Array, stated: Poisson
) -> Poisson:
    """Return the noise model for a fitted line, with its parameters rounded for display."""
    if camera.gain_uncertainty == 0:
        has_offset = abs(camera.x_intercept) > _NEGLIGIBLE_PHOTONS * camera.gain
        offset = _round_significant(camera.x_intercept, 7) if has_offset else 0
        return Poisson(_round_significant(camera.gain, 7), offset)

    read_variance = _read_noise_variance(camera, curve, values, stated.offset)
    gain = _round_significant(camera.gain, 4)
    decimals_of_gain = 3 - int(np.floor(np.log10(gain)))
    offset = round(camera.x_intercept + camera.gain * read_variance, decimals_of_gain)
    if not read_variance:  # Without read noise, no value can lie below the offset.
        offset = min(offset, values.min())
    return Poisson(gain, offset, read_noise=_round_significant(read_variance**0.5, 4))


def _read_noise_variance(
    camera: CameraFit, curve: PhotonTransferCurve, values: Array, stated_offset: float
) -> float:
    """Return σ² in squared photons, which splits the x-intercept into offset and read noise.

    A stated offset gives σ² = (offset − x_intercept) / g, if the darkest bin has that much
    variance. Otherwise only values below the x-intercept show that there is read noise. The darkest
    bin has the variance g² (x + σ²) and the third central moment g³ x, and these two give σ².
    """

    def in_photons(value: float) -> float:
        return (value - camera.x_intercept) / camera.gain

    darkest = int(np.argmin(curve.mean))
    dark_variance = in_photons(curve.mean[darkest])  # x + σ², according to the line
    from_offset = in_photons(stated_offset)
    tolerance = RELIABLE_GAIN_UNCERTAINTY  # both as a fraction and in squared photons
    if stated_offset and 0 < from_offset < (1 + tolerance) * dark_variance + tolerance:
        return from_offset

    lowest = in_photons(values.min())
    if lowest >= 0:
        return 0
    shot_variance = max(curve.third_moment[darkest], 0) / camera.gain**3
    enough_for_lowest = min((lowest / _MAX_READ_NOISE_MULTIPLE) ** 2, dark_variance)
    return max(dark_variance - shot_variance, enough_for_lowest, 0)


def _round_significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
