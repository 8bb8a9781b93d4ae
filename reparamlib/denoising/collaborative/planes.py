"""Present signals, images, volumes and movies as the stacks of planes that `Groups` filters."""

import math

import numpy as np

from ..._util.checks import Array
from .groups import Groups
from .model import SceneModel

_MIN_SIDE = 16  # pixels: the side of the largest block


class PlaneLayout:
    """The mapping between arrays of one shape and stacks of planes (plane, row, column).

    The frames of a movie and the slices of a volume become planes. A plane that is smaller than a
    block is padded with its mirror image. So a signal becomes an image of equal rows, whose noise
    is fully correlated from row to row.

    Attributes
    ----------
    padded_shape : tuple of int
        The shape of one channel's stack of planes.
    """

    def __init__(self, shape: tuple[int, ...], model: SceneModel) -> None:
        first_space_axis = len(shape) - len(model.correlation)  # Time may come before it.
        space = zip(shape[first_space_axis:], model.correlation, strict=True)
        long_axes = [(length, rho) for length, rho in space if length > 1]
        three_axes = [(1, 1.0)] * (3 - len(long_axes)) + long_axes
        (depth, _), (height, rho_down), (width, rho_across) = three_axes
        plane_count = math.prod(shape[1:first_space_axis]) * depth

        self._shape, self._stack_shape = shape, (plane_count, height, width)
        self.padded_shape = plane_count, max(height, _MIN_SIDE), max(width, _MIN_SIDE)
        self._correlation = rho_down, rho_across
        self._basis = model.basis_for(shape[0])

    def guide(self, image: Array) -> Array:
        """Return the planes on which to match blocks: the mean of the channels."""
        return self._to_planes(image).mean(axis=0)

    def filter(
        self, groups: Groups, noisy: Array, variance: Array, pilot: Array | None = None
    ) -> Array:
        """Apply `Groups.filter` to each channel, in the basis that decorrelates the channels."""
        if self._basis is not None:
            noisy = mix_channels(self._basis, noisy)
            variance = mix_channels(self._basis**2, variance)
            pilot = None if pilot is None else mix_channels(self._basis, pilot)
        pilots = [None] * len(noisy) if pilot is None else self._to_planes(pilot)
        channels = zip(self._to_planes(noisy), self._to_planes(variance), pilots, strict=True)
        filtered = np.stack([groups.filter(z, v, self._correlation, p) for z, v, p in channels])
        _, height, width = self._stack_shape
        image = filtered[..., :height, :width].reshape(self._shape)
        return image if self._basis is None else mix_channels(self._basis.T, image)

    def _to_planes(self, image: Array) -> Array:
        planes = image.reshape(-1, *self._stack_shape)
        if self._stack_shape == self.padded_shape:
            return planes
        missing = np.subtract(self.padded_shape, self._stack_shape)
        return np.pad(planes, [(0, 0), *((0, count) for count in missing)], "symmetric")


def mix_channels(matrix: Array, image: Array) -> Array:
    """Multiply the vector of channels at each pixel by `matrix`."""
    return np.einsum("ij,j...->i...", matrix, image)
