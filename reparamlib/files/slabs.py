"""Handing an image to a writer piece by piece, so that it never has to fit in memory."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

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
        windows = _slab_windows(self.array.chunks)
        for window, values in zip(windows, _compute(self.array[w] for w in windows), strict=True):
            yield window, values
            self.progress(values.size)

    def whole(self) -> np.ndarray:
        """Gather the image, for formats that are written in one piece."""
        if isinstance(self.array, np.ndarray):
            return self.array
        image = np.empty(self.shape, self.dtype)
        for window, values in self:
            image[window] = values
        return image


def _slab_windows(chunks: tuple[tuple[int, ...], ...]) -> list[Window]:
    """Group chunks, from the last axis outwards, into slabs of about `SLAB_VALUES`."""
    thickness = [max(sizes) for sizes in chunks]
    cuts = []
    for axis in reversed(range(len(chunks))):
        # Twice the aim is allowed, so that a row of tiles across a wide scene stays one slab.
        room = SLAB_VALUES * (2 if axis == len(chunks) - 1 else 1)
        count = max(1, room // math.prod(thickness))
        edges = [0, *itertools.accumulate(chunks[axis])]
        edges = [*edges[:-1:count], edges[-1]]
        cuts.append([slice(*pair) for pair in itertools.pairwise(edges)])
        thickness[axis] = edges[1]
    return list(itertools.product(*reversed(cuts)))


def _compute(arrays: Iterable[Any]) -> Iterator[np.ndarray]:
    """Compute Dask arrays in order. A cluster works a few ahead, so that no worker idles."""
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    if not hasattr(client, "nthreads"):
        yield from (array.compute() for array in arrays)
        return
    ahead = 1 + sum(client.nthreads().values()) // 8  # type: ignore[union-attr]
    pending: deque[Any] = deque()
    for array in arrays:
        pending.append(client.compute(array))  # type: ignore[union-attr]
        if len(pending) > ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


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
