"""Handing an image to a writer piece by piece, so that it never has to fit in memory."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from .._util.cluster import compute_in_order
from .._util.containers import with_nan
from .picture import Window, everything

SLAB_VALUES = 2**24


@dataclass(frozen=True)
class Slabs:
    """A NumPy or Dask array, to be iterated once as (window, values) pairs."""

    array: Any
    progress: Callable[[int], object] = lambda values: None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the whole."""
        return self.array.shape

    @property
    def dtype(self) -> np.dtype:
        """The type of the values."""
        return self.array.dtype

    def __iter__(self) -> Iterator[tuple[Window, np.ndarray]]:
        if isinstance(self.array, np.ndarray):
            yield everything(self.shape), self.array
            return
        edges = [[0, *itertools.accumulate(sizes)] for sizes in self.array.chunks]
        slabs = _slabs(self.array.chunks)
        groups = (list(itertools.product(*slab)) for slab in slabs)
        computed = compute_in_order(self.array, groups, self.progress)
        for slab, blocks in zip(slabs, computed, strict=True):
            window = tuple(slice(e[r.start], e[r.stop]) for e, r in zip(edges, slab, strict=True))
            values = np.empty([part.stop - part.start for part in window], self.dtype)
            for index in reversed(list(itertools.product(*slab))):
                places = zip(edges, index, window, strict=True)
                place = tuple(slice(e[i] - w.start, e[i + 1] - w.start) for e, i, w in places)
                if np.ma.is_masked(block := blocks.pop()) and self.dtype.kind not in "fc":
                    raise ValueError("This Dask array hides masked values: convert it to floats.")
                values[place] = with_nan(block)
            yield window, values

    def whole(self) -> np.ndarray:
        """Gather the image, for formats that are written in one piece."""
        if isinstance(self.array, np.ndarray):
            return self.array
        image = np.empty(self.shape, self.dtype)
        for window, values in self:
            image[window] = values
        return image


def _slabs(chunks: tuple[tuple[int, ...], ...]) -> list[tuple[range, ...]]:
    """Group chunks, from the last axis outwards, into slabs of about `SLAB_VALUES`."""
    thickness = [max(sizes) for sizes in chunks]
    cuts = []
    for axis in reversed(range(len(chunks))):
        # Twice the aim is allowed, so that a row of tiles across a wide scene stays one slab.
        room = SLAB_VALUES * (2 if axis == len(chunks) - 1 else 1)
        count, numbers = max(1, room // math.prod(thickness)), range(len(chunks[axis]))
        cuts.append([numbers[first : first + count] for first in numbers[::count]])
        thickness[axis] = sum(chunks[axis][:count])
    return list(itertools.product(*reversed(cuts)))


def write_window(
    file: BinaryIO, offset: int, shape: tuple[int, ...], window: Window, values: np.ndarray
) -> None:
    """Write a window of the C-ordered array that starts at byte `offset`.

    A memory map would count the whole file as memory, and crash when the disk fills.
    """
    cut = max((axis for axis, n in enumerate(shape) if values.shape[axis] != n), default=0)
    corner = np.array([part.start for part in window])
    for index in np.ndindex(values.shape[:cut]):
        first = corner + (*index, *[0] * (len(shape) - cut))
        file.seek(offset + int(np.ravel_multi_index(tuple(first), shape)) * values.itemsize)
        file.write(np.ascontiguousarray(values[index]).reshape(-1).view(np.uint8).data)


def read_window(
    path: str, offset: int, shape: tuple[int, ...], dtype: np.dtype, order: Any, window: Window
) -> np.ndarray:
    """Read a window of the uncompressed array that starts at byte `offset`."""
    return np.array(np.memmap(path, dtype, "r", offset, shape, order)[window])
