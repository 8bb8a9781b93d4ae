"""One recipe applied to a Dask array in overlapping tiles.

Each tile is denoised together with a halo of its neighbours' pixels, which is then cut off. The
recipe uses no statistic of the tile, so the tiles join without seams.
"""

import math
import sys
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._data.observations import result_type
from .._util.checks import ConvergenceWarning, as_floats
from .._util.optional import require
from .first_stage import Run
from .recipe import Denoised, Recipe
from .stack import SPACE, Stack
from .stretches import CLIP, HOP, Cut, crossfade, stretches

# The most that one tile holds, halo included. A halo takes more of a cube than of a square.
TILE_PIXELS = 2**22
TILE_VOXELS = 2**24
LEAST_SIDE = 1024  # Smaller tiles spend their time on halos and on Dask.
_HALOS = 18  # in a tile's side, so that they take about a fifth of it
_HOPS = 4  # in a chunk of a movie. Computed apart, each chunk repeats one stretch.


def denoise_lazily(stack: Stack, recipe: Recipe, tile: int | None = None) -> Denoised:
    """Return a result whose `image`, `theta`, `iterations` and `converged` are Dask arrays.

    `tile` is a tile's side without its halo; the chunks of the arrays do not matter.
    """
    da = require("dask.array", "Denoising in tiles")
    stack = recipe._checked(stack)
    cuts, ndim = plan_tiles(stack, recipe, tile), len(stack.shape)
    tiles = [
        _overlap(_spread(da.asanyarray(array), stack.shape), cuts)
        for array in stack.arrays.values()
    ]
    work = partial(_denoise_tile, recipe, cuts, stack.axes, list(stack.arrays))
    results = da.map_blocks(work, *tiles, chunks=(1,) * ndim, meta=np.empty((0,) * ndim, object))

    def gather(field: str, dtype: Any, chunks: Any) -> Any:
        meta = np.empty((0,) * ndim, dtype)
        return results.map_blocks(_field, field, meta.dtype, chunks=chunks, meta=meta)

    dtype = result_type(stack.y.dtype)
    chunks = tuple(tuple(core.stop - core.start for _, core in cut) for cut in cuts)
    images = [gather(field, dtype, chunks) for field in ("image", "theta")]
    image, theta = (_faded(a, stack.axes.index("M")) if "M" in stack.axes else a for a in images)
    return recipe._result(
        image,
        theta,
        gather("iterations", int, results.chunks).max(),
        gather("converged", bool, results.chunks).all(),
    )


def _spread(array: Any, shape: tuple[int, ...]) -> Any:
    """Broadcast, which would lose a mask."""
    return array if array.shape == shape else np.broadcast_to(array.map_blocks(as_floats), shape)


def _faded(array: Any, axis: int) -> Any:
    """Join an array that has one chunk for each stretch."""
    cores = [array.blocks[(slice(None),) * axis + (n,)] for n in range(array.numblocks[axis])]
    return crossfade(cores, axis).rechunk({axis: _HOPS * HOP}, method="tasks")


def plan_tiles(stack: Stack, recipe: Recipe, tile: int | None) -> list[Cut]:
    """Cut each axis. Channels stay together, and small frames are bundled."""
    shape = stack.shape
    space = [axis for axis in stack.where(SPACE) if shape[axis] > 1]
    margins = dict.fromkeys(space, (recipe.halo, recipe.alignment))
    room = float(min(TILE_PIXELS, max(LEAST_SIDE + 2 * recipe.halo, _HALOS * recipe.halo) ** 2))
    if len(space) == 3:
        # The second stage's wide blocks lie within the planes.
        margins[space[0]], room = (recipe._reach, 1), TILE_VOXELS
    for frames in stack.lengths("M"):
        # Tiles that are mostly halo would save little memory, and cost much time.
        least = math.prod(min(shape[axis], 4 * margins[axis][0]) for axis in space)
        room = min(room, max(TILE_VOXELS / min(frames, CLIP), least))

    sides = list(shape)
    for done, axis in enumerate(sorted(space, key=shape.__getitem__)):
        halo, alignment = margins[axis]
        window = min(shape[axis], room ** (1 / (len(space) - done)))
        room /= window  # What a short axis does not use, the others get.
        if tile is not None:
            sides[axis] = min(tile, shape[axis])
        elif window < shape[axis]:
            count = math.ceil(shape[axis] / max(round(window) - 2 * halo, halo))
            if axis == space[-1] and count > 4:
                count += count % 2  # A row is computed at once, and cores come in pairs.
            sides[axis] = math.ceil(shape[axis] / count / alignment) * alignment
    for axis in stack.frame_axes:
        sides[axis] = 1
    for axis in reversed(stack.frame_axes):
        sides[axis] = min(shape[axis], max(1, LEAST_SIDE**2 // math.prod(sides)))
    return [
        stretches(n) if letter == "M" else _cut(n, sides[axis], *margins.get(axis, (0, 1)))
        for axis, (letter, n) in enumerate(zip(stack.axes, shape, strict=True))
    ]


def _cut(length: int, side: int, halo: int, alignment: int) -> Cut:
    cuts = []
    for start in range(0, length, side):
        stop = min(start + side, length)
        first = max(0, start - halo) // alignment * alignment
        last = min(length, math.ceil((stop + halo) / alignment) * alignment)
        cuts.append((slice(first, last), slice(start - first, stop - first)))
    return cuts


def _overlap(array: Any, cuts: list[Cut]) -> Any:
    """Return an array with one chunk for each window."""
    da = require("dask.array", "Denoising in tiles")
    for axis, cut in enumerate(cuts):
        sizes = tuple(window.stop - window.start for window, _ in cut)
        if sum(sizes) > array.shape[axis]:
            array = da.concatenate([array[(slice(None),) * axis + (w,)] for w, _ in cut], axis)
    chunks = tuple(tuple(window.stop - window.start for window, _ in cut) for cut in cuts)
    # A high threshold keeps this one step, so that a tile waits only for its own pixels.
    return array.rechunk(chunks, method="tasks", threshold=10**9)


def _denoise_tile(
    recipe: Recipe,
    cuts: list[Cut],
    axes: str,
    names: list[str],
    *arrays: np.ndarray,
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    core = tuple(cut[index][1] for cut, index in zip(cuts, block_id, strict=True))
    # Dask runs a tile on each core, so a tile takes one thread.
    fit = recipe._apply(Stack(axes=axes, **dict(zip(names, arrays, strict=True))), Run(threads=1))
    single = (1,) * len(axes)
    fields: dict[str, Any] = {
        "image": fit.image[core].copy(),
        "theta": fit.theta[core].copy(),
        "iterations": np.full(single, fit.iterations),
        "converged": np.full(single, fit.converged),
    }
    if not fit.converged:
        _tell_client("A tile did not converge: see the log of its worker.")
    return np.full(single, fields, object)


def _field(results: np.ndarray, name: str, dtype: np.dtype) -> np.ndarray:
    return results.item()[name].astype(dtype, copy=False)


def _tell_client(message: str) -> None:
    """On a cluster a warning stays in the worker's log, unless it is sent on."""
    distributed = sys.modules.get("distributed")
    if distributed is not None:
        with suppress(ValueError):  # raised outside a worker
            distributed.get_worker()
            distributed.warn(message, ConvergenceWarning)
