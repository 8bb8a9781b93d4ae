"""The second stage: restore the texture and contrast that the regularizer removed.

This is our addition to the paper. Arrays are in model units, with their channels first.
"""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..noise import Bernoulli, NoiseModel, Poisson, Speckle
from .blocks import Groups, Search
from .stabiliser import Stabiliser, blur

SMALL = Search(size=8, step=4, count=16, radius=12)
LARGE = Search(size=16, step=8, count=16, radius=18)
_FIT_SHARE = 0.4  # of the first stage in the pilot


@dataclass(frozen=True)
class Refinement:
    """The settings of the second stage.

    `weights` blends the first stage, the filters with small and with large blocks, and the
    filters of the image binned by 2, 4, 8 and so on, in that order.
    """

    noise: NoiseModel
    unit: float  # of x in all that follows, which keeps speckle within the range of float32
    level: float  # a typical x
    floor: float  # see Stabiliser
    correlation: tuple[float, ...]  # of the noise, between neighbours along each axis
    rotation: tuple[tuple[float, ...], ...] | None = None  # decorrelates the channels
    weights: tuple[float, ...] = ()

    @property
    def binning(self) -> int:
        """The coarsest binning in use."""
        return 2 ** max(len(self.weights) - 3, 0)

    def apply(self, y: Array, valid: Array | None, fit: Array, threads: int) -> Array:
        """Return the blend, given the observation and the first stage's estimate."""
        y, fit = ((image / self.unit).astype(np.float32, copy=False) for image in (y, fit))
        blend = self.weights[0] * fit
        if any(self.weights[1:3]):
            small, large = self.fine(y, valid, fit, 1.0, threads)
            blend += self.weights[1] * small + self.weights[2] * large
        for octave, weight in enumerate(self.weights[3:], start=1):
            if weight:
                blend += weight * self.coarse(y, valid, fit, 1.0, threads, 2**octave)
        blend = self.keep_peaks(y, np.clip(blend, *self.noise.domain), 1.0)
        if isinstance(self.noise, Speckle):
            return self._level_out(y, valid, blend) * np.float64(self.unit)
        return blend

    def fine(
        self, y: Array, valid: Array | None, fit: Array, share: float, threads: int
    ) -> tuple[Array, Array]:
        """Filter with small and with large blocks. Each pixel holds `share` of its measurements."""
        cover = None if valid is None else valid.astype(np.float32)
        return self._filter(y, cover, fit, share, self.correlation, threads)

    def coarse(
        self, y: Array, valid: Array | None, fit: Array, share: float, threads: int, factor: int
    ) -> Array:
        """Filter a binned copy, and let it correct the coarse features of `fit`."""
        axes = [axis for axis in range(1, y.ndim) if y.shape[axis] > 1][-2:]
        cover, binned, binned_fit = None, _bin(y, axes, factor), _bin(fit, axes, factor)
        if valid is not None:
            cover = _bin(valid.astype(np.float32), axes, factor)
            binned = _bin(y * valid, axes, factor) / np.maximum(cover, 1e-6)
        correlation = list(self.correlation)
        for axis in axes:
            inflation = 1 + 2 * correlation[axis - 1] * (factor - 1) / factor
            share *= factor / inflation
            correlation[axis - 1] /= factor * inflation
        small, large = self._filter(binned, cover, binned_fit, share, tuple(correlation), threads)
        scale = Stabiliser(self.noise, self.floor, 1.0)
        change = scale((small + large) / 2) - scale(binned_fit)
        for axis in axes:
            change = _enlarge(change, axis, factor, y.shape[axis])
        return scale.inverse(scale(fit) + change)

    def _filter(
        self,
        y: Array,
        cover: Array | None,
        fit: Array,
        share: float,
        correlation: tuple[float, ...],
        threads: int,
    ) -> tuple[Array, Array]:
        scale = Stabiliser(self.noise, self.floor, self.noise.weight * share)
        layout = _Layout(y.shape, correlation, self.rotation)
        # The blocks are matched on the data alone. Matching is not continuous, so the least
        # change in the first stage, as between a tile and the whole, would reshuffle the groups.
        noisy, variance = scale.linearise(y, scale.rough(y, cover, self.level), cover)
        groups = Groups(layout.guide(blur(noisy, 0.5)), SMALL, threads)
        first = layout.shrink(groups, noisy, variance, None)
        guide = layout.guide(first)
        pilot = first + _FIT_SHARE * (scale(fit) - first)
        estimates = []
        for search in (SMALL, LARGE):
            noisy, variance = scale.linearise(y, blur(pilot, 1), cover)
            pilot = layout.shrink(Groups(guide, search, threads), noisy, variance, pilot)
            estimates.append(scale.inverse(pilot))
        return estimates[0], estimates[1]

    def keep_peaks(self, y: Array, x: Array, share: float) -> Array:
        """Give back their own value to pixels far too bright to be noise: stars, ships, masts."""
        if isinstance(self.noise, Bernoulli):
            return x
        weight = self.noise.weight * share
        excess = (y - x) / Stabiliser(self.noise, 1e-6 * self.floor, weight).deviation(x)
        suspects = np.nonzero(excess > 5)
        seen, expected = y[suspects].astype(float), x[suspects].astype(float)
        ratio = seen / (expected + self.floor)
        if isinstance(self.noise, Poisson):
            deviance = seen * np.log(ratio) - seen + expected + self.floor
        else:
            deviance = ratio - 1 - np.log(ratio)
        trust = np.clip((np.sqrt(2 * weight * np.maximum(deviance, 0)) - 5) / 1.5, 0, 1)
        x = x.copy()
        x[suspects] += trust * (seen - expected)
        return x

    def _level_out(self, y: Array, valid: Array | None, x: Array) -> Array:
        """Make y / x average one over every wide area, as it does for the true image."""
        from scipy.ndimage import uniform_filter

        def spread(image: Array) -> Array:
            axes = range(1, y.ndim)
            return uniform_filter(uniform_filter(image, 33, axes=axes), 33, axes=axes)

        excess = y / np.maximum(x, 1e-3 * self.floor) - 1
        if valid is None:
            return x * (1 + spread(excess))
        return x * (1 + spread(excess * valid) / (spread(valid.astype(x.dtype)) + 1e-3))


class _Layout:
    """Present images of any shape, with channels, as the stacks of planes that `Groups` takes."""

    def __init__(
        self,
        shape: tuple[int, ...],
        correlation: tuple[float, ...],
        rotation: tuple[tuple[float, ...], ...] | None,
    ) -> None:
        axes = [(n, c) for n, c in zip(shape[1:], correlation, strict=True) if n > 1]
        # A signal becomes an image of equal rows, whose noise is fully correlated.
        axes = [(1, 1.0)] * (3 - len(axes)) + axes
        self.shape, self.stack = shape, tuple(n for n, _ in axes)
        self.correlation = (axes[1][1], axes[2][1])
        fits = rotation is not None and len(rotation) == shape[0]
        self.rotation = np.array(rotation, np.float32) if fits else None

    def _planes(self, image: Array) -> Array:
        planes = image.reshape(-1, *self.stack)
        short = [max(LARGE.size - n, 0) for n in self.stack[1:]]
        if any(short):
            planes = np.pad(planes, [(0, 0), (0, 0), *((0, n) for n in short)], "symmetric")
        return planes

    def guide(self, image: Array) -> Array:
        return self._planes(image).mean(axis=0)

    def shrink(self, groups: Groups, noisy: Array, variance: Array, pilot: Array | None) -> Array:
        if self.rotation is not None:
            noisy = np.tensordot(self.rotation, noisy, 1)
            variance = np.tensordot(self.rotation**2, variance, 1)
            pilot = None if pilot is None else np.tensordot(self.rotation, pilot, 1)
        pilots = [None] * len(noisy) if pilot is None else self._planes(pilot)
        channels = zip(self._planes(noisy), self._planes(variance), pilots, strict=True)
        planes = np.stack([groups.shrink(z, v, self.correlation, p) for z, v, p in channels])
        image = planes[..., : self.stack[1], : self.stack[2]].reshape(self.shape)
        return image if self.rotation is None else np.tensordot(self.rotation.T, image, 1)


def _bin(image: Array, axes: list[int], factor: int) -> Array:
    for axis in axes:
        widths = [(0, -n % factor if a == axis else 0) for a, n in enumerate(image.shape)]
        lines = np.moveaxis(np.pad(image, widths, "symmetric"), axis, 0)
        image = np.moveaxis(np.mean([lines[i::factor] for i in range(factor)], axis=0), 0, axis)
    return image


def _enlarge(image: Array, axis: int, factor: int, length: int) -> Array:
    """Interpolate linearly between the centres of the bins."""
    place = np.clip((np.arange(length) + 0.5) / factor - 0.5, 0, image.shape[axis] - 1)
    before = place.astype(int)
    part = (place - before).astype(image.dtype).reshape(-1, *[1] * (image.ndim - axis - 1))
    return image.take(before, axis) * (1 - part) + image.take(before + 1, axis, mode="clip") * part
