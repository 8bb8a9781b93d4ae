"""Give small isolated sources the light that smoothing took from them."""

import math
from functools import partial

import numpy as np

from .._data.observations import Data
from .._util.checks import Array
from .._util.filters import gaussian_blur, linear_ramp
from .families import Family
from .layout import plane_axes

_WIDTHS = 1, 2  # pixels: filters that between them match spots of 0.7 to 3
_RING = 4  # widths from a source, where its surroundings begin
_DIRECTIONS = np.exp(2j * np.pi * np.arange(12) / 12)  # so many that no line slips between them
_SOURCE = 4.0, 5.5  # deviations over which a spot comes to count; noise seldom passes the first
_LOST = 0.5, 1.5  # the same for the light that it has lost: where none is, noise would be added
_FURTHEST = 0.9  # of the way to the domain's edge, on which a likelihood may be infinite
# Beside a still's low noise a false event costs more, and the filters keep less of a wide one.
_EVENT, _EVENT_WIDTHS = (4.5, 6.0), (1, 2, 4)


def restore_sources(
    family: Family,
    data: Data,
    x: Array,
    share: float,
    correlation: tuple[float, ...],
    still: Array | None = None,
) -> tuple[Array, Array]:
    """Add back the blurred residual wherever the data stand clear of a whole ring around them.

    Also return where that is. In a movie, both are measured from the `still`.
    """
    from scipy.ndimage import maximum_filter

    axes = plane_axes(x.shape, correlation)
    weights = np.asarray(1 if data.weights is None else data.weights, np.float32)
    widths, ends = (_WIDTHS, _SOURCE) if still is None else (_EVENT_WIDTHS, _EVENT)
    where = np.zeros_like(x)
    for width in widths if axes else ():
        smooth = partial(gaussian_blur, width=width, axes=axes)
        cover = 1 if data.weights is None else np.maximum(smooth(weights), 1e-12)
        pixels = math.prod(2 * math.pi**0.5 * width / (1 + 2 * rho) for rho in axes.values())
        scale, seen = family.stabiliser(share * pixels), smooth(data.values * weights) / cover
        around = _ring(x if still is None else x - still, list(axes), _RING * width)
        if still is not None:
            around = np.clip(around + smooth(still * weights) / cover, *family.noise.domain)
        found = linear_ramp((scale(seen) - scale(around)) * cover**0.5, ends)
        if found.any():
            kept = smooth(x * weights) / cover
            if still is None:
                found *= linear_ramp((scale(seen) - scale(kept)) * cover**0.5, _LOST)
            near = smooth(maximum_filter(found, _RING * width + 1, axes=list(axes)))
            low, high = (_FURTHEST * edge + (1 - _FURTHEST) * x for edge in family.noise.domain)
            x, where = np.clip(x + near * (seen - kept), low, high), np.maximum(where, near)
    return x, where


def _ring(x: Array, axes: list[int], reach: int) -> Array:
    """Return the most that x reaches on a circle around each pixel."""
    padded = np.pad(x, [(reach * (a in axes),) * 2 for a in range(x.ndim)], "edge")
    highest = np.full_like(x, -np.inf)
    for step in np.round(reach * _DIRECTIONS[:: 6 if len(axes) == 1 else 1]):
        window = [slice(None)] * x.ndim
        for axis, move in zip(axes, (int(step.real), int(step.imag)), strict=False):
            window[axis] = slice(reach + move, reach + move + x.shape[axis])
        np.maximum(highest, padded[tuple(window)], out=highest)
    return highest
