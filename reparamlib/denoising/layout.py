"""Changes of shape and of resolution for the second stage."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from .._util.checks import Array
from .blocks import Groups

_LEAST_SIDE = 16  # that of the largest block
_mixed = partial(np.einsum, "ij,j...->i...")


class Layout:
    """Present images of any shape, with channels, as the stacks of planes that `Groups` takes."""

    def __init__(
        self,
        shape: tuple[int, ...],
        correlation: tuple[float, ...],
        rotation: tuple[tuple[float, ...], ...] | None,
    ) -> None:
        first = len(shape) - len(correlation)  # of the axes of space; time may come before it
        axes = [(n, c) for n, c in zip(shape[first:], correlation, strict=True) if n > 1]
        # A signal becomes an image of equal rows, whose noise is fully correlated.
        axes = [(1, 1.0)] * (3 - len(axes)) + axes
        depth, height, width = (n for n, _ in axes)
        self.shape, self.stack = shape, (math.prod(shape[1:first]) * depth, height, width)
        self.planes = self.stack[0], max(height, _LEAST_SIDE), max(width, _LEAST_SIDE)
        self.correlation = (axes[1][1], axes[2][1])
        fits = rotation is not None and len(rotation) == shape[0]
        self.rotation = np.array(rotation, np.float32) if fits else None

    def _planes(self, image: Array) -> Array:
        planes = image.reshape(-1, *self.stack)
        short = [max(_LEAST_SIDE - n, 0) for n in self.stack[1:]]
        if any(short):
            planes = np.pad(planes, [(0, 0), (0, 0), *((0, n) for n in short)], "symmetric")
        return planes

    def guide(self, image: Array) -> Array:
        """Return the planes on which to match blocks."""
        return self._planes(image).mean(axis=0)

    def shrink(self, groups: Groups, noisy: Array, variance: Array, pilot: Array | None) -> Array:
        """Apply `Groups.shrink` to each of the decorrelated channels."""
        if self.rotation is not None:
            noisy = _mixed(self.rotation, noisy)
            variance = _mixed(self.rotation**2, variance)
            pilot = None if pilot is None else _mixed(self.rotation, pilot)
        pilots = [None] * len(noisy) if pilot is None else self._planes(pilot)
        channels = zip(self._planes(noisy), self._planes(variance), pilots, strict=True)
        planes = np.stack([groups.shrink(z, v, self.correlation, p) for z, v, p in channels])
        image = planes[..., : self.stack[1], : self.stack[2]].reshape(self.shape)
        return image if self.rotation is None else _mixed(self.rotation.T, image)


def plane_axes(shape: tuple[int, ...], correlation: tuple[float, ...]) -> dict[int, float]:
    """Return the last two axes of space that have a length, each with its noise's correlation."""
    axes = zip(range(len(shape) - 1, 0, -1), reversed(correlation), strict=False)
    return dict([(axis, rho) for axis, rho in axes if shape[axis] > 1][:2][::-1])


def bin_pixels(image: Array, axes: Iterable[int], factor: int) -> Array:
    """Average `factor` neighbours along each of `axes`."""
    for axis in axes:
        widths = [(0, -n % factor if a == axis else 0) for a, n in enumerate(image.shape)]
        lines = np.moveaxis(np.pad(image, widths, "symmetric"), axis, 0)
        image = np.moveaxis(np.mean([lines[i::factor] for i in range(factor)], axis=0), 0, axis)
    return image


def enlarge(image: Array, axis: int, factor: int, length: int) -> Array:
    """Interpolate linearly between the centres of the bins."""
    place = np.clip((np.arange(length) + 0.5) / factor - 0.5, 0, image.shape[axis] - 1)
    before = place.astype(int)
    part = (place - before).astype(image.dtype).reshape(-1, *[1] * (image.ndim - axis - 1))
    return image.take(before, axis) * (1 - part) + image.take(before + 1, axis, mode="clip") * part
