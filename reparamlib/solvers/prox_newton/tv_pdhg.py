"""Run the compiled pass over a grid, tile by tile and on several threads."""

import itertools
import math
import threading

import numpy as np

from ..._util.checks import Array
from ..._util.threads import parallel_map
from .grid import GridTerm
from .kernels import maps, pdhg

SWEEPS = 8  # a pass. A change spreads one pixel a sweep, so this is also a tile's margin.
RELAX = 1.9
_MOST_PIXELS, _MOST_LINES = 552, 128  # in a tile, so that its ring stays in the cache
_LEAST_WORK = 16_000  # pixels that are worth waking a thread for
_HEAD_START = 12_000  # pixels that are swept in the time that it takes
_scratch = threading.local()


def _cuts(size: int, pieces: int, multiple: int = 1) -> list[tuple[int, int]]:
    starts = [size * i // pieces // multiple * multiple for i in range(pieces)]
    return list(itertools.pairwise([*starts, size]))


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    memory = np.zeros(math.prod(shape) * dtype.itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % 64)


class Passes:
    """Sweeps of TV or Huber. The outcome does not depend on the number of threads."""

    def __init__(self, term: GridTerm, delta: float, state: Array, threads: int) -> None:
        self.term, self.state = term, state
        slabs, lines, pixels = shape = term.y.shape
        axes = max(1, sum(size > 1 for size in shape))
        self.numbers = np.array(
            [
                term.weight,
                0,
                *term.box,
                1 / max(abs(term.data.mean), term.data.room),
                0.5 / axes,
                RELAX,
                delta,
            ],
            state.dtype,
        )
        self.formula = term.formula
        self.threads = threads = max(1, min(threads, term.y.size // _LEAST_WORK))

        columns = list(
            itertools.product(
                _cuts(lines, math.ceil(lines / _MOST_LINES)),
                _cuts(pixels, math.ceil(pixels / _MOST_PIXELS), multiple=8),
            )
        )
        bands = threads // math.gcd(threads, len(columns))
        if term.kind is None:  # NumPy's table for a tile should be small.
            bands = max(bands, term.y.size // len(columns) // 2**17)
        # One row of sums for each slab keeps their order of addition the same for any bands.
        self.sums = np.zeros((len(columns), slabs, 5))
        self.tiles = []
        bands = max(1, min(bands, slabs // (2 * SWEEPS)))
        # The caller takes the first band, and is at work while the other threads still wake up.
        lead = min(_HEAD_START // (lines * pixels), slabs // 4)
        for first, last in _cuts(slabs - lead, bands):
            band = (first and first + lead, last + lead)
            for column, sums in zip(columns, self.sums, strict=True):
                core = [band, *column]
                window = [
                    (max(low - SWEEPS, 0), min(high + SWEEPS, size))
                    for (low, high), size in zip(core, shape, strict=True)
                ]
                self.tiles.append((np.array(window), np.array(core), sums))
        # Tiles read each other's old values. One alone writes only what it has finished reading.
        self.spare = state if len(self.tiles) == 1 else np.empty_like(state)
        self.lines = min(lines, _MOST_LINES + 2 * SWEEPS)
        self.scratch: dict[str, tuple[Array, Array]] = {}

    def run(self, pace: float) -> list[float]:
        """Make one pass, and return the sums that measure how much it changed."""
        self.sums[...], self.numbers[pdhg.PACE] = 0, pace
        parallel_map(self._run_tile, self.tiles, self.threads)
        self.state, self.spare = self.spare, self.state
        return self.sums.sum(axis=(0, 1)).tolist()

    def _memory(self) -> tuple[Array, Array]:
        """Return this thread's ring and line. An image's are small, and kept between solves."""
        dtype = self.state.dtype
        store: dict[str, tuple[Array, Array]] = vars(_scratch) if self.lines == 1 else self.scratch
        key = dtype.char if self.lines == 1 else str(threading.get_ident())
        if key not in store:
            ring = _aligned_zeros((SWEEPS + 3, self.lines, pdhg.RECORD), dtype)
            store[key] = ring, _aligned_zeros((maps.LOCALS * maps.WIDTH,), dtype)
        store[key][0][-1] = 0  # the outside, which an earlier overflow may have spoilt
        return store[key]

    def _run_tile(self, tile: tuple[Array, Array, Array]) -> None:
        (window, core, sums), term, table = tile, self.term, None
        if term.kind is None:
            part = tuple(slice(*ends) for ends in window)
            table = term.table(self.state[0][part], term.y[part])
        pdhg.one_pass(
            self.state, self.spare, term.y, term.share, self.formula, table,
            window, core, self.numbers, *self._memory(), sums,
        )  # fmt: skip
