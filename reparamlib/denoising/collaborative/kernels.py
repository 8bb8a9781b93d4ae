"""The compiled loops that match blocks and filter groups. `reference` has them in plain NumPy.

Images are float32, with all planes one below the other and `stride` values in a row.
"""

import numpy as np

from ..._jit import INNER, kernel
from ..._util.checks import Array
from .simd import (
    LANES,
    add_inverse_2d,
    forward_2d,
    haar_across_blocks,
    half_block_distances,
    sum_outer_products,
)

# Numba's cache notices changes to this file only. A test makes this digest follow every change to
# `simd.py` and `transforms.py`, so that no stale kernel is loaded.
SIMD_DIGEST = "8a7b1570d6d8"

F32 = np.float32
# A sort key is a distance whose lowest 11 bits are replaced by the index of its displacement.
_INDEX_BITS = 2**11 - 1
# The distance of a block that lies outside the image, and its key.
_OUTSIDE = F32(2.0**100)
_OUTSIDE_KEY = int(_OUTSIDE.view(np.uint32))
# The least variance of a coefficient, as a fraction of its variance in a single block. A judgement:
# a group that repeats one block would otherwise have planes without any noise.
_VARIANCE_FLOOR = F32(0.05)
# The threshold's gain is one to single precision from this ratio on, and its power cannot overflow.
_MAX_RATIO = F32(100)


@kernel
def match_blocks(
    guide: Array, shape: tuple[int, int, int], size: int, corners: Array, offsets: Array, out: Array
) -> None:
    """Fill `out` with the (row, column) of the blocks most like the block at each corner.

    `offsets` has a row of displacements for each axis, a multiple of 8 long and at most 2,048. The
    first displacement is zero. A group with too few blocks to choose from repeats its own block.

    Distances are summed over the upper and the lower half of a block. Going down a column, one
    block's lower half is the next one's upper half, so its distances are used twice.
    """
    depth, height, width = shape
    stride, half = guide.shape[1], size // 2
    dz, dy, dx = offsets[0], offsets[1], offsets[2]
    jumps, penalties = np.empty(len(dz), np.intp), np.empty(len(dz), F32)
    upper, lower = np.empty_like(penalties), np.empty_like(penalties)
    distances = np.empty_like(penalties)
    keys = distances.view(np.uint32)
    previous_start = -1
    for n in range(len(corners)):
        z, top, x = corners[n, 0], corners[n, 1], corners[n, 2]
        for y in range(top, top + size, half):
            start = (z * height + y) * stride + x
            if start == previous_start:
                continue
            upper, lower, previous_start = lower, upper, start
            for s in range(len(jumps)):
                inside = np.uint32(z + dz[s]) < np.uint32(depth)  # Negative ones wrap around.
                inside &= np.uint32(y + dy[s]) <= np.uint32(height - half)
                inside &= np.uint32(x + dx[s]) <= np.uint32(width - size)
                jumps[s] = (dz[s] * height + dy[s]) * stride + dx[s] if inside else 0
                penalties[s] = F32(0) if inside else _OUTSIDE
            for s in range(0, len(jumps), LANES):
                half_block_distances((lower, s, guide, start, jumps, stride, size))
            for s in range(len(jumps)):
                lower[s] += penalties[s]
        for s in range(len(keys)):
            distances[s] = upper[s] + lower[s]

        # Positive floats sort as their bits do. With the displacement's index in the low bits, the
        # next best match is the least key above the last, and finding it takes no branch: smaller
        # keys wrap around in the unsigned subtraction.
        for s in range(len(keys)):
            keys[s] = keys[s] & ~_INDEX_BITS | s
        least_unused = np.uint32(0)
        for rank in range(out.shape[1]):
            gap = np.uint32(0xFFFFFFFF)
            for s in range(len(keys)):
                gap = min(gap, np.uint32(keys[s] - least_unused))
            key = np.uint32(least_unused + gap)
            least_unused = np.uint32(key + 1)
            best = int(key & _INDEX_BITS) if key < _OUTSIDE_KEY else 0
            out[n, rank, 0] = (z + dz[best]) * height + top + dy[best]
            out[n, rank, 1] = x + dx[best]


@kernel(**INNER)
def _sum_covariances(out: Array, group: Array, down: Array, across: Array, pairs: Array) -> None:
    """Sum the covariance of each 2-D coefficient over the pairs of blocks that share noise.

    `pairs` is scratch space.
    """
    reach, size = down.shape
    pair_count = np.uintp(0)
    for g in range(len(group)):
        top, left = group[g, 0], group[g, 1]
        for h in range(g):
            rows_apart, columns_apart = abs(top - group[h, 0]), abs(left - group[h, 1])
            pairs[pair_count, 0], pairs[pair_count, 1] = columns_apart * size, rows_apart * size
            # The next pair overwrites one that is too far apart. A branch could not be predicted.
            pair_count += np.uintp(max(rows_apart, columns_apart) < reach)
    for i in range(0, size, LANES):
        for j in range(0, size, LANES):
            sum_outer_products((out, size, across, down, pairs, pair_count, i, j))


@kernel
def filter_groups(
    images: Array,
    block_variance: Array,
    groups: Array,
    window: Array,
    covariance: Array,
    threshold: float,
    keeps_mean: bool,
    total: Array,
    corner_weights: Array,
) -> None:
    """Shrink the 3-D spectrum of each group, and add its weighted blocks to `total`.

    `images` holds the noisy image, and for Wiener gains also the pilot. `block_variance` and
    `corner_weights` are indexed by a block's corner. `covariance[axis, d, u]` is that of the 1-D
    coefficient u between two blocks d pixels apart. The 2-D spectra are flat, and transposed.
    """
    size, count, stride = covariance.shape[2], groups.shape[1], total.shape[1]
    area, has_pilot = size * size, len(images) == 2
    threshold_squared, one = F32(threshold**2), F32(1)
    spectra = np.empty((2, count, area), F32)  # of the noisy image and of the pilot
    noise = np.empty((2, area), F32)  # the variances in a spectrum's first plane and in the others
    shared, weighted_window = np.empty(area, F32), np.empty(area, F32)
    pairs = np.empty((count**2, 2), np.intp)
    down, across = covariance[0], covariance[1]
    single = (across[0].reshape(size, 1) * down[0]).ravel()
    for n in range(len(groups)):
        group = groups[n]

        # Overlapping blocks share noise, which moves from their differences into their mean.
        pixel_variance = F32(0)
        for g in range(count):
            pixel_variance += block_variance[group[g, 0], group[g, 1]] / F32(count)
        _sum_covariances(shared, group, down, across, pairs)
        for u in range(area):
            moved, floor = shared[u] * F32(2 / count), _VARIANCE_FLOOR * single[u]
            noise[0, u] = pixel_variance * max(single[u] + moved, floor)
            noise[1, u] = pixel_variance * max(single[u] - moved / F32(count - 1), floor)

        # Transform each block, and then across the blocks.
        for i in range(len(images)):
            for g in range(count):
                corner = i * total.size + group[g, 0] * stride + group[g, 1]
                start = (i * count + g) * area
                forward_2d((spectra, start, images, corner, stride, size, has_pilot))
            for u in range(0, area, LANES):
                haar_across_blocks((spectra, i * count * area + u, area, count, 0))

        # Shrink.
        mean, passed_noise = spectra[0, 0, 0], F32(0)
        for g in range(count):
            plane = min(g, 1)
            if has_pilot:
                for u in range(area):
                    power = spectra[1, g, u] * spectra[1, g, u]
                    gain = power / (power + noise[plane, u])
                    spectra[0, g, u] *= gain
                    passed_noise += gain * gain * noise[plane, u]
            else:
                for u in range(area):
                    power = spectra[0, g, u] * spectra[0, g, u]
                    ratio = min(power / (threshold_squared * noise[plane, u]), _MAX_RATIO)
                    ratio_squared = ratio * ratio
                    gain = one - one / (one + ratio_squared * ratio_squared)
                    spectra[0, g, u] *= gain
                    passed_noise += gain * gain * noise[plane, u]
        if keeps_mean:
            spectra[0, 0, 0] = mean

        # Transform back. Groups that let less noise through count for more.
        weight = one / (passed_noise + pixel_variance)
        for u in range(area):
            weighted_window[u] = weight * window[u]
        for u in range(0, area, LANES):
            haar_across_blocks((spectra, u, area, count, 1))
        for g in range(count):
            corner_weights[group[g, 0], group[g, 1]] += weight
            corner = group[g, 0] * stride + group[g, 1]
            add_inverse_2d(
                (spectra, g * area, total, corner, stride, weighted_window, size, has_pilot)
            )
