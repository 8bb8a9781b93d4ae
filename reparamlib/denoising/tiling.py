"""One recipe applied to a Dask array in overlapping tiles.

Each tile is denoised together with a halo of its neighbours' pixels, which is then cut off. The
recipe uses no statistic of the tile, so the tiles join without seams.
"""

import math
import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._checks import ConvergenceWarning
from .._optional import require
from .recipe import Denoised, Recipe

# The most that one tile holds, halo included. A halo takes more of a cube than of a square.
TILE_PIXELS = 2**22
TILE_VOXELS = 2**24
LEAST_SIDE = 1024

Cut = list[tuple[slice, slice]]  # along one axis, each tile's window and its core within that


def denoise_lazily(
    y: Any,
    recipe: Recipe,
    mask: Any = None,
    channel_axis: int | None = None,
    *,
    frame_axes: int = 0,
    tile: int | None = None,
) -> Denoised:
    """Return a result whose `image`, `theta`, `iterations` and `converged` are Dask arrays.

    The first `frame_axes` axes count images that are denoised apart. `tile` is a tile's side
    without its halo; the chunks of `y` do not matter.
    """
    da = require("dask.array", "Denoising in tiles")
    if mask is not None and np.shape(mask) != y.shape:
        raise ValueError(f"mask has shape {np.shape(mask)}, but y has shape {y.shape}.")
    channel_axis = None if channel_axis is None else channel_axis % y.ndim
    cuts = plan_tiles(y.shape, recipe, channel_axis, frame_axes, tile)
    if channel_axis is not None:
        channel_axis -= frame_axes

    tiles = [_overlap(da.asarray(array), cuts) for array in (y, mask) if array is not None]
    work = partial(_denoise_tile, recipe, cuts, frame_axes, channel_axis)
    results = da.map_blocks(
        work, *tiles, chunks=(1,) * y.ndim, meta=np.empty((0,) * y.ndim, object)
    )

    def gather(field: str, dtype: Any, chunks: Any) -> Any:
        meta = np.empty((0,) * y.ndim, dtype)
        return results.map_blocks(_field, field, meta.dtype, chunks=chunks, meta=meta)

    single = y.dtype.kind in "fc" and np.finfo(y.dtype).bits <= 32
    dtype = np.float32 if single else np.float64
    chunks = tuple(tuple(core.stop - core.start for _, core in cut) for cut in cuts)
    nothing = np.full((1,) * (y.ndim - frame_axes), np.nan, dtype)
    return replace(
        recipe.apply(nothing, channel_axis=channel_axis),
        image=gather("image", dtype, chunks),
        theta=gather("theta", dtype, chunks),
        iterations=gather("iterations", int, results.chunks).max(),
        converged=gather("converged", bool, results.chunks).all(),
    )


def plan_tiles(
    shape: tuple[int, ...],
    recipe: Recipe,
    channel_axis: int | None,
    frame_axes: int,
    tile: int | None,
) -> list[Cut]:
    """Cut each axis. Channels stay together, and small frames are bundled."""
    space = [
        axis for axis in range(frame_axes, len(shape)) if axis != channel_axis and shape[axis] > 1
    ]
    margins = dict.fromkeys(space, (recipe.halo, recipe.alignment))
    room = float(min(TILE_PIXELS, max(LEAST_SIDE + 2 * recipe.halo, 18 * recipe.halo) ** 2))
    if len(space) == 3:
        # The second stage's wide blocks lie within the planes.
        margins[space[0]], room = (recipe._reach, 1), TILE_VOXELS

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
    for axis in reversed(range(frame_axes)):
        sides[axis] = min(shape[axis], max(1, LEAST_SIDE**2 // math.prod(sides[axis + 1 :])))
    return [_cut(n, sides[axis], *margins.get(axis, (0, 1))) for axis, n in enumerate(shape)]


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
    frame_axes: int,
    channel_axis: int | None,
    y: np.ndarray,
    mask: np.ndarray | None = None,
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    core = tuple(cut[index][1] for cut, index in zip(cuts, block_id, strict=True))[frame_axes:]
    fits = [
        # Dask runs a tile on each core, so a tile takes one thread.
        recipe.apply(y[i], None if mask is None else mask[i], channel_axis, threads=1)
        for i in np.ndindex(y.shape[:frame_axes])
    ]
    fields: dict[str, Any] = {
        "iterations": np.full((1,) * y.ndim, max(fit.iterations for fit in fits)),
        "converged": np.full((1,) * y.ndim, all(fit.converged for fit in fits)),
    }
    for name in ("image", "theta"):
        stack = np.stack([getattr(fit, name)[core] for fit in fits])
        fields[name] = stack.reshape(y.shape[:frame_axes] + stack.shape[1:])
    if not fields["converged"].all():
        _tell_client("A tile did not converge: see the log of its worker.")
    return np.full((1,) * y.ndim, fields, object)


def _field(results: np.ndarray, name: str, dtype: np.dtype) -> np.ndarray:
    return results.item()[name].astype(dtype, copy=False)


def _tell_client(message: str) -> None:
    """On a cluster a warning stays in the worker's log, unless it is sent on."""
    distributed = sys.modules.get("distributed")
    if distributed is not None:
        with suppress(ValueError):  # raised outside a worker
            distributed.get_worker()
            distributed.warn(message, ConvergenceWarning)
