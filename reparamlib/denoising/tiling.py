"""Apply settings to a Dask array in overlapping tiles.

Each tile is denoised together with a halo of its neighbours' pixels, which is then cut off. The
pipeline uses no statistic of the tile, so the tiles join without seams. In time, the tiles are
those of `video.temporal_tiles`.
"""

import math
import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.raw import result_type
from .._data.stack import SPACE, Stack
from .._util.checks import ConvergenceWarning, as_floats
from .._util.optional import require
from .binning import ENLARGING_REACH
from .pipeline import Estimate, as_settings_expect, denoise_band
from .settings import Settings, round_up
from .video.temporal_tiles import HOP, TILE_FRAMES, Span, crossfade, temporal_tiles

# All are judgements. `benchmarks.tiling` measures the time and the memory that they give.
# The most values in one tile, halo included. A halo takes more of a cube than of a square.
TILE_PIXELS = 2**22
TILE_VOXELS = 2**24
# The side, in pixels, under which tiles spend their time on halos and on Dask.
_MIN_SIDE = 1024
# The side of a tile, in halos, at which they take about a fifth of its area.
_SIDE_IN_HALOS = 18
# The least side of a movie's tile, in halos. Tiles that are mostly halo would save little memory.
_MIN_MOVIE_SIDE_IN_HALOS = 4
# The temporal tiles in a chunk of the result. Computed by itself, each chunk repeats one of them.
_TEMPORAL_TILES_PER_CHUNK = 4
# The widest halo for binned speckle, which bounds a tile's memory. In simulations the seams were
# within 0.3% from 64 bins on.
_MAX_HALO_IN_BINS = 126


def denoise_in_tiles(stack: Stack, settings: Settings, side: int | None = None) -> Estimate:
    """Return an estimate of Dask arrays, which are not yet computed.

    `side` is that of a tile without its halo. The chunks of the stack's arrays do not matter.
    """
    da = require("dask.array", "Denoising in tiles")
    stack = as_settings_expect(stack, settings)
    spans, ndim = plan_tiles(stack, settings, side), len(stack.shape)
    windows = [
        _one_chunk_per_window(_broadcast(da.asanyarray(array), stack.shape), spans)
        for array in stack.arrays.values()
    ]
    # The tasks get the stack without its arrays, which would otherwise be sent along with each.
    blank = stack.map(lambda array: None)
    work = partial(_denoise_tile, settings, spans, blank, list(stack.arrays))
    tiles = da.map_blocks(work, *windows, chunks=(1,) * ndim, meta=np.empty((0,) * ndim, object))

    def gather(name: str, dtype: Any, chunks: Any) -> Any:
        meta = np.empty((0,) * ndim, dtype)
        return tiles.map_blocks(_field_of_tile, name, meta.dtype, chunks=chunks, meta=meta)

    def gather_cores(name: str) -> Any:
        chunks = tuple(tuple(core.stop - core.start for _, core in axis) for axis in spans)
        cores = gather(name, result_type(stack.y.dtype), chunks)
        return _crossfade_chunks(cores, stack.axes.index("T")) if stack.is_movie else cores

    return Estimate(
        gather_cores("image"),
        gather_cores("theta"),
        gather("iterations", int, tiles.chunks).max(),
        gather("converged", bool, tiles.chunks).all(),
    )


def margins_for_any_axis(settings: Settings) -> tuple[int, int]:
    """Return a halo and an alignment, in pixels, that serve along every axis of space."""
    if settings.binning is None:
        return settings.halo, settings.alignment
    factors = settings.binning.factors
    return _halo_in_pixels(settings.halo, max(factors)), settings.alignment * math.lcm(*factors)


def plan_tiles(stack: Stack, settings: Settings, side: int | None) -> list[list[Span]]:
    """Return the tiles along each axis. Channels stay together, and small frames are bundled."""
    space = stack.long_space_axes
    halos = dict.fromkeys(space, settings.halo)
    alignments = dict.fromkeys(space, settings.alignment)
    if len(space) == 3:
        halos[space[0]], alignments[space[0]] = settings.depth_halo, 1
    if settings.binning:
        factors = dict(zip(stack.positions(SPACE), settings.binning.factors, strict=True))
        halos = {axis: _halo_in_pixels(halos[axis], factors[axis]) for axis in space}
        alignments = {axis: alignments[axis] * factors[axis] for axis in space}

    sides = list(stack.shape)
    if side is None:
        for axis, length in _default_sides(stack, halos, alignments).items():
            sides[axis] = length
    else:
        for axis in space:
            sides[axis] = min(side, stack.shape[axis])
    for axis in stack.frame_axes:
        sides[axis] = 1
    for axis in reversed(stack.frame_axes):
        sides[axis] = min(stack.shape[axis], max(1, _MIN_SIDE**2 // math.prod(sides)))
    return [
        temporal_tiles(length)
        if letter == "T"
        else _spans(length, sides[axis], halos.get(axis, 0), alignments.get(axis, 1))
        for axis, (letter, length) in enumerate(zip(stack.axes, stack.shape, strict=True))
    ]


def _halo_in_pixels(halo_in_bins: int, factor: int) -> int:
    return (min(halo_in_bins, _MAX_HALO_IN_BINS) + ENLARGING_REACH) * factor


def _default_sides(
    stack: Stack, halos: dict[int, int], alignments: dict[int, int]
) -> dict[int, int]:
    """Return the side of a tile's core along each axis of space that must be cut."""
    shape, space, sides = stack.shape, stack.long_space_axes, {}
    budget = _tile_budget(stack, halos)
    for done, axis in enumerate(sorted(space, key=shape.__getitem__)):
        window = min(shape[axis], budget ** (1 / (len(space) - done)))
        budget /= window  # What a short axis does not use, the longer ones get.
        if window < shape[axis]:
            count = math.ceil(shape[axis] / max(round(window) - 2 * halos[axis], halos[axis]))
            if axis == space[-1] and count > 4:
                count += count % 2  # A row of tiles is computed at once, and cores come in pairs.
            sides[axis] = round_up(math.ceil(shape[axis] / count), alignments[axis])
    return sides


def _tile_budget(stack: Stack, halos: dict[int, int]) -> float:
    """Return the number of pixels in one frame of a tile, halo included."""
    if len(halos) == 3:
        budget = float(TILE_VOXELS)
    else:
        halo = max(halos.values(), default=0)
        budget = min(TILE_PIXELS, max(_MIN_SIDE + 2 * halo, _SIDE_IN_HALOS * halo) ** 2)
    if stack.is_movie:
        frames = min(*stack.lengths("T"), TILE_FRAMES)
        smallest = math.prod(
            min(stack.shape[axis], _MIN_MOVIE_SIDE_IN_HALOS * halo) for axis, halo in halos.items()
        )
        budget = min(budget, max(TILE_VOXELS / frames, smallest))
    return budget


def _spans(length: int, side: int, halo: int, alignment: int) -> list[Span]:
    """Cut an axis into cores of one side, each in a window whose ends are aligned."""
    spans = []
    for start in range(0, length, side):
        stop = min(start + side, length)
        first = max(0, start - halo) // alignment * alignment
        last = min(length, round_up(stop + halo, alignment))
        spans.append(Span(slice(first, last), slice(start - first, stop - first)))
    return spans


def _broadcast(array: Any, shape: tuple[int, ...]) -> Any:
    """Broadcast an exposure. That would lose a mask, so masked values first become NaN."""
    return array if array.shape == shape else np.broadcast_to(array.map_blocks(as_floats), shape)


def _one_chunk_per_window(array: Any, spans: list[list[Span]]) -> Any:
    """Return an array whose chunks are the tiles' windows, with the overlaps repeated."""
    da = require("dask.array", "Denoising in tiles")
    chunks = tuple(tuple(window.stop - window.start for window, _ in axis) for axis in spans)
    for axis, along_axis in enumerate(spans):
        if sum(chunks[axis]) > array.shape[axis]:
            pieces = [array[(slice(None),) * axis + (window,)] for window, _ in along_axis]
            array = da.concatenate(pieces, axis)
    # A high threshold keeps this one step, so that a tile waits only for its own pixels.
    return array.rechunk(chunks, method="tasks", threshold=10**9)


def _crossfade_chunks(array: Any, axis: int) -> Any:
    """Join an array that has one chunk for each temporal tile."""
    cores = [array.blocks[(slice(None),) * axis + (n,)] for n in range(array.numblocks[axis])]
    return crossfade(cores, axis).rechunk({axis: _TEMPORAL_TILES_PER_CHUNK * HOP}, method="tasks")


def _denoise_tile(
    settings: Settings,
    spans: list[list[Span]],
    blank: Stack,
    names: list[str],
    *arrays: np.ndarray,
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    """Return the estimate of one tile's core, as the only element of an array of objects."""
    tile = replace(blank, **dict[str, Any](zip(names, arrays, strict=True)))
    result = denoise_band(tile, settings, threads=1)  # Dask runs a tile on each core.
    if not result.converged:
        _warn_client("A tile did not converge: see the log of its worker.")
    core = tuple(axis[index].core for axis, index in zip(spans, block_id, strict=True))
    one_element = (1,) * len(spans)
    fields = {
        "image": result.image[core].copy(),
        "theta": result.theta[core].copy(),
        "iterations": np.full(one_element, result.iterations),
        "converged": np.full(one_element, result.converged),
    }
    return np.full(one_element, fields, object)


def _field_of_tile(tile: np.ndarray, name: str, dtype: np.dtype) -> np.ndarray:
    return tile.item()[name].astype(dtype, copy=False)


def _warn_client(message: str) -> None:
    """Send a warning from a cluster's worker to the user. It would otherwise stay in a log."""
    distributed = sys.modules.get("distributed")
    if distributed is not None:
        with suppress(ValueError):  # raised outside a worker
            distributed.get_worker()
            distributed.warn(message, ConvergenceWarning)
