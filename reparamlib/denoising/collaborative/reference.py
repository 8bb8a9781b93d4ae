"""Block matching and collaborative filtering in plain NumPy.

`denoise` does not call this module. It is the specification of `kernels` and `simd`, which compute
the same far faster, and the tests hold them to it. Read this to learn what they do.

Images have the shape (plane, row, column). A block is named by its top left corner, as (row,
column), with the rows of all planes counted through.
"""

from itertools import combinations

import numpy as np

from ..._util.checks import Array
from .groups import (
    KAISER_BETA,
    THRESHOLD,
    WHITE_NOISE_FRACTION,
    BlockSearch,
    displacements,
    reference_corners,
)
from .transforms import transform_matrix

# The least variance of a coefficient, as a fraction of its variance in a single block.
_VARIANCE_FLOOR = 0.05


def match_blocks(guide: Array, search: BlockSearch) -> Array:
    """Return the corners of the blocks in each group, with the shape (group, block, 2).

    A group holds the blocks near a reference block that have the least sum of squared differences
    from it. The reference block comes first, and is repeated if there are too few others.
    """
    depth, height, width = guide.shape
    last_corner = depth - 1, height - search.size, width - search.size
    groups = []
    for reference in reference_corners(guide.shape, search.size, search.step):
        places = reference + displacements(search, is_volume=depth > 1)
        plane, row, column = places[np.all((places >= 0) & (places <= last_corner), axis=1)].T
        corners = np.stack([plane * height + row, column], axis=1)
        blocks = cut_blocks(guide, corners, search.size)
        distances = np.sum((blocks - blocks[0]) ** 2, axis=(1, 2))
        nearest = np.argsort(distances, kind="stable")[: search.count]
        groups.append(corners[np.pad(nearest, (0, search.count - len(nearest)))])
    return np.array(groups)


def filter_groups(
    noisy: Array,
    variance: Array,
    correlation: tuple[float, float],
    pilot: Array | None,
    groups: Array,
    size: int,
    keeps_mean: bool = True,
) -> Array:
    """Shrink the 3-D spectrum of each group, and average the blocks where they overlap.

    A coefficient c with the noise variance v is multiplied by a gain g.

    - With a pilot whose coefficient is p, it is the empirical Wiener gain g = p² / (p² + v).
    - Without one, it is a steep but smooth threshold at λ standard deviations, so that rounding
      cannot flip a coefficient: g = r⁴ / (1 + r⁴) for r = c² / (λ² v).

    Each block is weighted by a Kaiser window, and by the inverse of the noise that its group lets
    through, 1 / (Σ g² v + σ²), where σ² is the mean variance of the group's pixels (Dabov, Foi,
    Katkovnik and Egiazarian, 2007).
    """
    within_block = transform_matrix(size, cosine=pilot is not None)
    across_blocks = transform_matrix(groups.shape[1], cosine=False)
    window = np.outer(np.kaiser(size, KAISER_BETA), np.kaiser(size, KAISER_BETA))
    total, weights = np.zeros((2, noisy.size // noisy.shape[-1], noisy.shape[-1]))

    def spectrum(image: Array, corners: Array) -> Array:
        blocks = cut_blocks(image, corners, size)
        return np.tensordot(across_blocks, within_block @ blocks @ within_block.T, 1)

    for corners in groups:
        pixel_variance = cut_blocks(variance, corners, size).mean()
        noise = pixel_variance * _coefficient_variances(corners, within_block, correlation)
        coefficients = spectrum(noisy, corners)
        if pilot is None:
            ratio = coefficients**2 / (THRESHOLD**2 * noise)
            gains = ratio**4 / (1 + ratio**4)
        else:
            power = spectrum(pilot, corners) ** 2
            gains = power / (power + noise)
        weight = 1 / (np.sum(gains**2 * noise) + pixel_variance)
        if keeps_mean:
            gains[0, 0, 0] = 1

        shrunk = np.tensordot(across_blocks.T, gains * coefficients, 1)
        for (row, column), block in zip(
            corners, within_block.T @ shrunk @ within_block, strict=True
        ):
            total[row : row + size, column : column + size] += weight * window * block
            weights[row : row + size, column : column + size] += weight * window
    return (total / weights).reshape(noisy.shape)


def cut_blocks(image: Array, corners: Array, size: int) -> Array:
    """Return the blocks at these corners, with the shape (block, row, column)."""
    rows = image.reshape(-1, image.shape[-1])
    return np.array([rows[i : i + size, j : j + size] for i, j in corners], float)


def _coefficient_variances(corners: Array, basis: Array, correlation: tuple[float, float]) -> Array:
    """Return the variance of each 3-D coefficient of a group, for pixels of unit variance.

    Blocks that overlap share noise (Mäkinen, Azzari and Foi, 2020). Let a 2-D coefficient have the
    variance v in one block, and let s be the sum of its covariances over all pairs of the n blocks.
    In the first plane of the 3-D spectrum, which is the blocks' sum over √n, it has the variance
    v + 2s/n. The transform keeps the total n v, and the other planes are given equal parts of the
    rest: v − 2s/(n (n − 1)).
    """
    count, size = len(corners), len(basis)

    def covariance(offset: Array) -> Array:
        """Return that of each 2-D coefficient between two blocks so far apart."""
        along_axes = []
        for distance, rho in zip(np.abs(offset), correlation, strict=True):
            lags = distance + np.subtract.outer(np.arange(size), np.arange(size))
            autocorrelation = rho ** (lags**2) + WHITE_NOISE_FRACTION * (lags == 0)
            along_axes.append(np.diag(basis @ autocorrelation @ basis.T))
        return np.outer(*along_axes)

    single = covariance(np.zeros(2, int))
    offsets = [first - second for first, second in combinations(corners, 2)]
    shared = sum(covariance(offset) for offset in offsets if np.abs(offset).max() < size + 2)
    first_plane = single + 2 * shared / count
    other_planes = single - 2 * shared / (count * (count - 1))
    return np.maximum([first_plane, *[other_planes] * (count - 1)], _VARIANCE_FLOOR * single)
