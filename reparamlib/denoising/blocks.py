"""Collaborative filtering of similar blocks, for noise of known variance and correlation.

The idea is that of BM3D (Dabov, Foi, Katkovnik and Egiazarian, 2007). Arrays are float32 with the
shape (depth, height, width), and at least one block high and wide.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..solvers.threads import for_each
from .kernels import match_blocks, shrink_groups


@dataclass(frozen=True)
class Search:
    """Groups of `count` blocks of side `size` (8 or 16), sought every `step` pixels."""

    size: int
    step: int
    count: int
    radius: int


@cache
def _dct(size: int) -> np.ndarray:
    basis = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


@cache
def _haar(size: int) -> np.ndarray:
    if size == 1:
        return np.ones((1, 1))
    halves = np.kron(_haar(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])
    return np.vstack(halves) / np.sqrt(2)


def _with_transpose(matrix: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray([matrix, matrix.T], np.float32)


def _covariance(basis: np.ndarray, correlation: float) -> np.ndarray:
    """Return [d, u]: the covariance of coefficient u between blocks d pixels apart."""
    size = len(basis)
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
    return np.ascontiguousarray(shifts[wanted][order], np.int32)


def _rows(image: np.ndarray) -> np.ndarray:
    """Copy an image into rows an odd number of cache lines long, which do not evict each other."""
    width = image.shape[-1]
    rows = np.zeros((image.size // width, 16 * (-(-width // 16) | 1)), np.float32)
    rows[:, :width] = image.reshape(-1, width)
    return rows


class Groups:
    """The blocks that look alike in `guide`, ready to filter any image of the same shape."""

    def __init__(self, guide: np.ndarray, search: Search, threads: int = 1) -> None:
        self.search, self.threads = search, threads
        depth, height, width = guide.shape
        size = search.size
        rows, columns = (np.r_[0 : n - size : search.step, n - size] for n in (height, width))
        grid = np.meshgrid(np.arange(depth), rows, columns, indexing="ij")
        corners = np.stack(grid, axis=-1, dtype=np.int32).reshape(-1, 3)
        shifts = _shifts(search, depth > 1)
        groups = np.empty((len(corners), search.count, 2), np.int32)
        # Stripes so tall that only neighbours write to the same pixels: every other one can run
        # at once, and the sums do not depend on the number of threads.
        tall = 2 * (shifts[:, 0].max() * height + search.radius) + size
        starts = np.flatnonzero(np.diff((corners[:, 0] * height + corners[:, 1]) // tall)) + 1
        self.stripes = np.split(groups, starts)
        flat = _rows(guide)
        for_each(
            lambda piece: match_blocks(flat, guide.shape, size, piece[0], shifts, piece[1]),
            list(zip(np.split(corners, starts), self.stripes, strict=True)),
            threads,
        )

    def shrink(
        self,
        noisy: np.ndarray,
        variance: np.ndarray,
        correlation: tuple[float, float],
        pilot: np.ndarray | None = None,
        threshold: float = 2.8,
    ) -> np.ndarray:
        """Filter with the Wiener gains of `pilot`, or without one by a threshold in deviations."""
        from scipy import ndimage

        size = self.search.size
        window = np.kaiser(size, 2.0)
        # A pilot made in another basis does not hand its own noise on to the Wiener gains.
        basis = _haar(size) if pilot is None else _dct(size)
        transforms = (
            _with_transpose(basis),
            _with_transpose(window[:, None] * basis.T),
            _with_transpose(_haar(self.search.count)),
        )
        covariance = np.array([_covariance(basis, c) for c in correlation], np.float32)
        level = ndimage.uniform_filter(
            variance, (1, size, size), origin=(0, -size // 2, -size // 2)
        )
        images = [_rows(noisy), _rows(level)]
        images.insert(1, images[0] if pilot is None else _rows(pilot))
        total, weights = np.zeros_like(images[0]), np.zeros_like(images[0])
        rest = (transforms, covariance, threshold if pilot is None else 0.0, total, weights)
        for first in (0, 1):
            for_each(
                lambda s: shrink_groups(*images, s, *rest), self.stripes[first::2], self.threads
            )
        total, weights = total[:, : noisy.shape[-1]], weights[:, : noisy.shape[-1]]
        for axis in (0, 1):
            weights = ndimage.convolve1d(weights, window, axis, mode="constant", origin=-size // 2)
        return (total / weights).reshape(noisy.shape)
