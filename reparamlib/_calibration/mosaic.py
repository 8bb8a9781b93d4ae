"""Detect the Bayer mosaic of a colour camera."""

import numpy as np

from .._util.checks import Array, NoiseModelWarning, warn
from .._util.messages import IMAGE_NAME, format_message

# The differences at lag 1 must exceed those at lag 2 by this fraction, and by this many times
# 1/√(number of pixels), which is about the fraction's standard error. Both are judgements.
_MIN_RELATIVE_EXCESS = 0.1
_MIN_STANDARD_ERRORS = 8


def warn_of_mosaic(values: Array, usable: Array) -> bool:
    """Warn if the image looks like a Bayer mosaic, and return whether it does.

    In a mosaic, pixels of the same colour are two apart along both of the last two axes. So the
    differences at lag 1 are larger than those at lag 2, which is not so in an ordinary image.
    """
    if values.ndim < 3 or not all(_alternates(values, usable, axis) for axis in (-1, -2)):
        return False
    text = (
        "{} has a pattern that repeats every two pixels, like the Bayer mosaic of a colour camera. "
        "Its colours will mix: denoise each of its four planes, [i::2, j::2], by itself."
    )
    warn(format_message(text, IMAGE_NAME), NoiseModelWarning)
    return True


def _alternates(values: Array, usable: Array, axis: int) -> bool:
    """Return whether Σ |yᵢ − yᵢ₊₁| significantly exceeds Σ |yᵢ − yᵢ₊₂| along the axis."""
    values, usable = np.moveaxis(values, axis, 0), np.moveaxis(usable, axis, 0)
    triples = usable[:-2] & usable[1:-1] & usable[2:]
    at_lag_1 = np.abs(values[:-2] - values[1:-1])[triples].sum()
    at_lag_2 = np.abs(values[:-2] - values[2:])[triples].sum()
    min_excess = max(_MIN_RELATIVE_EXCESS, _MIN_STANDARD_ERRORS / np.sqrt(1 + triples.sum()))
    return bool(at_lag_1 > at_lag_2 * (1 + min_excess))
