"""Warn where counts or sums of bits scatter plainly more or less than their model allows."""

import numpy as np

from .._util.checks import Array, NoiseModelWarning, warn
from .._util.messages import IMAGE_NAME, Message, format_message, format_settings
from ..noise.bernoulli import Bernoulli
from ..noise.poisson import Poisson
from .camera import RELIABLE_GAIN_UNCERTAINTY, CameraFit, as_poisson, errors
from .photon_transfer import PhotonTransferCurve, lattice_spacing, measure_photon_transfer

_PLAIN = 1.5  # A variance off by less than this factor costs little.
_CHANCE = 2.5  # errors by which it must be off beyond that
_SMOOTH = 0.1  # of the variance: with more texture than this, an excess proves nothing
_GRAIN = 0.005  # of the mean: so fine a grain may belong to the scene or the sensor
_OFF_THE_LINE = 1.3  # The same for a sure excess, which costs more than a shortfall.
_HARMLESS = 0.4  # of the model's variance: with more, a smooth scene gains by the misfit
_MUCH = 0.3  # of the scene


def _misfit(levels: PhotonTransferCurve, expected: Array) -> float | None:
    """Return the variance as a multiple of that expected, if it is plainly off in many levels."""
    slack, smooth = _CHANCE * errors(levels), levels.texture < _SMOOTH * levels.variance
    excess = levels.variance - slack - (_GRAIN * levels.mean) ** 2 > _PLAIN * expected
    return _ratio(levels, expected, _PLAIN * (levels.variance + slack) < expected, smooth & excess)


def _ratio(levels: PhotonTransferCurve, expected: Array, *suspects: Array) -> float | None:
    for off in suspects:
        if levels.share[off].sum() >= _MUCH:
            return float(np.median(levels.variance[off] / np.maximum(expected[off], 1e-300)))
    return None


def check_poisson_model(
    noise: Poisson, levels: PhotonTransferCurve, camera: CameraFit, values: Array
) -> None:
    """Compare the variance of stored values with the model's, and name a model that fits."""

    def variance(model: Poisson) -> Array:
        return model.gain**2 * model.variance(np.maximum(model.standardize(levels.mean), 0))

    fitted = as_poisson(camera, levels, values, noise)
    stated, line = variance(noise), variance(fitted)
    divided = (
        noise.gain == 1
        and not noise.read_noise
        and np.any(values % 1)
        and not lattice_spacing(values)
    )
    ratio = (
        _misfit(levels, stated)
        if camera.gain_uncertainty >= RELIABLE_GAIN_UNCERTAINTY or divided
        else None
    )
    if camera.gain_uncertainty < RELIABLE_GAIN_UNCERTAINTY and ratio is None:
        scaled = (
            camera.gain_uncertainty == 0
            and abs(camera.gain / noise.gain - 1) > RELIABLE_GAIN_UNCERTAINTY
        )
        under, over = _PLAIN * line < stated, line > _OFF_THE_LINE * stated
        ratio = _ratio(levels, stated, over | scaled, under)
    if ratio is None or (
        np.allclose(line, stated, rtol=RELIABLE_GAIN_UNCERTAINTY, atol=0) and not divided
    ):
        return
    text = "The variance of {} does not fit Poisson noise with {}: it is {:.3g} times the model's."
    said = format_message(text, IMAGE_NAME, format_settings(**noise._stated_parameters), ratio)
    if divided:
        text = "{} If it was divided by a flat field, pass the raw counts, and the flat as {}."
        said = format_message(text, said, Message("exposure", "--exposure"))
    elif camera.gain_uncertainty and _HARMLESS < ratio < 1:
        said = format_message("{} Fine detail may be smoothed away.", said)
    elif camera.gain_uncertainty < RELIABLE_GAIN_UNCERTAINTY or _misfit(levels, line) is None:
        text = (
            "{} These would fit: {}."
            if camera.gain_uncertainty < RELIABLE_GAIN_UNCERTAINTY
            else "{} Unsure, but nearer: {}."
        )
        numbers = fitted._stated_parameters | {"gain": float(f"{fitted.gain:.4g}")}
        said = format_message(text, said, format_settings("Poisson", **numbers))
    warn(said, NoiseModelWarning)


def check_bernoulli_model(noise: Bernoulli, values: Array, usable: Array) -> None:
    """Check that `values`, as shares of the frames, count ones among so many."""
    ones = values[usable] * noise.frames
    if ones.size and np.ptp(ones) and np.mean(np.abs(ones - np.rint(ones)) > 0.01) > 0.1:
        text = (
            "{} does not fit Bernoulli noise: it should count ones, but holds fractions. For "
            "a mean of n binary frames, multiply it by n and pass {}."
        )
        warn(
            format_message(text, IMAGE_NAME, Message("Bernoulli(frames=n)", "--frames n")),
            NoiseModelWarning,
        )
        return
    levels = (
        measure_photon_transfer(values, usable) if noise.frames > 1 else None
    )  # One bit cannot misfit.
    if levels and (ratio := _misfit(levels, noise.variance(levels.mean))):
        text = (
            "The variance of {} does not fit {} binary frames: it is {:.2g} times the model's. "
            "Check the number of frames."
        )
        warn(format_message(text, IMAGE_NAME, noise.frames, ratio), NoiseModelWarning)
