"""Register a movie's frames by translations of whole pixels, and find its cuts.

Each frame is matched by cross-correlation to a template, the mean of the shot's earlier frames. A
shift or a cut is accepted only if noise is unlikely to explain it. Whole pixels need no
interpolation, so the noise stays independent. The tests of significance are our own.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.filters import gaussian_blur, local_mean
from ..collaborative.model import SceneModel
from .frames import as_channels
from .shot import Shot

# All are judgements. `benchmarks.movies awkward` has scenes that test them.
# The σ, in pixels, of the two blurs of the band-pass filter. Detail between them shows a shift, and
# outlasts the noise.
_FINE_SIGMA, _COARSE_SIGMA = 1, 4
# The significance, in σ, that a shift of one pixel needs, and that the many longer ones need.
_SHORT_SHIFT_SIGNIFICANCE, _LONG_SHIFT_SIGNIFICANCE = 3, 4
# The significance, in σ, that a cut needs.
_CUT_SIGNIFICANCE = 5
# Frames whose detail has a lower correlation coefficient show different scenes.
_MIN_SCENE_CORRELATION = 0.5
# The weight of an invalid pixel in the template. It counts only where there is no other.
_INVALID_WEIGHT = 1e-6
# The σ, in pixels, of the blur that fills invalid pixels.
_FILL_SIGMA = 2


def find_shots(model: SceneModel, data: Measurements) -> list[Shot]:
    """Divide a movie into shots, and register the frames of each."""
    # Pixel by pixel, without any blur: rare photons would leave blobs that pass for a scene.
    z = model.policy.vst(data.relative_exposure)(data.values)
    valid = np.ones(z.shape, bool) if data.valid is None else data.valid
    if not valid.all():
        fill = local_mean(as_channels(z), as_channels(valid), _FILL_SIGMA, z.mean())
        z = np.where(valid, z, fill.reshape(z.shape))
    return register(z, np.asarray(valid.any(axis=0)), model.correlation)


def register(z: Array, valid: Array, correlation: tuple[float, ...]) -> list[Shot]:
    """Return the shots of a variance-stabilised movie. `valid` has the shape (time, *space)."""
    from scipy import ndimage

    movie = z.sum(axis=0) / len(z) ** 0.5  # This sum of the channels keeps their noise variance.
    matcher = _Matcher(movie.shape[1:], correlation)
    variances = np.array(
        [_noise_variance(frame, ok, correlation) for frame, ok in zip(movie, valid, strict=True)]
    )
    weights = [(ok + _INVALID_WEIGHT) / v for ok, v in zip(valid, variances, strict=True)]

    shots, no_shift = [], np.zeros(movie.ndim - 1, int)
    # The template is an inverse-variance mean, kept in the coordinates of the latest frame.
    shifts, value_sum, weight_sum = [no_shift], movie[0] * weights[0], weights[0]
    for t in range(1, len(movie)):
        frame, template = movie[t], value_sum / weight_sum
        template_valid = weight_sum * variances[t] > _INVALID_WEIGHT**0.5
        variance = variances[t - 1 : t + 1].max()
        match = matcher.match(template, template_valid, frame, valid[t], variance)
        if match.is_cut:
            shots.append(_shot_ending_at(t, shifts))
            shifts, value_sum, weight_sum = [no_shift], frame * weights[t], weights[t]
            continue
        shifts.append(match.shift)
        if match.shift.any():
            value_sum = ndimage.shift(value_sum, match.shift, order=0)
            weight_sum = ndimage.shift(weight_sum, match.shift, order=0)
        value_sum, weight_sum = value_sum + frame * weights[t], weight_sum + weights[t]
    return [*shots, _shot_ending_at(len(movie), shifts)]


def _shot_ending_at(stop: int, shifts: list[Array]) -> Shot:
    """Return the shot whose scene moves by these shifts from frame to frame."""
    corners = -np.cumsum(shifts, axis=0)
    return Shot(slice(stop - len(shifts), stop), corners - corners.min(axis=0))


class _Match(NamedTuple):
    shift: Array  # of the scene, from the template to the frame
    is_cut: bool


class _Matcher:
    """Compares frames of one shape with their templates."""

    def __init__(self, shape: tuple[int, ...], correlation: tuple[float, ...]) -> None:
        from scipy import fft

        self._shape, self._axes = shape, tuple(range(len(shape)))
        self._band_pass = fft.rfftn(_band_pass_kernel(shape))
        hollow_kernel = _band_pass_kernel(shape, correlation)
        self._hollow_band_pass = fft.rfftn(hollow_kernel)
        # For the difference d of two frames of unit noise, Var ⟨d, K d⟩ = 2 · 2² · N · ΣK².
        self._mismatch_sigma = math.sqrt(8 * hollow_kernel.size * np.sum(hollow_kernel**2))

    def match(
        self, template: Array, template_valid: Array, frame: Array, valid: Array, variance: float
    ) -> _Match:
        """Find the shift s that maximises ⟨frame, K template(· − s)⟩, for the band-pass filter K.

        The frame follows a cut if even then the two have little detail in common.
        """
        from scipy import fft

        # The FFT joins opposite borders, and a jump between them would pass for a fixed edge.
        pair = np.stack([template, frame])
        detrended = (pair - gaussian_blur(pair, 2 * _COARSE_SIGMA)) * [template_valid, valid]
        template_spectrum, frame_spectrum = map(fft.rfftn, detrended)
        template_detail = fft.irfftn(template_spectrum * self._band_pass, self._shape)
        scores = fft.irfftn(
            frame_spectrum * (template_spectrum * self._band_pass).conj(), self._shape
        )
        shift = self._significant_peak(scores, template_detail, detrended[1], variance)

        overlap = valid & np.roll(template_valid, shift, self._axes)
        if not self._scenes_differ(template, frame, shift, overlap, variance):
            return _Match(np.array(shift), is_cut=False)
        # That test sees coarser detail, and so fainter cuts, but a moving slope can fool it. So
        # the detrended images must be poorly correlated too.
        frame_detail = fft.irfftn(frame_spectrum * self._band_pass, self._shape)
        power = np.sum(template_detail * detrended[0] + frame_detail * detrended[1])
        return _Match(np.array(shift), is_cut=2 * scores[shift] < _MIN_SCENE_CORRELATION * power)

    def _significant_peak(
        self, scores: Array, template_detail: Array, frame: Array, variance: float
    ) -> tuple[int, ...]:
        """Return the shift with the best score, or zero if noise can explain its lead over zero."""
        half = np.floor_divide(self._shape, 2)
        peak = np.add(np.unravel_index(scores.argmax(), self._shape), half) % self._shape - half
        is_short = np.abs(peak).max() <= 1
        significance = _SHORT_SHIFT_SIGNIFICANCE if is_short else _LONG_SHIFT_SIGNIFICANCE
        shift, no_shift = tuple(peak), (0,) * len(self._shape)
        # The lead is the inner product of the frame with this image.
        contrast = np.roll(template_detail, shift, self._axes) - template_detail
        lead = scores[shift] - scores[no_shift]
        return no_shift if lead <= _chance_level(contrast, frame, variance, significance) else shift

    def _scenes_differ(
        self, template: Array, frame: Array, shift: tuple[int, ...], overlap: Array, variance: float
    ) -> bool:
        """Tell whether the detail of the aligned images a and b differs, and significantly.

        With the hollow band-pass filter K, noise adds nothing on average to

            power = ⟨a, K a⟩ + ⟨b, K b⟩,    mismatch = ⟨a − b, K (a − b)⟩ = power − 2 ⟨b, K a⟩.

        So 1 − mismatch/power is the correlation coefficient of the two scenes.
        """
        from scipy import fft

        a, b = template - template.mean(), frame - frame.mean()
        filtered_a = fft.irfftn(fft.rfftn(a) * self._hollow_band_pass, self._shape)
        filtered_b = fft.irfftn(fft.rfftn(b) * self._hollow_band_pass, self._shape)
        a, filtered_a = (np.roll(image, shift, self._axes)[overlap] for image in (a, filtered_a))
        b, filtered_b = b[overlap], filtered_b[overlap]
        power = np.sum(a * filtered_a + b * filtered_b)
        mismatch = power - 2 * np.sum(b * filtered_a)
        by_chance = _CUT_SIGNIFICANCE * variance * self._mismatch_sigma
        return mismatch > max((1 - _MIN_SCENE_CORRELATION) * power, by_chance)


def _band_pass_kernel(
    shape: tuple[int, ...], correlation: tuple[float, ...] | None = None
) -> Array:
    """Return a difference of Gaussians, with its centre at index zero.

    Each Gaussian has the variance 2σ², since it stands for a blur of both images in an inner
    product. Given the noise's correlation, the kernel is hollow: it is zero at the lags at which
    the noise is correlated with itself.
    """
    lags = np.ix_(*(np.abs(np.fft.fftfreq(length, 1 / length)) for length in shape))
    squared_distance = sum(lag**2 for lag in lags)
    gaussians = [np.exp(-squared_distance / (4 * s**2)) for s in (_FINE_SIGMA, _COARSE_SIGMA)]
    if correlation:
        noise_lags = [lag <= (rho > 0) for lag, rho in zip(lags, correlation, strict=True)]
        gaussians = [gaussian * (1 - math.prod(noise_lags)) for gaussian in gaussians]
    fine, coarse = (gaussian / (gaussian.sum() or 1) for gaussian in gaussians)
    return (fine - coarse).astype(np.float32)


def _noise_variance(frame: Array, valid: Array, correlation: tuple[float, ...]) -> float:
    """Return the variance of white noise that a wide filter could not tell from the frame's.

    A difference between neighbours has the variance 2σ² (1 − ρ), to which fine texture adds. A wide
    filter sees σ² Π(1 + 2ρ), over the axes.
    """
    axis = int(np.argmax(frame.shape))
    steps = np.diff(frame, axis=axis)[np.delete(valid, 0, axis)]
    variance = np.mean(steps**2) / (2 - 2 * correlation[axis]) if steps.any() else 1.0
    return variance * math.prod(1 + 2 * rho for rho in correlation)


def _chance_level(weights: Array, frame: Array, variance: float, significance: float) -> float:
    """Return the value that ⟨weights, noise⟩ exceeds as rarely as a Gaussian does `significance` σ.

    Where photons are rare a few coincide, and the sum is skewed. With its variance κ₂ and a bound
    on its third cumulant κ₃, the quantile is about s √κ₂ + s² κ₃ / (6 κ₂), which is the leading
    part of the Cornish-Fisher expansion.
    """
    sum_variance = variance * (np.sum(weights**2) + 1e-30)
    third_cumulant = np.mean(frame**3) * np.sum(np.abs(weights) ** 3)
    skew_term = significance**2 / 6 * max(third_cumulant / sum_variance, 0)
    return significance * sum_variance**0.5 + skew_term
