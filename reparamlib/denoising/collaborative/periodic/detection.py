"""A cheap test for periodic structure, which spares other scenes the cost of the Fourier filter.

It looks for isolated peaks in the periodograms of windows. The edges in a photograph give ridges
through the origin instead. The test only decides whether cross-validation tries the filter.
"""

from typing import NamedTuple

import numpy as np

from ...._data.measurements import Measurements
from ...._util.checks import Array
from ...._util.filters import gaussian_blur
from ..linearised_vst import linearised_vst
from ..model import SceneModel
from .fourier_filter import BACKGROUND_SIGMA
from .windows import Windows


class _PeakTest(NamedTuple):
    """The side of the windows, what counts as a peak, and how much power the peaks need.

    A peak has `contrast` times the power of every point on a ring around it. `min_power` is a
    fraction of the noise's power over all frequencies.
    """

    side: int
    contrast: float
    min_power: float


# The limits lie between the values on simulated crystals and those on the paper's photographs.
# A pattern that the estimate has missed leaves peaks in the residual, where a photograph has none.
_RESIDUAL_TESTS = _PeakTest(64, 2, 3e-4), _PeakTest(128, 2, 3e-4)
# A pattern that it has found can still be estimated better, if its peaks are sharp and strong.
_DATA_TEST = _PeakTest(128, 6, 2e-3)
# The least and the greatest power that a peak counts with, in units of the noise's. Noise reaches
# the first in one coefficient of a million. The second keeps one bright feature from deciding.
_PEAK_POWER = 14, 100
# The least sum of those powers. In a small image, one chance peak would otherwise be enough.
_MIN_EVIDENCE = 35
# The radius of the ring, in frequency bins. It lies just outside the main lobe of the taper.
_RING_RADIUS = 3
_RING_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)


def looks_periodic(model: SceneModel, data: Measurements, x: Array) -> bool:
    """Tell whether the data, or their residual from the estimate x, have sharp spectral peaks."""
    vst, axes = model.policy.vst(data.relative_exposure), model.plane_axes(x.shape)
    if not axes:
        return False
    z = vst(x)
    noisy, variance = linearised_vst(vst, data, z)
    if any(_has_peaks(model, noisy - z, variance, test) for test in _RESIDUAL_TESTS):
        return True
    detail = noisy - gaussian_blur(z, BACKGROUND_SIGMA, axes)
    return _has_peaks(model, detail, variance, _DATA_TEST)


def _has_peaks(model: SceneModel, image: Array, variance: Array, test: _PeakTest) -> bool:
    windows = Windows(model, image.shape, test.side)
    image, variance = windows.to_canvas(image), windows.to_canvas(variance)
    least, greatest = _PEAK_POWER
    in_peaks = in_noise = evidence = 0.0
    for row in range(windows.row_count):
        power = np.abs(windows.transform(windows.cut(image, row))) ** 2
        noise = windows.noise_power(windows.cut(variance, row))
        strong = np.unravel_index(np.flatnonzero(power > least * noise), power.shape)
        is_peak = power[strong] > test.contrast * _ring_maximum(power, strong, windows.sides)
        ratios = np.minimum(power[strong] / noise[strong], greatest) * is_peak
        evidence += float(ratios.sum())
        in_peaks += float(np.sum(ratios * noise[strong]))
        in_noise += float(noise.sum())
    return evidence > _MIN_EVIDENCE and in_peaks > test.min_power * in_noise


def _ring_maximum(power: Array, bins: tuple[Array, ...], sides: tuple[int, ...]) -> Array:
    """Return the greatest power on a ring around each bin. In a signal, that is two points.

    The result is infinite for a ring that encloses zero frequency, where every scene has a peak.
    """
    (height, width), (plane, window, down, across) = sides, bins
    directions = _RING_DIRECTIONS if height > 1 else np.array([1j, -1j])
    offsets = np.round(_RING_RADIUS * directions)[:, None]
    rows, columns = down + offsets.real.astype(int), (across + offsets.imag.astype(int)) % width
    sign = np.where(columns > width // 2, -1, 1)  # A real transform stores only half the plane.
    maximum = power[plane, window, sign * rows % height, sign * columns % width].max(axis=0)
    frequency = np.hypot(np.minimum(down, height - down), across)
    return np.where(frequency > _RING_RADIUS, maximum, np.inf)
