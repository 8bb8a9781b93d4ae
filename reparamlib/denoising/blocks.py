"""Collaborative filtering of similar blocks, for noise of known variance and correlation.

The idea is that of BM3D (Dabov, Foi, Katkovnik and Egiazarian, 2007). Arrays are float32 with the
shape (depth, height, width), and at least one block high and wide.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._util.filters import separable_filter
from .._util.threads import parallel_map

THRESHOLD = 2.8  # deviations, as in BM3D
_IN_TIME, _TIME_STEP = 8, 3  # frames in a group, and between groups: odd, so that pairs differ


@dataclass(frozen=True)
class Search:
    """Groups of `count` blocks of side `size` (8 or 16), sought every `step` pixels."""

    size: int
    step: int
    count: int
    radius: int


@cache
def _covariance(size: int, cosine: bool, correlation: float) -> np.ndarray:
    """Return [d, u]: the covariance of coefficient u between blocks d pixels apart."""
    from .kernels import stages

    basis = np.linalg.multi_dot(stages(size, cosine)[::-1])
    lags = np.arange(size + 2)[:, None, None] + np.arange(size)[:, None] - np.arange(size)
    # A trace of white noise keeps every variance above zero.
    pixels = correlation ** (lags**2) + 1e-3 * (lags == 0)
    return np.einsum("duj,uj->du", basis @ pixels, basis)


@cache
def _shifts(search: Search, volume: bool) -> np.ndarray:
    """List the displacements to try, nearest first so that few displace an earlier match."""
    radius, slices = (search.radius // 2, 3) if volume else (search.radius, 0)
    grid = np.mgrid[-slices : slices + 1, -radius : radius + 1, -radius : radius + 1]
    shifts = grid.reshape(3, -1).T
    distance = np.sum(shifts[:, 1:] ** 2, axis=1)
    # Every other shift, as on a chessboard: next-door blocks add little but the same noise.
    wanted = (distance <= radius * (radius + 1)) & (shifts[:, 1:].sum(axis=1) % 2 == 0)
    order = np.argsort((distance + shifts[:, 0] ** 2)[wanted], kind="stable")
    return shifts[wanted][order]


def _rows(*images: np.ndarray) -> np.ndarray:
    """Stack images in rows an odd number of cache lines long, which do not evict each other."""
    width = images[0].shape[-1]
    rows = np.zeros((len(images), images[0].size // width, 16 * (-(-width // 16) | 1)), np.float32)
    for copy, image in zip(rows, images, strict=True):
        copy[:, :width] = image.reshape(-1, width)
    return rows


def _starts(length: int, size: int, step: int) -> np.ndarray:
    return np.r_[0 : length - size : step, length - size]


def _corners(shape: tuple[int, ...], size: int, step: int) -> np.ndarray:
    """List the (plane, row, column) of blocks that cover every pixel."""
    grid = np.meshgrid(
        np.arange(shape[0]), *(_starts(n, size, step) for n in shape[1:]), indexing="ij"
    )
    return np.stack(grid, axis=-1, dtype=np.int32).reshape(-1, 3)


@dataclass(frozen=True)
class Groups:
    """Groups of blocks, ready to filter any image of one shape.

    The `stripes` are so thick that only neighbours write to the same pixels: every other one can
    run at once, and the sums do not depend on the number of threads.
    """

    size: int
    stripes: list[np.ndarray]  # each (group, block, row and column)
    threads: int = 1
    keeps_mean: bool = True

    @classmethod
    def alike(cls, guide: np.ndarray, search: Search, threads: int = 1) -> "Groups":
        """Group the blocks that look alike in `guide`."""
        from .kernels import match_blocks

        (depth, height, width), size = guide.shape, search.size
        corners, shifts = _corners(guide.shape, size, search.step), _shifts(search, depth > 1)
        tall = 2 * (shifts[:, 0].max() * height + search.radius) + size
        # Cut across the longer side, so that a strip of patches has stripes for every thread.
        stripe = corners[:, 2] if depth == 1 and width > height else corners[:, :2] @ [height, 1]
        order = np.lexsort((corners[:, 2], stripe // tall))
        corners, starts = corners[order], np.flatnonzero(np.diff(stripe[order] // tall)) + 1
        stripes = np.split(np.empty((len(corners), search.count, 2), np.int32), starts)
        # Shifts that lead outside fill the last vectors.
        flat, filling = _rows(guide)[0], np.full((-len(shifts) % 32, 3), -depth)
        shifts = np.ascontiguousarray(np.r_[shifts, filling].T, np.int32)
        parallel_map(
            lambda piece: match_blocks(flat, guide.shape, size, piece[0], shifts, piece[1]),
            list(zip(np.split(corners, starts), stripes, strict=True)),
            threads,
        )
        return cls(size, stripes, threads)

    @classmethod
    def in_time(cls, shape: tuple[int, ...], frames: int, threads: int) -> "Groups":
        """Group each block with itself in the next frames. With few, blocks beside it fill up."""
        (planes, height, width), size, count = shape, 8, _IN_TIME
        corners = _corners((planes // frames, height, width), size, size // 2)
        rows, member = corners[:, 0] * height + corners[:, 1], np.arange(count)
        times = _starts(max(frames, count), count, _TIME_STEP)[:, None] + member % frames
        columns = (corners[:, 2, None, None] + size * (member // frames)) % (width - size + 1)
        places = np.broadcast_arrays(
            rows[:, None, None] + times * (planes // frames * height), columns
        )
        stripes = np.split(
            np.stack(places, -1, dtype=np.int32), np.flatnonzero(np.diff(rows // size)) + 1
        )
        return cls(size, [stripe.reshape(-1, count, 2) for stripe in stripes], threads, False)

    def shrink(
        self,
        noisy: np.ndarray,
        variance: np.ndarray,
        correlation: tuple[float, float],
        pilot: np.ndarray | None = None,
        threshold: float = THRESHOLD,
    ) -> np.ndarray:
        """Filter with the Wiener gains of `pilot`, or without one by a threshold in deviations."""
        from .kernels import shrink_groups

        size, width, window = self.size, noisy.shape[-1], np.kaiser(self.size, 2.0)
        # A pilot made in another basis does not hand its own noise on to the Wiener gains.
        covariance = np.array([_covariance(size, pilot is not None, c) for c in correlation], "f4")
        (level,) = _rows(separable_filter(variance, np.full(size, 1 / size), before=0))
        images = _rows(noisy) if pilot is None else _rows(noisy, pilot)
        total, weights = np.zeros_like(level), np.zeros_like(level)
        rest = np.outer(window, window).astype("f4").ravel(), covariance, threshold, self.keeps_mean

        def work(stripe: np.ndarray) -> None:
            shrink_groups(images, level, stripe, *rest, total, weights)

        for first in (0, 1):
            parallel_map(work, self.stripes[first::2], self.threads)
        weights = separable_filter(weights, window, (0, 1), size - 1, "constant")
        return (total[:, :width] / weights[:, :width]).reshape(noisy.shape)
