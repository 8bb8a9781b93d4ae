"""Shrink the coefficients of large Fourier windows: by a threshold, and then by Wiener gains."""

import math
from typing import NamedTuple

import numpy as np

from ...._data.measurements import Measurements
from ...._util.checks import Array
from ...._util.filters import gaussian_blur
from ..linearised_vst import linearised_vst
from ..model import SceneModel
from ..planes import mix_channels
from .windows import Windows

# These were chosen on simulated crystals at 0.1 to 5 photons a pixel, and on striped cloth.
# The σ, in pixels, of a blur that leaves the local brightness and removes any period up to 25.
BACKGROUND_SIGMA = 8
# The number of coefficients in a square window at which noise passes the threshold. That puts it
# at 2.5σ for a side of 64 pixels, and at 3σ for 256.
_FALSE_ALARMS = 7
# The exponent that sets the steepness of that threshold.
_STEEPNESS = 8
# The factor c on the noise variance in the Wiener gains. The pilot understates weak coefficients.
_WIENER_VARIANCE_FACTOR = 0.7
# The σ, in pixels, of the blur that frees the point of linearisation from the pixel's own noise.
_LINEARISATION_SIGMA = 1
# The factor on the pattern that the first pass extends beyond the border. A window there is half
# empty, so the pattern has half its amplitude.
_EXTRAPOLATION_GAIN = 2


class Filtered(NamedTuple):
    """An estimate, the data and their variance, all on the scale of the linearised VST."""

    estimate: Array
    noisy: Array
    variance: Array


def fourier_filter(
    model: SceneModel, data: Measurements, guess: Array, side: int, threads: int
) -> Filtered:
    """Filter the data in windows of `side` pixels. Of `guess`, only the local brightness is used.

    For a coefficient Y with the noise variance σ², the first pass has the gain

        q / (1 + q),    q = (|Y|² / (threshold · σ²))^steepness.

    Its result is the pilot P of the second pass, which has the Wiener gain |P|² / (|P|² + c σ²).

    A mirror image would continue a lattice at the wrong angle. So beyond the border, the first pass
    sees the local brightness alone, and the second also the pattern that the first extended there.
    """
    vst, axes = model.policy.vst(data.relative_exposure), model.plane_axes(guess.shape)
    windows, basis = Windows(model, guess.shape, side), model.basis_for(len(guess))
    threshold = math.log(side**2 / _FALSE_ALARMS)  # The power of noise is exponential.

    def to_principal_axes(image: Array, power: int = 1) -> Array:
        return image if basis is None else mix_channels(basis**power, image)

    def to_image(canvas: Array) -> Array:
        image = windows.to_image(canvas)
        return image if basis is None else mix_channels(basis.T, image)

    def one_pass(noisy: Array, variance: Array, margins: Array, pilot: Array | None) -> Array:
        canvas = margins.copy()
        canvas[windows.interior] = to_principal_axes(noisy).reshape(canvas[windows.interior].shape)
        variances = windows.to_canvas(to_principal_axes(variance, power=2))
        return _shrink(windows, canvas, variances, pilot, threshold, threads)

    brightness = vst(gaussian_blur(guess, BACKGROUND_SIGMA, axes))
    background = windows.to_canvas(to_principal_axes(brightness), mirror=True)
    pilot = one_pass(*linearised_vst(vst, data, brightness), background, pilot=None)

    smoothed_pilot = gaussian_blur(to_image(pilot), _LINEARISATION_SIGMA, axes)
    noisy, variance = linearised_vst(vst, data, smoothed_pilot)
    extended = background + _EXTRAPOLATION_GAIN * (pilot - background)
    return Filtered(to_image(one_pass(noisy, variance, extended, pilot)), noisy, variance)


def _shrink(
    windows: Windows,
    noisy: Array,
    variance: Array,
    pilot: Array | None,
    threshold: float,
    threads: int,
) -> Array:
    """Filter a canvas with the Wiener gains of `pilot`, or without one by the threshold."""

    def filtered_spectra(row: int) -> Array:
        spectra = windows.transform(windows.cut(noisy, row))
        guide = spectra if pilot is None else windows.transform(windows.cut(pilot, row))
        odds = np.abs(guide) ** 2 / windows.noise_power(windows.cut(variance, row))
        if pilot is None:  # The limits keep the power within single precision.
            odds = np.clip(odds / threshold, 0.1, 10) ** _STEEPNESS
        else:
            odds /= _WIENER_VARIANCE_FACTOR
        gain = odds / (1 + odds)
        gain[..., 0, 0] = 1  # the window's mean
        spectra *= gain
        return spectra

    return windows.synthesise(filtered_spectra, threads)
