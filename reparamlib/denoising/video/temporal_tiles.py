"""Cut a movie into overlapping temporal tiles, and fade each into the next."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

# In frames. Both are judgements: a longer tile would gain little, and blur what drifts or grows.
TILE_FRAMES = 32
OVERLAP = 8
HOP = TILE_FRAMES - OVERLAP


class Span(NamedTuple):
    """A tile along one axis: the window that is read, and the core within it that is kept."""

    window: slice
    core: slice


def temporal_tiles(length: int) -> list[Span]:
    """Return windows of `TILE_FRAMES` frames, whose cores overlap by `OVERLAP`."""
    spans = []
    for start in range(0, max(length - OVERLAP, 1), HOP):
        stop = min(start + TILE_FRAMES, length)
        first = max(stop - TILE_FRAMES, 0)  # The last window reaches back to have its full length.
        spans.append(Span(slice(first, stop), slice(start - first, stop - first)))
    return spans


def crossfade(cores: Sequence[Any], axis: int) -> Any:
    """Join the cores, which are NumPy or Dask arrays, by linear interpolation in each overlap."""
    cores = [core.swapaxes(0, axis) for core in cores]
    ramp = np.linspace(0, 1, OVERLAP + 2, dtype=cores[0].dtype)[1:-1]
    ramp = ramp.reshape(-1, *[1] * (cores[0].ndim - 1))
    pieces, already_used = [], 0
    for earlier, later in pairwise(cores):
        fading_out, fading_in = earlier[-OVERLAP:], later[:OVERLAP]
        pieces += [earlier[already_used:-OVERLAP], fading_out + ramp * (fading_in - fading_out)]
        already_used = OVERLAP
    return np.concatenate([*pieces, cores[-1][already_used:]]).swapaxes(0, axis)
