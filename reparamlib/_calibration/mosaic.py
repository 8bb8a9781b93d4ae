"""Detect the Bayer mosaic of a colour camera."""

import numpy as np

from .._util.checks import Array, NoiseModelWarning, warn
from .._util.messages import IMAGE_NAME, format_message

_MOSAIC = 0.1, 8  # the least excess of near differences over far: as a share, and in errors


def warn_of_mosaic(values: Array, usable: Array) -> bool:
    """Warn if, along both of the last axes, a pixel is more like the next but one than the next."""
    if values.ndim < 3:
        return False
    for axis in (-1, -2):
        lines, valid = np.moveaxis(values, axis, 0), np.moveaxis(usable, axis, 0)
        valid = valid[:-2] & valid[1:-1] & valid[2:]
        near, far = (np.abs(lines[:-2] - other)[valid].sum() for other in (lines[1:-1], lines[2:]))
        if near <= far * (1 + max(_MOSAIC[0], _MOSAIC[1] / np.sqrt(1 + valid.sum()))):
            return False
    text = (
        "{} has a pattern that repeats every two pixels, like the Bayer mosaic of a colour camera. "
        "Its colours will mix: denoise each of its four planes, [i::2, j::2], by itself."
    )
    warn(format_message(text, IMAGE_NAME), NoiseModelWarning)
    return True
