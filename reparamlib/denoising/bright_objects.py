"""Separate objects that far outshine the rest of a scene, such as a direct beam, a bead or a star.

Settings are tuned for the brightness at which most photons arrive. If such objects hold many of
the photons, those settings smooth the rest of the scene far too much. The rest then gets settings
of its own, and is denoised with the objects masked. The method is our own.
"""

import math
from dataclasses import replace

import numpy as np

from .._data.measurements import Measurements
from .._util.checks import Array
from .._util.filters import gaussian_blur, local_mean

# All are judgements. `benchmarks.measurements` measures the error beside objects of each contrast.
# The σ, in pixels, of the blur that shows the local brightness.
_BRIGHTNESS_SIGMA = 2
# The fraction of the valid pixels, the darkest, that gives a first guess of the level of the rest.
_REST_AREA = 0.9
# The least ratio between the two levels. One set of settings suits a smaller range.
_MIN_CONTRAST = 20
# The least threshold, in events a pixel. The blur of a chance cluster of photons stays under it.
_MIN_THRESHOLD = 0.25
# The fewest photons for which the rest is worth settings of its own.
_MIN_REST_PHOTONS = 100
# The σ, in pixels, of the blur with which one estimate fades into the other.
_FADE_SIGMA = 1
# The distance, in pixels, up to which an object affects the mask and the fade.
REACH = 3 * _BRIGHTNESS_SIGMA + 6 * _FADE_SIGMA


def find_threshold(data: Measurements) -> float | None:
    """Return the local brightness that separates bright objects from the rest, if there are any.

    The *level* of a set of pixels is the flux-weighted median of their local brightness. The
    threshold is the geometric mean of the levels of the whole scene and of its darker pixels.
    """
    brightness = _local_brightness(data)
    brightness = np.sort(brightness if data.valid is None else brightness[data.valid], axis=None)
    flux = np.cumsum(np.maximum(brightness, 0), dtype=float)
    if not flux.size or flux[-1] < _MIN_REST_PHOTONS:
        return None

    def level_of_darkest(count: int) -> float:
        return max(float(brightness[np.searchsorted(flux, flux[count - 1] / 2)]), 0.0)

    scene_level = level_of_darkest(flux.size)
    background_level = level_of_darkest(math.ceil(_REST_AREA * flux.size))
    threshold = max(math.sqrt(scene_level * background_level), _MIN_THRESHOLD)
    rest_count = int(np.searchsorted(brightness, threshold, side="right"))
    if not 0 < rest_count < flux.size or flux[rest_count - 1] < _MIN_REST_PHOTONS:
        return None
    return threshold if scene_level > _MIN_CONTRAST * level_of_darkest(rest_count) else None


def find_objects(data: Measurements, threshold: float) -> Array:
    """Return the pixels whose local brightness exceeds the threshold."""
    return _local_brightness(data) > threshold


def without_objects(data: Measurements, objects: Array) -> Measurements:
    """Return the measurements with these pixels masked."""
    weights = ~objects if data.weights is None else data.weights * ~objects
    return replace(data, values=data.values * ~objects, weights=weights)


def object_weight(objects: Array) -> Array:
    """Return a weight that is one on the objects, and fades to zero around them."""
    around = gaussian_blur(objects.astype(np.float32), _FADE_SIGMA) > 0
    return np.maximum(gaussian_blur(around.astype(np.float32), _FADE_SIGMA), objects).clip(max=1)


def _local_brightness(data: Measurements) -> Array:
    return local_mean(data.values, data.weights, _BRIGHTNESS_SIGMA, fallback=0.0)
