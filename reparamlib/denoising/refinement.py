"""The second stage: restore the texture and contrast that the regularizer removed.

This is our addition to the paper. Arrays are in model units, with their channels first.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data.observations import Data
from .._util.checks import Array
from .._util.filters import gaussian_blur, local_mean
from .._util.threads import parallel_map
from ..noise.vst import VST
from .blocks import Groups, Search
from .families import Family
from .layout import Layout, bin_pixels, enlarge, plane_axes
from .sources import restore_sources

SMALL = Search(size=8, step=4, count=16, radius=12)
LARGE = Search(size=16, step=8, count=16, radius=18)
# A pilot lacks some of a photograph's power, but on a smooth scene much of its power is noise.
CAUTIONS = 0.9, 2.0, 4.0
_FIT_SHARE = 0.4  # of the first stage in the pilot
_ROUGH_BLUR = 1.5  # pixels: enough that a first guess is mostly signal at one photon
_MATCH_BLUR = 0.5  # pixels: halves the noise by which blocks would be matched, and keeps texture
_TANGENT_BLUR = 1  # pixels: frees the tangent point of the pixel's own noise
_TANGENT_MOVE = 0.3  # deviations that this blur may move it, which spares edges
_NEIGHBOURS = 2  # pixels within which valid ones speak for the missing
_SPARSEST = 0.3  # share of valid pixels under which they no longer can


def linearise(scale: VST, data: Data, guess: Array) -> tuple[Array, Array]:
    """Return y on the tangent of z at `guess`, and its variance.

    Unlike z(y), the tangent is unbiased at any count, and works for a single bit.
    """
    z, (below, above) = scale(data.values), scale.plausible_range()
    reach = 1 if data.weights is None else np.maximum(data.weights, np.float32(1e-12)) ** -0.5
    x = scale.inverse(np.clip(guess, z - below * reach, z + above * reach))
    residual, variance = (data.values - x) / scale.standard_deviation(x), scale.variance(x)
    if data.weights is not None:
        cover = data.weights.astype(np.float32, copy=False)
        density = gaussian_blur(cover, _NEIGHBOURS)
        usual = 1 if data.weights.dtype == bool else local_mean(cover, data.valid, _NEIGHBOURS, 1)
        density = np.maximum(density, _SPARSEST * usual)
        residual *= cover / density
        variance /= density
    return scale(x) + residual, variance


def rough(family: Family, scale: VST, data: Data) -> Array:
    """Return a blurred first guess of z(x)."""
    blurred = local_mean(data.values, data.weights, _ROUGH_BLUR, family.level)
    return scale(np.clip(blurred, *family.noise.domain))


@dataclass(frozen=True)
class Refinement:
    """The settings of the second stage.

    `weights` blends the first stage, the filters with small and with large blocks, and the
    filters of the image binned by 2, 4, 8 and so on, in that order. Without any, only the
    faint sources of the first stage are restored.
    """

    family: Family
    correlation: tuple[float, ...]  # of the noise, between neighbours along each axis
    rotation: tuple[tuple[float, ...], ...] | None = None  # decorrelates the channels
    weights: tuple[float, ...] = ()
    caution: float = CAUTIONS[0]  # how many times the noise's variance the Wiener gains allow for
    gain: float = 1.0  # makes up for the light that smoothing loses over the whole scene

    @property
    def binning(self) -> int:
        """The coarsest binning in use."""
        return 2 ** max(len(self.weights) - 3, 0)

    def apply(self, data: Data, fit: Array, share: float, threads: int) -> Array:
        """Refine the first stage's estimate. Each pixel holds `share` of its measurements."""
        if not self.weights:
            return restore_sources(self.family, data, fit, share, self.correlation)[0]
        fit = self.family.despeck(fit, share)

        def part(octave: int) -> Array:
            if octave:
                return self.weights[2 + octave] * self.coarse(data, fit, share, threads, 2**octave)
            small, large = next(self.filter(data, fit, share, threads))
            return self.weights[1] * small + self.weights[2] * large

        # Side by side, one scale's kernels keep a core busy while another's NumPy runs alone.
        octaves = np.flatnonzero([any(self.weights[1:3]), *self.weights[3:]]).tolist()
        blend = sum(parallel_map(part, octaves, threads), self.weights[0] * fit)
        return self.finish(data, self.family.sharpen(data, blend, share), share)

    def finish(self, data: Data, x: Array, share: float) -> Array:
        """Correct the brightness of the blend."""
        x = restore_sources(self.family, data, x, share, self.correlation)[0]
        return self.gain * self.family.calibrate(data, x)

    def coarse(
        self,
        data: Data,
        fit: Array,
        share: float,
        threads: int,
        factor: int,
        method: Callable[..., Array] | None = None,
    ) -> Array:
        """Filter a binned copy, by blocks or by `method`, and let it correct `fit`."""
        axes = plane_axes(fit.shape, self.correlation)
        if data.weights is None:
            binned = Data(bin_pixels(data.values, axes, factor))
        else:
            cover = bin_pixels(data.weights.astype(np.float32), axes, factor)
            total = bin_pixels(data.values * data.weights, axes, factor)
            binned = Data(total / np.where(cover > 0, cover, 1), cover)
        binned_fit, correlation = bin_pixels(fit, axes, factor), list(self.correlation)
        for axis, rho in axes.items():
            inflation = 1 + 2 * rho * (factor - 1) / factor
            share *= factor / inflation
            correlation[axis - fit.ndim] /= factor * inflation
        stage = replace(self, correlation=tuple(correlation), caution=CAUTIONS[0])
        filtered = (method or _both_sizes)(stage, binned, binned_fit, share, threads)
        scale = self.family.stabiliser(share)
        change = scale(filtered) - scale(binned_fit)
        for axis in axes:
            change = enlarge(change, axis, factor, fit.shape[axis])
        return scale.inverse(scale(fit) + change)

    def filter(
        self, data: Data, fit: Array, share: float, threads: int, cautions: Sequence[float] = ()
    ) -> Iterator[list[Array]]:
        """Yield the results of small and of large blocks, for each caution or else our own."""
        scale = self.family.stabiliser(share)
        layout = Layout(fit.shape, self.correlation, self.rotation)
        # The blocks are matched on the data alone. Matching is not continuous, so the least
        # change in the first stage, as between a tile and the whole, would reshuffle the groups.
        noisy, variance = linearise(scale, data, rough(self.family, scale, data))
        groups = Groups.alike(layout.guide(gaussian_blur(noisy, _MATCH_BLUR)), SMALL, threads)
        first = layout.shrink(groups, noisy, variance, None)
        matched = [Groups.alike(layout.guide(first), search, threads) for search in (SMALL, LARGE)]
        for caution in cautions or [self.caution]:
            pilot = first + _FIT_SHARE * (scale(fit) - first)
            results = []
            for groups in matched:
                move = np.clip(
                    gaussian_blur(pilot, _TANGENT_BLUR) - pilot, -_TANGENT_MOVE, _TANGENT_MOVE
                )
                noisy, variance = linearise(scale, data, pilot + move)
                pilot = layout.shrink(groups, noisy, caution * variance, pilot)
                results.append(scale.inverse(pilot))
            yield results


def _both_sizes(stage: Refinement, data: Data, fit: Array, share: float, threads: int) -> Array:
    return np.mean(next(stage.filter(data, fit, share, threads)), axis=0)
