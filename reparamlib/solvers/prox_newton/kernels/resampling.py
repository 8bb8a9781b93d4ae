"""Move between a grid and one with half as many pixels a side. An odd side repeats its last."""

import numpy as np

from ...._jit import kernel
from ...._util.checks import Array

HALF = np.float32(0.5)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def coarsen(fine: Array, coarse: Array) -> None:
    """Fill `coarse` with the mean of each bin of `fine`."""
    slabs, lines, n = fine.shape
    for i in range(coarse.shape[0]):
        for k in range(coarse.shape[1]):
            lower, further = min(2 * i + 1, slabs - 1), min(2 * k + 1, lines - 1)
            a, b = fine[2 * i, 2 * k], fine[lower, 2 * k]
            c, d, out = fine[2 * i, further], fine[lower, further], coarse[i, k]
            for j in range(n // 2):
                left = a[2 * j] + b[2 * j] + c[2 * j] + d[2 * j]
                right = a[2 * j + 1] + b[2 * j + 1] + c[2 * j + 1] + d[2 * j + 1]
                out[j] = (left + right) * np.float32(0.125)
            if n % 2:
                out[-1] = (a[-1] + b[-1] + c[-1] + d[-1]) * np.float32(0.25)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def refine(coarse: Array, fine: Array, along: int) -> None:
    """Spread θ (`along` = −1), or the part of p that points along an axis, over `fine`.

    Within a bin the flow is halfway between that of its two faces, which keeps the divergence.
    """
    slabs, lines, n = fine.shape
    for i in range(slabs):
        for k in range(lines):
            place, last = (i, slabs - 1) if along == 0 else (k, lines - 1)
            face = other = coarse[i // 2, k // 2]
            out, mine, theirs = fine[i, k], HALF, HALF
            if along == 0 or along == 1:
                if place == last:
                    mine = theirs = np.float32(0)
                elif place == 0:
                    theirs = np.float32(0)
                elif place % 2 == 0:
                    other = coarse[i // 2 - (1 - along), k // 2 - along]
            for j in range(n // 2):
                out[2 * j] = out[2 * j + 1] = mine * face[j] + theirs * other[j]
            out[-1] = mine * face[-1] + theirs * other[-1]
            if along == 2:
                out[0] *= HALF
                for j in range(face.size - 1):
                    out[2 * j + 2] = HALF * (face[j] + face[j + 1])
                out[-1] = 0
