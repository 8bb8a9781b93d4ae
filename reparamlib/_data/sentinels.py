"""Detect sentinel values: markers of missing data or saturation that no mask declares."""

import re

import numpy as np

from .._util.checks import Array, warn
from .._util.messages import IMAGE_NAME, MASK_ADVICE, format_message
from ..noise import NoiseModel

_PILE = 8  # pixels, which do not share an extreme value by chance
_SAME, _NEAR = 0.02, 0.5  # deviations: within the first lie flags such as 65535 and 65534
_STEEP = 4  # times the pixels nearby. A few saturated highlights make a lower pile.
_VAST = 2**30  # Beside a flag this large, single precision loses the rest.
_SAMPLE = 2**14  # values, which show the step between them


def _is_usual_flag(value: float) -> bool:
    """Tell the limits of types, and rows of nines."""
    size = abs(value)
    if size > _VAST or size < 999:
        return size > _VAST
    return abs(size - 2 ** round(np.log2(size))) <= 3 or bool(re.fullmatch("9+", f"{size:.0f}"))


def _flagged(known: Array, value: float, noise: NoiseModel) -> int:
    """Count the pixels at `value`, if the noise would have scattered them."""
    if np.count_nonzero(known == value) < _PILE and not _is_usual_flag(value):
        return 0
    x = noise.standardize(np.float64(value))
    deviation = abs(noise.restore(x + np.sqrt(noise.variance_function(x))) - value)
    # A pile at the dark end of counts is an offset, which `misfit` names.
    if not deviation > 0 or (x >= 0 and value < known.max() and not noise._multiplicative):
        return 0
    distance = np.abs(known - np.float64(value))
    pile = distance <= _SAME * deviation
    count, rest = int(pile.sum()), known[~pile]
    start = rest[:_SAMPLE]
    lit = start[1:] > start.min(initial=np.inf)
    if lit.any() and np.mean((start[1:] == start[:-1])[lit]) > 0.5:  # a picture with no noise
        return 0
    if rest.size and _is_usual_flag(value) and abs(value) > _STEEP * np.abs(rest).max():
        return count
    step = np.diff(np.unique(rest[:: 1 + rest.size // _SAMPLE])).min(initial=np.inf)
    # Counts that were divided by an exposure have wider steps at the top.
    if (gap := distance[~pile].min(initial=np.inf)) < value / 2:
        step = max(step, gap)
    nearby = np.count_nonzero(distance <= max(_NEAR * deviation, 1.5 * step)) - count
    return count if rest.size and count >= _PILE + _STEEP * nearby else 0


def check_sentinels(known: Array, low: float, high: float, noise: NoiseModel, part: bool) -> None:
    """Look at the ends of the stored values, and at zero. Of a `part`, only refuse the worst."""
    if np.isfinite(noise.domain).all():  # Piles at both ends are natural there.
        return
    for value in {float(low), float(high), float(np.clip(0, low, high))}:
        with np.errstate(all="ignore"):
            count = 0 if part and value < _VAST else _flagged(known.ravel(), value, noise)
        if count:
            text = (
                "{} has {:,} values at {:.10g}, which noise would have scattered. They look like "
                "a flag for missing data, or saturation, and spoil the picture: {}."
            )
            if value >= _VAST:
                raise ValueError(format_message(text, IMAGE_NAME, count, value, MASK_ADVICE))
            warn(format_message(text, IMAGE_NAME, count, value, MASK_ADVICE))
