"""Detect sentinel values: markers of missing data or saturation that no mask declares.

Noise scatters the values of a real scene. So a value is suspect if far more pixels hold exactly
that value than hold the values around it. The rule is our own, and its thresholds are judgements.
"""

import re

import numpy as np

from .._util.checks import Array, warn
from .._util.messages import IMAGE_NAME, MASK_ADVICE, Message, format_message
from ..noise import NoiseModel
from .raw import RawData

# The number of pixels that do not share an extreme value by chance.
_MIN_PEAK_PIXELS = 8
# Half the width of the histogram's peak, in σ of the noise. It joins 65535 and 65534.
_PEAK_HALF_WIDTH = 0.02
# Half the width of the range with which the peak is compared, in σ of the noise.
_NEIGHBOURHOOD_HALF_WIDTH = 0.5
# The ratio of the peak to that range. A few saturated highlights give a lower one.
_MIN_CONTRAST = 4
# In stored units. Beside a sentinel this large, single precision loses the rest of the image.
_HUGE = 2**30
# The smallest sentinel in common use, and how far below a power of two others lie.
_SMALLEST_COMMON, _NEAR_POWER_OF_TWO = 999, 3
# The number of values from which the step between values is read.
_SAMPLE_SIZE = 2**14


def refuse_huge_sentinels(raw: RawData) -> None:
    """Refuse a sentinel so large that no result would survive it."""
    for value in raw.extremes:
        if value >= _HUGE and (message := _describe_sentinel(raw, float(value))):
            raise ValueError(message)


def warn_of_sentinels(raw: RawData) -> None:
    """Warn if the least value, the greatest value or zero looks like a sentinel."""
    low, high = raw.extremes
    for value in {float(low), float(high), float(np.clip(0, low, high))}:
        if value < _HUGE and (message := _describe_sentinel(raw, value)):
            warn(message)


def _describe_sentinel(raw: RawData, value: float) -> Message | None:
    """Return the message for a sentinel, or None if `value` is not one."""
    if np.isfinite(raw.noise.domain).all():  # Bits pile up at both ends by nature.
        return None
    with np.errstate(all="ignore"):
        count = _count_sentinels(raw.valid_values.ravel(), value, raw.noise)
    text = (
        "{} has {:,} values at {:.10g}, which noise would have scattered. They look like "
        "a flag for missing data, or saturation, and spoil the picture: {}."
    )
    return format_message(text, IMAGE_NAME, count, value, MASK_ADVICE) if count else None


def _count_sentinels(stored: Array, value: float, noise: NoiseModel) -> int:
    """Count the pixels at `value`, or return zero if the noise can explain them."""
    is_common = _is_common_sentinel(value)
    if np.count_nonzero(stored == value) < _MIN_PEAK_PIXELS and not is_common:
        return 0
    x = noise.standardize(np.float64(value))
    sigma = abs(noise.restore(x + np.sqrt(noise.variance_function(x))) - value)
    # A peak at the dark end of counts is an offset, which the check of the noise model reports.
    is_offset = x >= 0 and value < stored.max() and not noise._multiplicative
    if not sigma > 0 or is_offset:
        return 0

    distance = np.abs(stored - np.float64(value))
    in_peak = distance <= _PEAK_HALF_WIDTH * sigma
    peak_count, others = int(in_peak.sum()), stored[~in_peak]
    if not others.size or _is_noise_free(others[:_SAMPLE_SIZE]):
        return 0
    if is_common and abs(value) > _MIN_CONTRAST * np.abs(others).max():
        return peak_count

    # The neighbourhood must reach the next possible value, wherever the values come in steps.
    step = np.diff(np.unique(others[:: 1 + others.size // _SAMPLE_SIZE])).min(initial=np.inf)
    if (gap := distance[~in_peak].min()) < value / 2:
        step = max(step, gap)  # Counts that were divided by an exposure have wider steps on top.
    half_width = max(_NEIGHBOURHOOD_HALF_WIDTH * sigma, 1.5 * step)
    neighbour_count = np.count_nonzero(distance <= half_width) - peak_count
    return peak_count if peak_count >= _MIN_PEAK_PIXELS + _MIN_CONTRAST * neighbour_count else 0


def _is_common_sentinel(value: float) -> bool:
    """Tell whether a value is the limit of a type, such as 65535, or a row of nines."""
    size = abs(value)
    if not _SMALLEST_COMMON <= size <= _HUGE:
        return size > _HUGE
    is_type_limit = abs(size - 2 ** round(np.log2(size))) <= _NEAR_POWER_OF_TWO
    return is_type_limit or bool(re.fullmatch("9+", f"{size:.0f}"))


def _is_noise_free(values: Array) -> bool:
    """Tell whether most values above the background repeat their predecessor, as in a drawing."""
    above_background = values[1:] > values.min()
    repeats = values[1:] == values[:-1]
    return bool(above_background.any() and np.mean(repeats[above_background]) > 0.5)
