"""Run the compiled PDHG iterations for TV and Huber, tile by tile and on several threads.

Information travels one pixel in a PDHG iteration. A tile that is read with a halo of m pixels
therefore gets the exact result of m iterations, and threads need no locks.
"""

import itertools
import math
import threading
from typing import NamedTuple

import numpy as np

from ..._util.checks import Array
from ..._util.threads import parallel_map
from .grid import GridDataTerm
from .kernels import maps, pdhg

# These values are empirical. `python -m benchmarks.solver` shows their effect on speed.

# The number of PDHG iterations in an outer iteration, which is also a tile's halo in pixels.
INNER_ITERATIONS = 8
# The over-relaxation factor. PDHG converges for any value below 2, and this one nearly halves the
# number of iterations.
RELAXATION = 1.9
# The most pixels in a line of a tile, and the most lines in its slab, which keep the ring buffer in
# the cache. A line with its halo and its padding must also fit into `maps.ROW_LENGTH`.
_MAX_TILE_PIXELS = 552
_MAX_TILE_LINES = 128
# Tiles start at a multiple of this many pixels, which is the length of an AVX2 vector of float32.
_TILE_ALIGNMENT = 8
# The most pixels in a tile if NumPy evaluates the map, which makes several temporary arrays.
_MAX_NUMPY_TILE_PIXELS = 2**17
# The fewest pixels for which it is worth waking another thread.
_MIN_PIXELS_PER_THREAD = 16_000
# The number of pixels that the calling thread processes while the other threads wake up.
_WAKE_UP_PIXELS = 12_000

_CACHE_LINE_BYTES = 64
_thread_buffers = threading.local()


class Change(NamedTuple):
    """How much an outer iteration changed the iterate. Each field is a sum over pixels.

    The last two are in units of the squared mean of the data, which keeps float32 in range.
    """

    primal: float  # Σ Δθ² / (primal step)
    primal_valid: float  # the same, over the valid pixels alone
    dual: float  # Σ ‖Δp‖² / (dual step), estimated from a sample of the slabs
    image: float  # Σ Δx² over the valid pixels, with extra weight where θ may be drifting
    image_norm: float  # Σ x² over the valid pixels, before the change


# The kernel adds to these fields by name.
_CHANGE_DTYPE = np.dtype([(name, np.float64) for name in Change._fields], align=True)


class _Tile(NamedTuple):
    """A part of the grid. `window` and `core` hold a start and a stop for each of its axes."""

    window: Array  # what is read: the core and its halo
    core: Array  # what is written
    sums: Array  # a record of `Change` for each slab of the grid


class TiledPDHG:
    """The iterate of a TV or Huber solve, and the means to advance it by an outer iteration.

    The result does not depend on the number of threads, down to the last bit.

    Attributes
    ----------
    term : GridDataTerm
        The data term.
    state : ndarray
        θ, followed by the components of the dual variable p, on the grid.
    """

    def __init__(self, term: GridDataTerm, huber_delta: float, state: Array, threads: int) -> None:
        self.term, self.state = term, state
        self._threads = max(1, min(threads, term.y.size // _MIN_PIXELS_PER_THREAD))
        self._compiled_map = term.compiled_map

        dimensions = max(1, sum(size > 1 for size in term.y.shape))
        self._parameters = pdhg.make_parameters(
            state.dtype,
            data_weight=term.weight,
            relative_step=0,  # Each outer iteration sets it.
            lower=term.bounds[0],
            upper=term.bounds[1],
            x_scale=1 / max(abs(term.data.mean), term.data.scale),
            dual_step_scale=0.5 / dimensions,
            relaxation=RELAXATION,
            huber_delta=huber_delta,
        )

        self._tiles, self._sums = _plan_tiles(term, self._threads)
        # Tiles read each other's old values, so they must write to a second array. A single tile
        # can work in place, because it writes only slabs that it has finished reading.
        self._next_state = state if len(self._tiles) == 1 else np.empty_like(state)
        self._ring_lines = min(term.y.shape[1], _MAX_TILE_LINES + 2 * INNER_ITERATIONS)
        self._volume_buffers: dict[str, tuple[Array, Array]] = {}

    def outer_iteration(self, relative_step: float) -> Change:
        """Build the quadratic model at the current θ, and make `INNER_ITERATIONS` on it."""
        self._sums[...] = 0
        self._parameters["relative_step"] = relative_step
        parallel_map(self._run_tile, self._tiles, self._threads)
        self.state, self._next_state = self._next_state, self.state
        return Change(*self._sums.sum(axis=(0, 1)).tolist())

    def _run_tile(self, tile: _Tile) -> None:
        term, precomputed = self.term, None
        if term.map_code is None:
            window = tuple(slice(start, stop) for start, stop in tile.window)
            precomputed = term.local_quantities(self.state[0][window], term.y[window])
        ring, local = self._buffers()
        pdhg.outer_iteration(
            self.state,
            self._next_state,
            term.y,
            term.pixel_weights,
            self._compiled_map,
            precomputed,
            tile.window,
            tile.core,
            self._parameters,
            ring,
            local,
            tile.sums,
        )

    def _buffers(self) -> tuple[Array, Array]:
        """Return this thread's ring buffer, and its buffer for the local quantities of a line.

        The buffers for an image are small, and the thread keeps them from one solve to the next.
        Those for a volume are freed with this object.
        """
        dtype = self.state.dtype
        if self._ring_lines == 1:
            store, key = vars(_thread_buffers), str(dtype.char)
        else:
            store, key = self._volume_buffers, str(threading.get_ident())
        if key not in store:
            ring_slabs = INNER_ITERATIONS + pdhg.EXTRA_RING_SLABS
            store[key] = (
                _aligned_zeros((ring_slabs, self._ring_lines, pdhg.LINE_LENGTH), dtype),
                _aligned_zeros((maps.QUANTITIES * maps.ROW_LENGTH,), dtype),
            )
        ring, local = store[key]
        ring[-1] = 0  # This slab must be zero, and an overflow in an earlier solve can leave NaN.
        return ring, local


def _plan_tiles(term: GridDataTerm, threads: int) -> tuple[list[_Tile], Array]:
    """Cut the grid into tiles. Also return the array in which they accumulate their `Change`.

    The lines and pixels are cut into *columns* that fit the cache, whatever the number of threads.
    The slabs are cut into *bands*, so that the tiles divide evenly among the threads. Each slab of
    each column has its own sums, so the order of addition does not depend on the bands.
    """
    slabs, lines, pixels = shape = term.y.shape
    line_ranges = _split(lines, math.ceil(lines / _MAX_TILE_LINES))
    pixel_ranges = _split(pixels, math.ceil(pixels / _MAX_TILE_PIXELS), _TILE_ALIGNMENT)
    columns = list(itertools.product(line_ranges, pixel_ranges))

    bands = threads // math.gcd(threads, len(columns))
    if term.map_code is None:
        bands = max(bands, term.y.size // len(columns) // _MAX_NUMPY_TILE_PIXELS)
    bands = max(1, min(bands, slabs // (2 * INNER_ITERATIONS)))  # No band is less than its halos.
    # The calling thread starts first, so the first band gets extra slabs: at most a quarter of all.
    extra_slabs = min(_WAKE_UP_PIXELS // (lines * pixels), slabs // 4)

    sums = np.zeros((len(columns), slabs, len(Change._fields)))
    records = sums.view(_CHANGE_DTYPE)[..., 0]
    tiles = []
    for first, last in _split(slabs - extra_slabs, bands):
        band = (first + extra_slabs if first else 0, last + extra_slabs)
        for column, column_sums in zip(columns, records, strict=True):
            core = [band, *column]
            window = [
                (max(start - INNER_ITERATIONS, 0), min(stop + INNER_ITERATIONS, size))
                for (start, stop), size in zip(core, shape, strict=True)
            ]
            tiles.append(_Tile(np.array(window), np.array(core), column_sums))
    return tiles, sums


def _split(size: int, pieces: int, alignment: int = 1) -> list[tuple[int, int]]:
    """Return the starts and stops of nearly equal pieces that start at multiples of `alignment`."""
    starts = [size * i // pieces // alignment * alignment for i in range(pieces)]
    return list(itertools.pairwise([*starts, size]))


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Return an array of zeros that starts on a cache line."""
    memory = np.zeros(math.prod(shape) * dtype.itemsize + _CACHE_LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, memory, offset=-memory.ctypes.data % _CACHE_LINE_BYTES)
