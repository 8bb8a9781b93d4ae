"""Find where a movie changes so much that each frame is better denoised by itself."""

import numpy as np

from ..._util.checks import Array
from ..._util.filters import linear_ramp
from .frames import blur_frames

# The slope, in σ of the noise for each pixel, that counts as half an edge. A judgement.
_EDGE_SLOPE = 0.17
# The σ, in pixels, of the neighbourhood in which edges are counted. A judgement.
_NEIGHBOURHOOD_SIGMA = 5
# The density of edges under which a frame is flat, so that the reference serves. A judgement.
_FLAT_EDGE_DENSITY = 0.05
# The edge density of the change, as a fraction of the frame's, over which the weight rises from 0
# to 1. The best weight was seen to rise like this from 1 to 40 photons a pixel.
_LOCAL_CHANGE = 0.1, 0.75
# The same for the mean weight of a whole frame. Under it, the frame's own estimate is not worth
# its time. A judgement.
_FRAME_CHANGE = 0.1, 0.2


def motion_weight(z: Array, reference: Array) -> Array:
    """Return the weight, from 0 to 1, of each frame's own estimate against the joint one.

    Both movies are variance-stabilised estimates. The reference is no help where the change from it
    has as many edges as the frame itself. So with the edge density D, the weight is a ramp in

        D(z − reference) / (D(z) + ε).

    The rule is our own.
    """
    space = tuple(axis for axis in range(2, z.ndim) if z.shape[axis] > 1)
    frame_edges, change_edges = _edge_density(z, space), _edge_density(z - reference, space)
    weight = linear_ramp(change_edges / (frame_edges + _FLAT_EDGE_DENSITY), _LOCAL_CHANGE)

    changing_edges = (weight * frame_edges).mean(axis=(0, *space), keepdims=True)
    all_edges = frame_edges.mean(axis=(0, *space), keepdims=True)
    return weight * linear_ramp(changing_edges / (all_edges + 1e-12), _FRAME_CHANGE)


def _edge_density(z: Array, space: tuple[int, ...]) -> Array:
    """Return the local mean of |∇z|² / (|∇z|² + s²), which is near one on an edge."""
    squared_slope = sum((np.gradient(z, axis=axis) ** 2 for axis in space), np.zeros_like(z))
    return blur_frames(squared_slope / (squared_slope + _EDGE_SLOPE**2), _NEIGHBOURHOOD_SIGMA)
