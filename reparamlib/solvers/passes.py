"""One pass of the compiled solver: renew the quadratics, then sweep, tile by tile."""

import itertools
import math
import threading

import numpy as np

from .._checks import Array
from . import _model_kernel, _sweep_kernel
from .quadratic import Quadratics
from .threads import for_each

SWEEPS = 8  # a pass; news travels one pixel a sweep, so this is also the margin of a tile
RELAX = 1.9
_TILE = {"pixels": 640, "lines": 96, "area": 160_000}  # so that a tile's arrays stay in the cache
_scratch = threading.local()


def _cuts(size: int, pieces: int) -> list[tuple[int, int]]:
    return list(itertools.pairwise(size * i // pieces for i in range(pieces + 1)))


def _buffer(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Return this thread's memory for a model. Fresh pages would cost as much as a pass."""
    size = math.prod(shape) * dtype.itemsize
    if size > 2**24:
        return np.empty(shape, dtype)
    if len(getattr(_scratch, "memory", ())) < size:
        _scratch.memory = np.empty(size, np.uint8)
    return np.ndarray(shape, dtype, _scratch.memory)


class Passes:
    """Sweeps of TV or Huber. The outcome does not depend on the number of threads."""

    def __init__(self, term: Quadratics, delta: float, state: Array, threads: int) -> None:
        self.term, self.state, self.spare = term, state, np.empty_like(state)
        shape = term.y.shape
        axes = max(1, sum(size > 1 for size in shape))
        self.numbers = np.array([0.5 / axes, RELAX, delta], state.dtype)
        self.threads = threads = max(1, min(threads, term.y.size // 16_000, shape[0] // 16))

        lines, pixels = math.ceil(shape[1] / _TILE["lines"]), math.ceil(shape[2] / _TILE["pixels"])
        slabs = max(96, _TILE["area"] * lines * pixels // (shape[1] * shape[2]))
        bands = math.ceil(shape[0] / slabs)
        bands += -(bands * lines * pixels) % threads if bands < 4 * threads else 0
        columns = list(itertools.product(_cuts(shape[1], lines), _cuts(shape[2], pixels)))
        self.sums = np.zeros((len(columns), shape[0], 5))
        self.tiles = []
        for band, (column, rest) in itertools.product(_cuts(shape[0], bands), enumerate(columns)):
            core = np.array([band, *rest])
            window = np.clip(core + [-SWEEPS, SWEEPS + 1], 0, np.array(shape)[:, None])
            self.tiles.append((window, core, self.sums[column]))

    def run(self, pace: float) -> Array:
        """Make one pass, and return the sums that measure how much it changed."""
        self.sums[...] = 0
        for_each(lambda tile: self._run_tile(pace, *tile), self.tiles, self.threads)
        self.state, self.spare = self.spare, self.state
        return self.sums.sum(axis=(0, 1))

    def _run_tile(self, pace: float, window: Array, core: Array, sums: Array) -> None:
        slabs, lines, pixels = (window[:, 1] - window[:, 0]).tolist()
        dtype, width = self.state.dtype, (pixels + 23) // 16 * 16 + 8
        model = _buffer((slabs * lines, _model_kernel.COEFFICIENTS, width), dtype)
        ring = np.zeros((SWEEPS + 3, lines, _sweep_kernel.ROWS, width), dtype)
        ahead = np.empty((SWEEPS, 2, lines, width), dtype)
        self.term.linearise(self.state[0], window, pace, model)
        _sweep_kernel.sweep(
            self.state, self.spare, window, core, model, SWEEPS, self.numbers, ring, ahead, sums
        )
