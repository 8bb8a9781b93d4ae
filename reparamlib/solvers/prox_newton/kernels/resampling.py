"""Resample between a grid and one with half as many pixels along each axis."""

import numpy as np

from ...._jit import kernel
from ...._util.checks import Array

NO_AXIS, SLAB_AXIS, LINE_AXIS, PIXEL_AXIS = -1, 0, 1, 2
ZERO, HALF = np.float32(0), np.float32(0.5)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def downsample(fine: Array, coarse: Array) -> None:
    """Fill `coarse` with the means of 2×2×2 bins. An axis of odd length repeats its last entry."""
    slabs, lines, n = fine.shape
    for i in range(coarse.shape[0]):
        for k in range(coarse.shape[1]):
            second_slab, second_line = min(2 * i + 1, slabs - 1), min(2 * k + 1, lines - 1)
            # These four fine lines make one coarse line.
            a, b = fine[2 * i, 2 * k], fine[second_slab, 2 * k]
            c, d = fine[2 * i, second_line], fine[second_slab, second_line]
            out = coarse[i, k]
            for j in range(n // 2):
                left = a[2 * j] + b[2 * j] + c[2 * j] + d[2 * j]
                right = a[2 * j + 1] + b[2 * j + 1] + c[2 * j + 1] + d[2 * j + 1]
                out[j] = (left + right) * np.float32(1 / 8)
            if n % 2:
                out[-1] = (a[-1] + b[-1] + c[-1] + d[-1]) * np.float32(1 / 4)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def upsample(coarse: Array, fine: Array, axis: int) -> None:
    """Fill `fine` with θ (for `NO_AXIS`), or with the component of p that points along `axis`.

    θ is repeated within each bin. A component of the dual variable belongs to the boundary between
    a pixel and the next one, so along its own axis it is interpolated linearly:

        fine[2i] = (coarse[i − 1] + coarse[i]) / 2,        fine[2i + 1] = coarse[i].

    This spreads the divergence of a bin evenly over its pixels. The component is zero before the
    first pixel and at the last one.
    """
    slabs, lines, n = fine.shape
    for i in range(slabs):
        for k in range(lines):
            # The fine line is a weighted sum of two coarse lines, which are equal by default.
            own = previous = coarse[i // 2, k // 2]
            own_weight = previous_weight = HALF
            if axis in (SLAB_AXIS, LINE_AXIS):
                position, last = (i, slabs - 1) if axis == SLAB_AXIS else (k, lines - 1)
                if position == last:
                    own_weight = previous_weight = ZERO
                elif position == 0:
                    previous_weight = ZERO
                elif position % 2 == 0 and axis == SLAB_AXIS:
                    previous = coarse[i // 2 - 1, k // 2]
                elif position % 2 == 0:
                    previous = coarse[i // 2, k // 2 - 1]
            out = fine[i, k]
            for j in range(n // 2):
                out[2 * j] = out[2 * j + 1] = own_weight * own[j] + previous_weight * previous[j]
            out[-1] = own_weight * own[-1] + previous_weight * previous[-1]
            if axis == PIXEL_AXIS:
                out[0] *= HALF
                for j in range(own.size - 1):
                    out[2 * j + 2] = HALF * (own[j] + own[j + 1])
                out[-1] = 0
