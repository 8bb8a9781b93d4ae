"""Pass an image to a writer in slabs, so that it never has to fit in memory.

A slab is a rectangular group of Dask chunks, which are computed and written together.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.cluster import compute_in_order
from .._util.containers import with_nan
from .picture import Window, full_window

# The number of values that a slab should hold. It is a judgement: 64 MiB of float32.
SLAB_VALUES = 2**24


@dataclass(frozen=True)
class Slabs:
    """A NumPy or Dask array, to be iterated once as (window, values) pairs."""

    array: Any
    progress: Callable[[int], object] = lambda values: None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the whole array."""
        return self.array.shape

    @property
    def dtype(self) -> np.dtype:
        """The type of the values."""
        return self.array.dtype

    def __iter__(self) -> Iterator[tuple[Window, np.ndarray]]:
        if isinstance(self.array, np.ndarray):
            yield full_window(self.shape), self.array
            return
        slabs = _slabs(self.array.chunks)
        chunk_indices = (list(itertools.product(*slab)) for slab in slabs)
        computed = compute_in_order(self.array, chunk_indices, self.progress)
        for slab, chunks in zip(slabs, computed, strict=True):
            yield self._assemble(slab, chunks)

    def _assemble(self, slab: tuple[range, ...], chunks: list[Any]) -> tuple[Window, np.ndarray]:
        """Copy the chunks of a slab into one array. Empty `chunks` meanwhile, to free memory."""
        boundaries = [[0, *itertools.accumulate(sizes)] for sizes in self.array.chunks]
        window = tuple(
            slice(edges[numbers.start], edges[numbers.stop])
            for edges, numbers in zip(boundaries, slab, strict=True)
        )
        values = np.empty([span.stop - span.start for span in window], self.dtype)
        for index in reversed(list(itertools.product(*slab))):
            place = tuple(
                slice(edges[number] - span.start, edges[number + 1] - span.start)
                for edges, number, span in zip(boundaries, index, window, strict=True)
            )
            chunk = chunks.pop()
            if np.ma.is_masked(chunk) and self.dtype.kind not in "fc":
                raise ValueError("This Dask array hides masked values: convert it to floats.")
            values[place] = with_nan(chunk)
        return window, values

    def whole(self) -> np.ndarray:
        """Return the image as one NumPy array, for formats that are written in one piece."""
        if isinstance(self.array, np.ndarray):
            return self.array
        image = np.empty(self.shape, self.dtype)
        for window, values in self:
            image[window] = values
        return image


def _slabs(chunks: tuple[tuple[int, ...], ...]) -> list[tuple[range, ...]]:
    """Group chunks, from the last axis to the first, into slabs of about `SLAB_VALUES` values.

    Each slab is returned as a range of chunk numbers for each axis.
    """
    slab_shape = [max(sizes) for sizes in chunks]
    ranges_by_axis = []
    for axis in reversed(range(len(chunks))):
        # The last axis may use twice as much, so that a row of tiles of a wide scene is one slab.
        budget = SLAB_VALUES * (2 if axis == len(chunks) - 1 else 1)
        per_slab = max(1, budget // math.prod(slab_shape))
        numbers = range(len(chunks[axis]))
        ranges_by_axis.append([numbers[first : first + per_slab] for first in numbers[::per_slab]])
        slab_shape[axis] = sum(chunks[axis][:per_slab])
    return list(itertools.product(*reversed(ranges_by_axis)))
