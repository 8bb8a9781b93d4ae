"""Move between a grid and one with half as many pixels a side."""

import numpy as np

from .._checks import Array


def _pair_means(array: Array) -> Array:
    for axis in range(3):
        if array.shape[axis] > 1:
            lines = array.swapaxes(0, axis)
            if len(lines) % 2:
                lines = np.concatenate([lines, lines[-1:]])
            array = (lines[0::2] + lines[1::2]).swapaxes(0, axis)
            array *= 0.5
    return np.ascontiguousarray(array)


def coarsen(y: Array, share: Array) -> tuple[Array, Array]:
    """Return the mean of the valid pixels in each bin, and the share of them."""
    if share.shape != y.shape:
        return _pair_means(y), _pair_means(share)
    total, share = _pair_means(y * share), _pair_means(share)
    return total / np.maximum(share, 1e-30), share


def refine(coarse: Array, shape: tuple[int, ...]) -> Array:
    """Spread θ and the dual field over a finer grid, keeping the field's divergence."""
    fine = np.empty((len(coarse), *shape), coarse.dtype)
    for source, target, along in zip(coarse, fine, (None, 0, 2, 1), strict=False):
        inner = source
        if along is not None:  # Within a bin, the flow is halfway between its two faces.
            inner = 0.5 * source
            inner.swapaxes(0, along)[1:] += 0.5 * source.swapaxes(0, along)[:-1]
        for corner in np.ndindex(2, 2, 2):
            part = target[corner[0] :: 2, corner[1] :: 2, corner[2] :: 2]
            values = inner if along is not None and corner[along] == 0 else source
            part[...] = values[: part.shape[0], : part.shape[1], : part.shape[2]]
        if along is not None:
            target.swapaxes(0, along)[-1] = 0
    return fine
