"""Form groups of blocks, and filter them with the compiled kernels.

`reference` states the same computation in plain NumPy. Arrays are float32 with the shape (plane,
row, column), and at least one block high and wide. A block is named by its top left corner, as
(row, column), with the rows of all planes counted through.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..._util.checks import Array
from ..._util.filters import separable_filter
from ..._util.threads import parallel_map
from .transforms import transform_matrix

# The threshold of the first step, in σ of a coefficient. BM3D has 2.7, and 2.8 for strong noise.
THRESHOLD = 2.8
# The parameter of the Kaiser window with which blocks are averaged, as in BM3D.
KAISER_BETA = 2.0
# The variance of some white noise, relative to the rest, that keeps every variance above zero.
WHITE_NOISE_FRACTION = 1e-3
# How many slices up and down a volume is searched. A judgement: with half the radius within each
# slice, the search costs less than twice that in an image.
_SEARCH_DEPTH = 3
# The frames in a temporal group, and the step between groups. The step is odd so that successive
# groups pair different frames in their Haar transform.
_TEMPORAL_GROUP_SIZE, _TEMPORAL_STEP = 8, 3
_TEMPORAL_BLOCK_SIZE = 8  # pixels
_FLOATS_PER_CACHE_LINE = 16
# The list of displacements is padded to a multiple of this, so that its loops fill whole vectors.
_DISPLACEMENT_BATCH = 32


@dataclass(frozen=True)
class BlockSearch:
    """The parameters of block matching.

    Attributes
    ----------
    size : int
        The side of a block: 8 or 16 pixels.
    step : int
        The distance between reference blocks. Each gets a group.
    count : int
        The number of blocks in a group: 8 or 16.
    radius : int
        The greatest distance of a block from its group's reference block.
    """

    size: int
    step: int
    count: int
    radius: int


@dataclass(frozen=True)
class Groups:
    """Groups of blocks, ready to filter any image of one shape.

    Attributes
    ----------
    size : int
        The side of a block.
    stripes : list of ndarray
        The corners of the blocks, each array with the shape (group, block, 2). The groups are
        divided into stripes of the image, so thick that only neighbouring stripes write to the same
        pixels. So every other stripe can run at once, and no sum depends on the number of threads.
    threads : int
        The most threads to use.
    keeps_mean : bool
        Whether each group's mean passes the filter unchanged.
    """

    size: int
    stripes: list[Array]
    threads: int = 1
    keeps_mean: bool = True

    @classmethod
    def by_matching(cls, guide: Array, search: BlockSearch, threads: int = 1) -> "Groups":
        """Group each reference block with those nearest to it in `guide`, by squared distance."""
        from .kernels import match_blocks

        depth, height, width = guide.shape
        corners = reference_corners(guide.shape, search.size, search.step)
        offsets = displacements(search, is_volume=depth > 1)

        # Cut across the longer side, so that a strip of patches has stripes for every thread.
        plane, row, column = corners.T
        position = column if depth == 1 and width > height else plane * height + row
        thickness = 2 * (offsets[:, 0].max() * height + search.radius) + search.size
        stripe_number = position // thickness
        order = np.lexsort((column, stripe_number))  # The kernel is fastest down a column.
        boundaries = np.flatnonzero(np.diff(stripe_number[order])) + 1
        corner_stripes = np.split(corners[order], boundaries)
        stripes = np.split(np.empty((len(corners), search.count, 2), np.int32), boundaries)

        # Displacements that lead out of the image fill up the last batch.
        filling = np.full((-len(offsets) % _DISPLACEMENT_BATCH, 3), -depth)
        offsets = np.ascontiguousarray(np.concatenate([offsets, filling]).T, np.int32)
        (rows,) = _padded_rows(guide)

        def match_stripe(number: int) -> None:
            own_corners = corner_stripes[number]
            match_blocks(rows, guide.shape, search.size, own_corners, offsets, stripes[number])

        parallel_map(match_stripe, range(len(stripes)), threads)
        return cls(search.size, stripes, threads)

    @classmethod
    def along_time(cls, shape: tuple[int, ...], frame_count: int, threads: int) -> "Groups":
        """Group each block with the blocks at the same place in the following frames.

        If there are too few frames, the blocks to its right fill up the group. These groups filter
        differences from a reference frame, so their mean is shrunk like any other coefficient.
        """
        plane_count, height, width = shape
        size, count = _TEMPORAL_BLOCK_SIZE, _TEMPORAL_GROUP_SIZE
        depth = plane_count // frame_count
        plane, row, column = reference_corners((depth, height, width), size, size // 2).T
        row_in_frame = plane * height + row

        # The axes are (corner, group in time, member of the group).
        blocks_to_right, frames_ahead = np.divmod(np.arange(count), frame_count)
        frames = _starts(max(frame_count, count), count, _TEMPORAL_STEP)[:, None] + frames_ahead
        rows = row_in_frame[:, None, None] + frames * (depth * height)
        columns = (column[:, None, None] + size * blocks_to_right) % (width - size + 1)
        corners = np.stack(np.broadcast_arrays(rows, columns), -1, dtype=np.int32)

        boundaries = np.flatnonzero(np.diff(row_in_frame // size)) + 1
        stripes = [stripe.reshape(-1, count, 2) for stripe in np.split(corners, boundaries)]
        return cls(size, stripes, threads, keeps_mean=False)

    def filter(
        self,
        noisy: Array,
        variance: Array,
        correlation: tuple[float, float],
        pilot: Array | None = None,
    ) -> Array:
        """Filter with the Wiener gains of `pilot`, or without one by a threshold.

        `variance` is that of each pixel's noise, and `correlation` that between neighbours down and
        across. `reference.filter_groups` has the equations.
        """
        from .kernels import filter_groups

        size, width = self.size, noisy.shape[-1]
        # The threshold works on Haar coefficients and the Wiener filter on those of the DCT. A
        # pilot that was made in another basis does not hand its own noise on to the Wiener gains.
        cosine = pilot is not None
        covariance = np.array([_covariance(size, cosine, rho) for rho in correlation], np.float32)
        images = _padded_rows(noisy) if pilot is None else _padded_rows(noisy, pilot)
        box = np.full(size, 1 / size)
        (block_variance,) = _padded_rows(separable_filter(variance, box, before=0))
        taper = np.kaiser(size, KAISER_BETA)
        window = np.outer(taper, taper).astype(np.float32).ravel()
        total, corner_weights = np.zeros_like(block_variance), np.zeros_like(block_variance)

        def filter_stripe(stripe: Array) -> None:
            filter_groups(
                images,
                block_variance,
                stripe,
                window,
                covariance,
                THRESHOLD,
                self.keeps_mean,
                total,
                corner_weights,
            )

        parallel_map(filter_stripe, self.stripes[0::2], self.threads)
        parallel_map(filter_stripe, self.stripes[1::2], self.threads)
        # Spread the weight that was noted at each block's corner over that block's window.
        weights = separable_filter(corner_weights, taper, (0, 1), size - 1, "constant")
        return (total[:, :width] / weights[:, :width]).reshape(noisy.shape)


def reference_corners(shape: tuple[int, ...], size: int, step: int) -> Array:
    """List the (plane, row, column) of blocks that lie `step` apart and cover every pixel."""
    depth, height, width = shape
    grid = np.meshgrid(
        np.arange(depth), _starts(height, size, step), _starts(width, size, step), indexing="ij"
    )
    return np.stack(grid, axis=-1, dtype=np.int32).reshape(-1, 3)


@cache
def displacements(search: BlockSearch, is_volume: bool) -> Array:
    """List the (plane, row, column) offsets to try, nearest first. The first is zero."""
    radius, depth = (search.radius // 2, _SEARCH_DEPTH) if is_volume else (search.radius, 0)
    grid = np.mgrid[-depth : depth + 1, -radius : radius + 1, -radius : radius + 1]
    offsets = grid.reshape(3, -1).T
    planes, rows, columns = offsets.T
    in_disc = rows**2 + columns**2 <= radius * (radius + 1)
    # Every other offset, as on a chessboard: adjacent blocks add little but the same noise.
    wanted = in_disc & ((rows + columns) % 2 == 0)
    squared_length = planes**2 + rows**2 + columns**2
    return offsets[wanted][np.argsort(squared_length[wanted], kind="stable")]


def _starts(length: int, size: int, step: int) -> Array:
    """Return the starts of windows that lie `step` apart, with a last one that ends at `length`."""
    return np.r_[0 : length - size : step, length - size]


@cache
def _covariance(size: int, cosine: bool, rho: float) -> Array:
    """Return C[d, u], the covariance of 1-D coefficient u between two blocks d pixels apart.

    For the basis function b and noise with the autocorrelation r(l) = ρ^(l²),

        C[d, u] = Σᵢⱼ bᵤ(i) bᵤ(j) r(d + i − j).

    It is taken as zero from d = size + 2 on.
    """
    basis = transform_matrix(size, cosine)
    lags = np.arange(size + 2)[:, None, None] + np.arange(size)[:, None] - np.arange(size)
    autocorrelation = rho ** (lags**2) + WHITE_NOISE_FRACTION * (lags == 0)
    return np.einsum("duj,uj->du", basis @ autocorrelation, basis)


def _padded_rows(*images: Array) -> Array:
    """Copy images into an array (image, row, column), with all planes one below the other.

    Each row is an odd number of cache lines long, so that a block's rows do not evict each other.
    """
    width = images[0].shape[-1]
    cache_lines = -(-width // _FLOATS_PER_CACHE_LINE) | 1
    shape = len(images), images[0].size // width, cache_lines * _FLOATS_PER_CACHE_LINE
    rows = np.zeros(shape, np.float32)
    for copy, image in zip(rows, images, strict=True):
        copy[:, :width] = image.reshape(-1, width)
    return rows
