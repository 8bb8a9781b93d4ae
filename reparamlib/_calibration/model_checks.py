"""Warn if the variance of counts or of summed bits clearly contradicts their stated noise model."""

import numpy as np

from .._util.checks import Array, NoiseModelWarning, warn
from .._util.messages import IMAGE_NAME, Message, format_message, format_settings
from ..noise.bernoulli import Bernoulli
from ..noise.poisson import Poisson
from .camera import RELIABLE_GAIN_UNCERTAINTY, CameraFit, as_poisson, random_errors
from .photon_transfer import PhotonTransferCurve, lattice_spacing, measure_photon_transfer

# These values are judgements of what deserves a warning.

# A variance that is wrong by less than this factor costs little accuracy.
_TOLERATED_RATIO = 1.5
# The same for an excess of variance that a reliable fit confirms. It costs more than a shortfall.
_TOLERATED_CONFIRMED_EXCESS = 1.3
# The number of standard errors by which a single bin must exceed the tolerated ratio.
_SIGNIFICANCE = 2.5
# An excess of variance proves nothing if the texture is more than this fraction of the variance.
_MAX_TEXTURE_FRACTION = 0.1
# A standard deviation below this fraction of the mean may be fine texture or fixed-pattern noise.
_FIXED_PATTERN_FRACTION = 0.005
# The fraction of the scene that must contradict the model.
_MIN_SCENE_FRACTION = 0.3
# If the variance is between this fraction of the model's and all of it, the extra smoothing
# benefits a smooth scene. So the warning suggests no other model.
_HARMLESS_RATIO = 0.4
# Sums of bits count as fractional if over this fraction of them is this far from an integer.
_MAX_FRACTIONAL_PIXELS = 0.1
_INTEGER_TOLERANCE = 0.01


def check_poisson_model(
    noise: Poisson, curve: PhotonTransferCurve, camera: CameraFit, values: Array
) -> None:
    """Warn if the stored values do not have the variance of `noise`, and suggest a better model.

    `curve` is the photon-transfer curve of the values, and `camera` is the line fitted to it.
    """
    fitted = as_poisson(camera, curve, values, noise)
    stated_variance = _predicted_variance(noise, curve)
    fitted_variance = _predicted_variance(fitted, curve)
    is_reliable = camera.gain_uncertainty < RELIABLE_GAIN_UNCERTAINTY
    is_exact = camera.gain_uncertainty == 0
    is_divided = _looks_flat_fielded(noise, values)

    # Compare the model with the bins themselves if no line describes them, and else with the line.
    ratio = None
    if is_divided or not is_reliable:
        ratio = _significant_ratio(curve, stated_variance)
    if is_reliable and ratio is None:
        has_other_gain = is_exact and abs(camera.gain / noise.gain - 1) > RELIABLE_GAIN_UNCERTAINTY
        too_high = fitted_variance > _TOLERATED_CONFIRMED_EXCESS * stated_variance
        too_low = _TOLERATED_RATIO * fitted_variance < stated_variance
        ratio = _median_ratio(curve, stated_variance, too_high | has_other_gain, too_low)
    models_agree = np.allclose(
        fitted_variance, stated_variance, rtol=RELIABLE_GAIN_UNCERTAINTY, atol=0
    )
    if ratio is None or (models_agree and not is_divided):
        return

    text = "The variance of {} does not fit Poisson noise with {}: it is {:.3g} times the model's."
    message = format_message(text, IMAGE_NAME, format_settings(**noise._stated_parameters), ratio)
    if is_divided:
        text = "{} If it was divided by a flat field, pass the raw counts, and the flat as {}."
        message = format_message(text, message, Message("exposure", "--exposure"))
    elif not is_exact and _HARMLESS_RATIO < ratio < 1:
        message = format_message("{} Fine detail may be smoothed away.", message)
    elif is_reliable or _significant_ratio(curve, fitted_variance) is None:
        text = "{} These would fit: {}." if is_reliable else "{} Unsure, but nearer: {}."
        parameters = fitted._stated_parameters | {"gain": float(f"{fitted.gain:.4g}")}
        message = format_message(text, message, format_settings("Poisson", **parameters))
    warn(message, NoiseModelWarning)


def check_bernoulli_model(noise: Bernoulli, values: Array, usable: Array) -> None:
    """Warn if `values`, in model units, are not the means of `noise.frames` binary frames."""
    ones = values[usable] * noise.frames
    is_fractional = np.abs(ones - np.rint(ones)) > _INTEGER_TOLERANCE
    if ones.size and np.ptp(ones) and is_fractional.mean() > _MAX_FRACTIONAL_PIXELS:
        text = (
            "{} does not fit Bernoulli noise: it should count ones, but holds fractions. For "
            "a mean of n binary frames, multiply it by n and pass {}."
        )
        frames = Message("Bernoulli(frames=n)", "--frames n")
        warn(format_message(text, IMAGE_NAME, frames), NoiseModelWarning)
        return
    if noise.frames == 1:  # A single bit with the mean x always has the variance x (1 − x).
        return
    curve = measure_photon_transfer(values, usable)
    if curve and (ratio := _significant_ratio(curve, noise.variance(curve.mean))):
        text = (
            "The variance of {} does not fit {} binary frames: it is {:.2g} times the model's. "
            "Check the number of frames."
        )
        warn(format_message(text, IMAGE_NAME, noise.frames, ratio), NoiseModelWarning)


def _predicted_variance(noise: Poisson, curve: PhotonTransferCurve) -> Array:
    """Return the variance of the stored values that `noise` predicts for each bin."""
    photons = np.maximum(noise.standardize(curve.mean), 0)
    return noise.gain**2 * noise.variance(photons)


def _looks_flat_fielded(noise: Poisson, values: Array) -> bool:
    """Return whether values that should be counts are neither integers nor on any other lattice."""
    expects_counts = noise.gain == 1 and not noise.read_noise
    return bool(expects_counts and np.any(values % 1) and not lattice_spacing(values))


def _significant_ratio(curve: PhotonTransferCurve, expected: Array) -> float | None:
    """Return the measured variance divided by `expected`, or None if the two are compatible."""
    margin = _SIGNIFICANCE * random_errors(curve)
    too_low = _TOLERATED_RATIO * (curve.variance + margin) < expected
    least_variance = curve.variance - margin - (_FIXED_PATTERN_FRACTION * curve.mean) ** 2
    is_smooth = curve.texture_bias < _MAX_TEXTURE_FRACTION * curve.variance
    too_high = is_smooth & (least_variance > _TOLERATED_RATIO * expected)
    return _median_ratio(curve, expected, too_low, too_high)


def _median_ratio(curve: PhotonTransferCurve, expected: Array, *selections: Array) -> float | None:
    """Return the median of variance / `expected` over a selection of the bins.

    The first of `selections` that covers enough of the scene is used. Return None if none does.
    """
    for selected in selections:
        if curve.weight[selected].sum() >= _MIN_SCENE_FRACTION:
            divisor = np.maximum(expected[selected], 1e-300)  # The model may predict no variance.
            return float(np.median(curve.variance[selected] / divisor))
    return None
