"""Find the places where a Fourier filter has drawn something that the data do not show.

The filter continues a pattern across its whole window: into a vacancy, over a displaced atom, and
beyond the edge of a crystal. The mean error hardly shows this. Each function here returns a weight
between 0 and 1, with which the estimate goes back to one that assumes no periodicity.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...._data.measurements import Measurements
from ...._util.checks import Array
from ...._util.filters import gaussian_blur, linear_ramp
from ..model import SceneModel
from ..point_sources import MatchedFilter
from .fourier_filter import BACKGROUND_SIGMA, Filtered

# These were chosen on simulated crystals. `benchmarks.periodic` measures what they keep.
# The σ, in pixels, of the matched filter that looks for defects.
_DEFECT_WIDTH = 1.5
# The significance, in σ of the noise, at which a defect starts to count and at which it counts
# fully. Noise passes the first at one pixel in 200, where it costs a little accuracy.
_DEFECT_SIGNIFICANCE = 2.8, 3.6
# The same for one bright pixel. These lie under the limits from which `keep_peaks` keeps one.
_PIXEL_SIGNIFICANCE = 3.8, 4.5
# The σ, in pixels, of the neighbourhoods in which the pattern is tested. The smaller follows an
# edge closely, and the larger has enough photons at a low dose.
_PATTERN_WIDTHS = 4, 8
# The pattern is absent where its amplitude is under this fraction of the greatest one nearby, and
# lower than that by at least so many standard errors,
_ABSENT_FRACTION, _ABSENT_SHORTFALL = 0.4, 5.0
# unless it is this many standard errors above zero, which is evidence enough by itself.
_SUFFICIENT_SIGNIFICANCE = 6.0
# The distance, as a fraction of the Fourier window's side, that counts as nearby.
_NEARBY = 0.75
# The energy of a pattern over a Fourier window, in units of one pixel's noise variance, at which it
# starts to count and at which it counts fully. The filter leaves about 5 of pure noise.
_MIN_PATTERN_ENERGY = 15, 30
# The least halo of a tile, in pixels. It covers the blurs and the search nearby in small windows.
SAFEGUARD_HALO = 96
_NEGLIGIBLE_ENERGY = 1e-10  # It avoids a division by zero where the estimate is flat.


def defects(model: SceneModel, data: Measurements, x: Array) -> Array:
    """Mark the spots that are significantly brighter or darker in the data, and hot pixels."""
    spots = MatchedFilter(model, data, _DEFECT_WIDTH)
    spot_significance = np.abs(spots.significance_over(spots.apply(x)))
    vst = model.policy.vst(data.relative_exposure)
    pixel_significance = (vst(data.values) - vst(x)) * np.sqrt(data.weights_or_one, dtype=x.dtype)
    detected = np.maximum(
        linear_ramp(spot_significance, _DEFECT_SIGNIFICANCE),
        linear_ramp(pixel_significance, _PIXEL_SIGNIFICANCE),
    )
    return _widened(detected, 2 * _DEFECT_WIDTH, model.plane_axes(x.shape))


def absent_pattern(model: SceneModel, filtered: Filtered, side: int) -> Array:
    """Mark the areas whose pattern is only noise, or has leaked into them from nearby.

    Let d be the estimate and r the data, each less the estimate's local mean, and v the variance of
    the noise. With ⟨·⟩ for the mean over a Gaussian window of n independent pixels,

        drawn = √⟨d²⟩,    measured = ⟨d r⟩ / drawn,    σ = √(⟨d² v⟩ / n) / drawn.

    These are the amplitude of the pattern in the estimate, its amplitude in the data by a matched
    filter, and the standard error of that. The lower amplitude is used, since the drawn one is too
    high where d has leaked, and the measured one where d has fitted noise.

    An insignificant amplitude alone does not count against a pattern, because a faint lattice is
    significant only over a whole Fourier window. It counts if the lattice nearby is much stronger.
    """
    from scipy.ndimage import maximum_filter

    estimate, noisy, variance = filtered
    axes = model.plane_axes(estimate.shape)
    background = gaussian_blur(estimate, BACKGROUND_SIGMA, axes)
    pattern = estimate - background
    energy, agreement = pattern**2 + _NEGLIGIBLE_ENERGY, pattern * (noisy - background)

    energy_per_window = side**2 * gaussian_blur(energy / variance, BACKGROUND_SIGMA, axes)
    weight = 1 - linear_ramp(energy_per_window, _MIN_PATTERN_ENERGY)
    for width in _PATTERN_WIDTHS:
        pixels = math.prod(2 * math.pi**0.5 * width / (1 + 2 * rho) for rho in axes.values())
        drawn = np.sqrt(gaussian_blur(energy, width, axes))
        measured = gaussian_blur(agreement, width, axes) / drawn
        sigma = np.sqrt(gaussian_blur(energy * variance, width, axes) / pixels) / drawn

        nearby = maximum_filter(drawn, 2 * round(_NEARBY * side) + 1, axes=list(axes)) / sigma
        required = np.minimum(_ABSENT_FRACTION * nearby, nearby - _ABSENT_SHORTFALL)
        required = np.minimum(required, _SUFFICIENT_SIGNIFICANCE)
        absent = linear_ramp(required - np.minimum(drawn, measured) / sigma, (-0.5, 0.5))
        weight = np.maximum(weight, _widened(absent, width, axes))
    return weight


def _widened(weight: Array, radius: float, axes: Iterable[int]) -> Array:
    """Extend the marked areas by `radius` pixels, and soften their edges over a third of that."""
    from scipy.ndimage import maximum_filter

    axes = list(axes)
    return gaussian_blur(maximum_filter(weight, 2 * round(radius) + 1, axes=axes), radius / 3, axes)
