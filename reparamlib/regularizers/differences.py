"""Forward differences in any number of dimensions, and their adjoint."""

import numpy as np

from .._util.checks import Array


def gradient(theta: Array) -> Array:
    """Stack the forward differences along each axis. One that would leave the array is zero."""
    field = np.zeros((theta.ndim, *theta.shape), theta.dtype)
    for axis in range(theta.ndim):
        lines = theta.swapaxes(0, axis)
        np.subtract(lines[1:], lines[:-1], out=field[axis].swapaxes(0, axis)[:-1])
    return field


def divergence(field: Array) -> Array:
    """Return the divergence −Dᵀp, where D is `gradient`. It sums backward differences."""
    total = np.zeros(field.shape[1:], field.dtype)
    for axis, component in enumerate(field):
        lines, p = total.swapaxes(0, axis), component.swapaxes(0, axis)[:-1]
        lines[:-1] += p
        lines[1:] -= p
    return total


def length(field: Array) -> Array:
    """Return the Euclidean length of the vector at each pixel."""
    return np.sqrt(np.einsum("i...,i...->...", field, field))


def clip_length(field: Array, radius: float) -> Array:
    """Project each pixel's vector onto the ball of the given radius."""
    return field * (radius / np.maximum(length(field), radius))
