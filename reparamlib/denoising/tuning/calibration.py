"""Check a noise model against a sample, or measure its parameters, by way of `_calibration`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._calibration.camera import RELIABLE_GAIN_UNCERTAINTY, estimate_camera, fit_camera
from ..._calibration.looks import (
    estimate_or_check_looks,
    looks_from_tail,
    measure_speckle,
    with_looks,
)
from ..._calibration.model_checks import check_bernoulli_model, check_poisson_model
from ..._calibration.mosaic import warn_of_mosaic
from ..._calibration.photon_transfer import lattice_spacing, measure_photon_transfer
from ..._calibration.stripes import warn_of_stripes
from ..._data.stack import Stack
from ..._util.checks import Array
from ..._util.messages import IMAGE_NAME, format_message
from ...noise import Bernoulli, NoiseModel, Poisson, Speckle
from ..binning import Binning
from ..policies.speckle import LONG_TAIL_BELOW
from .coarse_speckle import find_grain
from .sample import Sample, draw_frame_pairs

# A model that refuses no value, for data whose camera is not yet known.
_ANY_CAMERA = Poisson(read_noise=1e30)
# The pixels in which a camera is measured. A judgement: they hold enough photons even if nearly
# all are empty.
_CAMERA_SAMPLE_PIXELS = 2**20


class CheckedNoise(NamedTuple):
    """A complete noise model, and the noise's correlation between neighbours along each axis.

    With a `binning`, the noise is still that of a pixel, but the correlation is that of the bins.
    """

    noise: NoiseModel
    correlation: tuple[float, ...]
    binning: Binning | None = None


def check_coarse_speckle(stacks: Sequence[Stack], sample: Sample) -> CheckedNoise | None:
    """Do as `check_noise_model` for speckle with a coarse grain. Return None for any other data."""
    noise = sample.noise
    if not isinstance(noise, Speckle) or not (grain := find_grain(stacks, sample, noise.looks)):
        return None
    binning = Binning.for_grain(grain)
    return CheckedNoise(with_looks(noise, grain.looks), binning.correlation, binning)


def check_noise_model(sample: Sample) -> CheckedNoise:
    """Warn if a sample contradicts its noise model, and measure what the model leaves open."""
    noise = sample.noise
    independent = (0.0,) * (sample.values.ndim - 1)
    if noise._builtin_name is None:  # Nothing is known of a user's own likelihood.
        return CheckedNoise(noise, independent)
    if isinstance(noise, Speckle):
        return CheckedNoise(*estimate_or_check_looks(noise, *_speckle_values(sample)))
    if isinstance(noise, Poisson):
        return CheckedNoise(noise, _check_counts(noise, sample) or independent)
    if isinstance(noise, Bernoulli):
        check_bernoulli_model(noise, sample.values, sample.scored)
    return CheckedNoise(noise, independent)


def measure_noise_model(stack: Stack, noise: NoiseModel) -> NoiseModel:
    """Return a noise model of the same kind with measured parameters, as `estimate_noise` does."""
    if noise._builtin_name is None or not isinstance(noise, Poisson | Speckle):
        raise ValueError(f"{type(noise).__name__} noise has nothing to estimate: it must be known.")
    measured: NoiseModel | None
    if isinstance(noise, Poisson):
        sample = draw_frame_pairs([stack], _ANY_CAMERA, validate=True, pixels=_CAMERA_SAMPLE_PIXELS)
        measured = estimate_camera(noise, sample.stored, sample.scored, sample.paired)
    else:
        sample = draw_frame_pairs([stack], noise, validate=True)
        grain = find_grain([stack], sample, None)
        looks = (grain or measure_speckle(*_speckle_values(sample), None)).looks
        assert isinstance(sample.noise, Speckle)  # It has the scale that complex data imply.
        measured = replace(sample.noise, looks=looks) if looks else None
    if measured is None:
        text = "{} is too small or too even to measure its noise. Pass a larger area."
        raise ValueError(format_message(text, IMAGE_NAME))
    return measured


def longer_tailed_model(sample: Sample) -> NoiseModel | None:
    """Return speckle of fewer looks if the sample has a longer tail than its model, or else None.

    With many looks the question is not asked, because any detail would pass for a tail.
    """
    if sample.noise._builtin_name != "speckle" or sample.noise.weight >= LONG_TAIL_BELOW:
        return None
    looks = looks_from_tail(sample.values, sample.scored, sample.noise.weight)
    return Speckle(looks) if looks else None


def _check_counts(noise: Poisson, sample: Sample) -> tuple[float, ...] | None:
    """Compare the photon-transfer curve with the camera's. Return any trustworthy correlation."""
    if warn_of_mosaic(sample.values, sample.scored):
        return None
    photons = noise.standardize(sample.stored)
    warn_of_stripes(photons, sample.weights * sample.scored, sample.paired, noise.gain)
    exposure = sample.data.weights
    curve = measure_photon_transfer(sample.stored, sample.scored, exposure, sample.paired)
    if not curve:
        return None
    values = sample.stored[sample.scored]
    camera = fit_camera(curve, values, noise.offset)
    check_poisson_model(noise, curve, camera, values)
    # Counted photons share no noise, and streaks in a scene that hides the gain mimic it.
    are_counted = np.isclose(lattice_spacing(values) or 0, noise.gain) and not noise.read_noise
    shows_gain = 0 < camera.gain_uncertainty < 2 * RELIABLE_GAIN_UNCERTAINTY
    return curve.correlation if shows_gain and not are_counted else None


def _speckle_values(sample: Sample) -> tuple[Array, Array]:
    """Return values in which to measure speckle, and which of them are usable.

    For two dates these are (y₁/y₂)^(1/√2). The scene cancels in the ratio, and the power leaves its
    logarithm with the variance of one date.
    """
    if not sample.paired:
        return sample.values, sample.scored
    usable = np.all(np.split(sample.scored & (sample.values > 0), 2), axis=0)
    first, second = (np.where(usable, date, 1.0) for date in np.split(sample.values, 2))
    return (first / second) ** (0.5**0.5), usable
