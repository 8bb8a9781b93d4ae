"""Give small isolated spots, bright or dark, the contrast that smoothing took from them.

The method is our own. A matched filter measures each spot in the data. The spot counts if it lies
significantly above, or below, every point of a ring around it, a test that lines and edges fail.
Near such a spot, the filtered residual is added back to the estimate.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.filters import gaussian_blur, linear_ramp
from .model import SceneModel

# All are judgements. `benchmarks.instruments stars` and `benchmarks.movies events` measure them.
# The σ, in pixels, of the matched filters. Between them they match spots with a σ of 0.7 to 3.
_SOURCE_WIDTHS = 1, 2
# The significance, in σ of the noise, at which a spot starts to count and at which it counts fully.
_SOURCE_SIGNIFICANCE = 4.0, 5.5
# The same for the flux that it has lost. Where it has lost none, only noise would be added.
_LOSS_SIGNIFICANCE = 0.5, 1.5
# The same two for events in a movie. Beside the low noise of a reference frame a false event costs
# more, and the temporal filter keeps less of a wide one.
_EVENT_WIDTHS = 1, 2, 4
_EVENT_SIGNIFICANCE = 4.5, 6.0
# The radius of the ring, in σ of the filter, and its points: so many that no line slips between.
_RING_RADIUS = 4
_RING_DIRECTIONS = np.exp(2j * np.pi * np.arange(12) / 12)
# The most that x moves towards an edge of the domain, where φ may be infinite, as a fraction.
_MAX_MOVE_TO_EDGE = 0.9


def restore_point_sources(model: SceneModel, data: Measurements, x: Array) -> Array:
    """Restore the spots that stand clear of their surroundings, and that x has weakened."""
    axes = model.plane_axes(x.shape)
    for width in _SOURCE_WIDTHS if axes else ():
        spots = MatchedFilter(model, data, width)
        significance = spots.significance_outside(*_ring_range(x, axes, _RING_RADIUS * width))
        confidence = linear_ramp(np.abs(significance), _SOURCE_SIGNIFICANCE)
        if confidence.any():
            estimated = spots.apply(x)
            loss = np.sign(significance) * spots.significance_over(estimated)
            confidence *= linear_ramp(loss, _LOSS_SIGNIFICANCE)
            x, _ = spots.add_residual(x, estimated, confidence)
    return x


def restore_events(
    model: SceneModel, data: Measurements, x: Array, reference: Array
) -> tuple[Array, Array]:
    """Restore the spots in a movie's frames that stand clear of the reference frame.

    Return x, and for each pixel how much it belongs to such an event, from 0 to 1.
    """
    axes, membership = model.plane_axes(x.shape), np.zeros_like(x)
    for width in _EVENT_WIDTHS if axes else ():
        spots = MatchedFilter(model, data, width)
        changes_around = _ring_range(x - reference, axes, _RING_RADIUS * width)
        background = np.clip(changes_around + spots.apply(reference), *model.policy.noise.domain)
        significance = spots.significance_outside(*background)
        confidence = linear_ramp(np.abs(significance), _EVENT_SIGNIFICANCE)
        if confidence.any():
            x, footprint = spots.add_residual(x, spots.apply(x), confidence)
            membership = np.maximum(membership, footprint)
    return x, membership


class MatchedFilter:
    """A Gaussian filter G of one width, which takes weighted means: G ∗ (w y) / G ∗ w.

    Along each axis it averages 2√π · width pixels, of which one in 1 + 2ρ is independent.
    """

    def __init__(self, model: SceneModel, data: Measurements, width: float) -> None:
        self._width, self._axes = width, model.plane_axes(data.values.shape)
        self._domain = model.policy.noise.domain
        self._zero_photons = self._domain[0] + data.shift
        self._weights = np.asarray(data.weights_or_one, np.float32)
        self._weight_sum = (
            1 if data.weights is None else np.maximum(self._blur(self._weights), 1e-12)
        )
        independent_pixels = math.prod(
            2 * math.pi**0.5 * width / (1 + 2 * rho) for rho in self._axes.values()
        )
        self._vst = model.policy.vst(data.relative_exposure * independent_pixels)
        self._measured = self.apply(data.values)

    def apply(self, image: Array) -> Array:
        """Return the weighted local mean."""
        return self._blur(image * self._weights) / self._weight_sum

    def significance_over(self, expected: Array) -> Array:
        """Return by how many σ the filtered data exceed `expected`."""
        return (self._vst(self._measured) - self._vst(expected)) * self._weight_sum**0.5

    def significance_outside(self, lowest: Array, highest: Array) -> Array:
        """Return by how many σ the filtered data lie above a range, or if negative, below it.

        Read noise has a longer lower tail than the VST assumes. So a dark spot must also be
        significant by its plain z-score, in which nothing under zero photons counts.
        """
        nearest = np.clip(self._measured, lowest, highest)
        sigma = self._vst.standard_deviation(np.clip(nearest, *self._domain))
        possible = np.maximum(self._measured, self._zero_photons)
        z_score = (possible - nearest) / sigma * self._weight_sum**0.5
        return np.maximum(self.significance_over(nearest), np.minimum(z_score, 0))

    def add_residual(self, x: Array, filtered_x: Array, confidence: Array) -> tuple[Array, Array]:
        """Add the filtered residual to x around the detections. Also return their footprint."""
        from scipy.ndimage import maximum_filter

        side = round(_RING_RADIUS * self._width) + 1
        footprint = self._blur(maximum_filter(confidence, side, axes=list(self._axes)))
        low, high = (
            _MAX_MOVE_TO_EDGE * edge + (1 - _MAX_MOVE_TO_EDGE) * x for edge in self._domain
        )
        return np.clip(x + footprint * (self._measured - filtered_x), low, high), footprint

    def _blur(self, image: Array) -> Array:
        return gaussian_blur(image, self._width, self._axes)


def _ring_range(x: Array, axes: Iterable[int], radius: int) -> Array:
    """Return the least and the greatest x on a circle around each pixel, stacked.

    In a signal, the circle is two points.
    """
    axes = list(axes)
    padding = [(radius, radius) if axis in axes else (0, 0) for axis in range(x.ndim)]
    padded = np.pad(x, padding, "edge")
    directions = _RING_DIRECTIONS if len(axes) == 2 else np.array([1, -1], complex)
    extremes = minimum, maximum = np.stack([np.full_like(x, np.inf), np.full_like(x, -np.inf)])
    for point in np.round(radius * directions):
        window = [slice(None)] * x.ndim
        for axis, offset in zip(axes, (int(point.real), int(point.imag)), strict=False):
            window[axis] = slice(radius + offset, radius + offset + x.shape[axis])
        np.minimum(minimum, padded[tuple(window)], out=minimum)
        np.maximum(maximum, padded[tuple(window)], out=maximum)
    return extremes
