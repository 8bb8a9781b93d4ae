"""Estimate the motion between consecutive frames, and group blocks along it.

This gives the groups of V-BM4D (Maggioni, Boracchi, Foi and Egiazarian, 2012): each block together
with the blocks that its contents move to in the frames around it. Positions are rounded to whole
pixels, so no data are interpolated and the noise stays independent.

A movie has the shape (time, plane, row, column) here, and is on the scale of the
variance-stabilising transform. The slices of a volume are followed separately.
"""

import numpy as np

from ..._util.checks import Array
from ..._util.filters import separable_filter
from ..._util.threads import parallel_map
from ..collaborative.groups import Groups, reference_corners

BLOCK_SIZE = 8  # pixels
CELL = 4  # pixels: the spacing of the flow vectors, and of the blocks
GROUP_SIZE = 8  # frames
# These are judgements. `benchmarks.movies particles` measures the tracks that they give.
# The greatest motion that is followed, in pixels for each frame and axis.
SEARCH_RADIUS = 4
# The weights of the cells over which a block is compared. It covers the two in the middle.
_WINDOW = np.array([1, 5, 10, 10, 5, 1]) / 32
# The cost of a displacement of one pixel, in noise variances. It keeps flat areas still.
_MOTION_PENALTY = 0.01


def groups_along_flow(movie: Array, threads: int) -> Groups:
    """Return a group for each block of each frame, for the planes of all frames in one stack."""
    frame_count, depth, height, width = movie.shape
    corners = reference_corners((depth, height, width), BLOCK_SIZE, CELL)
    length = min(GROUP_SIZE, frame_count)

    def flows_between(t: int) -> tuple[Array, Array]:
        return optical_flow(movie[t], movie[t + 1]), optical_flow(movie[t + 1], movie[t])

    forward, backward = zip(
        *parallel_map(flows_between, range(frame_count - 1), threads), strict=True
    )
    planes, last_corner = corners[:, 0], (height - BLOCK_SIZE, width - BLOCK_SIZE)

    # Groups that start at least 16 frames apart share no pixel, as `Groups.stripes` requires.
    stripes: dict[int, list[Array]] = {}
    for t in range(frame_count):
        # Successive groups start 0 and 2 frames apart, which centres them on average.
        first = int(np.clip(t - length // 2 + t % 2, 0, frame_count - length))
        track = {t: corners[:, 1:].astype(np.float32)}
        for u in range(t, first + length - 1):
            track[u + 1] = track[u] + _flow_at(forward[u], planes, track[u])
        for u in range(t, first, -1):
            track[u - 1] = track[u] + _flow_at(backward[u - 1], planes, track[u])

        frames = np.arange(first, first + length)
        blocks = np.rint(np.stack([track[u] for u in sorted(track)], axis=1)).clip(0, last_corner)
        blocks = blocks.astype(np.int32)
        blocks[..., 0] += (frames * depth + planes[:, None]) * height
        # If there are too few frames, the tracks of the next blocks to the right fill up the group.
        steps = BLOCK_SIZE // CELL * np.arange(-(-GROUP_SIZE // length))
        group = np.concatenate([np.roll(blocks, -step, axis=0) for step in steps], axis=1)
        stripes.setdefault(first // GROUP_SIZE, []).append(group[:, :GROUP_SIZE])
    return Groups(BLOCK_SIZE, [np.concatenate(stripe) for stripe in stripes.values()], threads)


def optical_flow(frame: Array, other: Array) -> Array:
    """Return the displacement, as (down, across), of the block that starts at each cell.

    The frames have the shape (plane, row, column). With a smooth window G around the block, the
    displacement d minimises

        Σ G(i) (frame(i) − other(i + d))² + λ |d|²

    over whole pixels. A parabola through the neighbouring costs then refines it along each axis,
    since rounding errors would add up along a track.
    """
    from .flow_kernel import add_cell_distances

    depth, height, width = frame.shape
    offsets = np.arange(-SEARCH_RADIUS, SEARCH_RADIUS + 1, dtype=np.float32)
    grid, side = (depth, -(-height // CELL), -(-width // CELL)), len(offsets)
    costs = np.zeros((*grid, side, side), np.float32)
    padded = np.pad(other, [(0, 0), (SEARCH_RADIUS,) * 2, (SEARCH_RADIUS,) * 2], "edge")
    add_cell_distances(np.ascontiguousarray(frame), padded, CELL, costs)
    costs = separable_filter(costs, _WINDOW, axes=(1, 2), before=2).reshape(-1, side, side)
    costs += _MOTION_PENALTY * (offsets[:, None] ** 2 + offsets**2)

    cells = np.arange(len(costs))
    row, column = np.divmod(costs.reshape(len(costs), -1).argmin(axis=1), side)
    down, across = _vertex(costs[cells, :, column], row), _vertex(costs[cells, row], column)
    return np.stack([down, across], axis=-1, dtype=np.float32).reshape(*grid, 2) - SEARCH_RADIUS


def _vertex(costs: Array, best: Array) -> Array:
    """Return the minimum of the parabola through the least cost of each row and its neighbours."""
    inner = best.clip(1, costs.shape[1] - 2)
    below, middle, above = (costs[np.arange(len(costs)), inner + step] for step in (-1, 0, 1))
    curvature = np.maximum(below - 2 * middle + above, 1e-9)
    return np.where(inner == best, best + (below - above) / (2 * curvature), best)


def _flow_at(flow: Array, planes: Array, corners: Array) -> Array:
    """Return the flow at the grid point that lies nearest to each corner."""
    cells = np.rint(corners / CELL).astype(int)
    rows, columns = cells.clip(0, np.subtract(flow.shape[1:3], 1)).T
    return flow[planes, rows, columns]
