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

TILE_PIXELS = 2**20
TILE_VOXELS = 2**23  # more, because a halo takes a larger share of a cube than of a square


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
    channels = [] if channel_axis is None else [channel_axis % y.ndim]
    spatial = [axis for axis in range(frame_axes, y.ndim) if axis not in channels]
    sides = dict(enumerate(y.shape))
    sides.update(zip(spatial, _sides([y.shape[axis] for axis in spatial], tile), strict=True))
    for axis in reversed(range(frame_axes)):
        inner = math.prod(sides[later] for later in range(axis + 1, y.ndim))
        sides[axis] = min(y.shape[axis], max(1, TILE_PIXELS // inner))
    cuts = [
        _cut(n, sides[axis], *((recipe.halo, recipe.alignment) if axis in spatial else (0, 1)))
        for axis, n in enumerate(y.shape)
    ]

    tiles = [_overlap(da.asarray(array), cuts) for array in (y, mask) if array is not None]
    work = partial(_denoise_tile, recipe, cuts, frame_axes, channels[0] if channels else None)
    results = da.map_blocks(
        work, *tiles, chunks=(1,) * y.ndim, meta=np.empty((0,) * y.ndim, object), name="denoise"
    )

    def gather(field: str, dtype: Any, chunks: Any) -> Any:
        meta = np.empty((0,) * y.ndim, dtype)
        return results.map_blocks(_field, field, meta.dtype, chunks=chunks, meta=meta)

    single = y.dtype.kind in "fc" and np.finfo(y.dtype).bits <= 32
    dtype = np.float32 if single else np.float64
    chunks = tuple(tuple(core.stop - core.start for _, core in cut) for cut in cuts)
    nothing = np.full((1,) * (y.ndim - frame_axes), np.nan, dtype)
    return replace(
        recipe.apply(nothing, channel_axis=channels[0] - frame_axes if channels else None),
        image=gather("image", dtype, chunks),
        theta=gather("theta", dtype, chunks),
        iterations=gather("iterations", int, results.chunks).max(),
        converged=gather("converged", bool, results.chunks).all(),
    )


def _sides(shape: list[int], tile: int | None) -> list[int]:
    """Share a tile's pixels among the axes: what a short axis does not use, the others get."""
    if tile is not None:
        return [min(n, tile) for n in shape]
    room = float(TILE_VOXELS if sum(n > 1 for n in shape) > 2 else TILE_PIXELS)
    sides = list(shape)
    for done, axis in enumerate(np.argsort(shape)):
        side = room ** (1 / (len(shape) - done))
        count = max(1, round(shape[axis] / side))
        sides[axis] = math.ceil(shape[axis] / count)
        room /= min(side, sides[axis])
    return sides


def _cut(length: int, side: int, halo: int, alignment: int) -> list[tuple[slice, slice]]:
    """Return, along one axis, each tile's window and the place of its core in that window."""
    cuts = []
    for start in range(0, length, side):
        stop = min(start + side, length)
        first = max(0, start - halo) // alignment * alignment
        last = min(length, math.ceil((stop + halo) / alignment) * alignment)
        cuts.append((slice(first, last), slice(start - first, stop - first)))
    return cuts


def _overlap(array: Any, cuts: list[list[tuple[slice, slice]]]) -> Any:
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
    cuts: list[list[tuple[slice, slice]]],
    frame_axes: int,
    channel_axis: int | None,
    y: np.ndarray,
    mask: np.ndarray | None = None,
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    core = tuple(cut[index][1] for cut, index in zip(cuts, block_id, strict=True))[frame_axes:]
    channel_axis = None if channel_axis is None else channel_axis - frame_axes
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
