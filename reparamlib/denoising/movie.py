"""Let frames share their light: denoise their sum as a still, and then what changes.

Arrays are (channel, time, *space), in the unit of a `Family`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.observations import Data
from .._util.checks import Array
from .._util.filters import gaussian_blur, linear_ramp, local_mean
from .._util.threads import parallel_map
from .blocks import THRESHOLD, Groups
from .families import Family
from .families.peaks import keep_peaks
from .first_stage import Run
from .layout import Layout
from .motion import Shot, follow
from .refinement import Refinement, linearise
from .sources import restore_sources

if TYPE_CHECKING:
    from .recipe import Recipe

_BINNINGS = 4, 2, 1  # A change too faint for any block shows in a binned copy.
_THRESHOLD = 3.5  # deviations: nearly every coefficient of a change is noise, so fewer may pass
_RARE = 0.3  # deviations more for each unit of skew, so that one photon is never a change
_EDGE = 0.17  # deviations a pixel: a slope that filters must work to keep
_AROUND = 5  # pixels over which such slopes are counted
_FEW_EDGES = 0.05  # of those pixels: with fewer, a frame is flat and the still serves
_RESTLESS = 0.1, 0.75  # of a frame's detail. The best weight rises so from 1 to 40 photons.
_WORTHWHILE = 0.1, 0.2  # the same over the whole frame: for less, its own estimate is not made
_BATCH = 2**17  # values, few enough to stay in a core's cache


def as_images(movie: Array) -> Array:
    """Count each frame as a channel, so that no blur reaches across time."""
    return movie.reshape(-1, *movie.shape[2:])


def _by_frames(work: Callable[..., Sequence[Array]], threads: int, *movies: Any) -> list[Array]:
    """Do work that keeps frames apart on a few at a time, side by side. The last is an array."""
    step = max(_BATCH // movies[-1][:, 0].size, 1)
    starts = range(0, movies[-1].shape[1], step)
    parts = parallel_map(
        lambda t: work(*(each[:, t : t + step] for each in movies)), starts, threads
    )
    return [np.concatenate(results, axis=1) for results in zip(*parts, strict=True)]


@dataclass(frozen=True)
class Movie:
    """The settings by which frames share their light.

    What changes is filtered through time, or, given a recipe for them, as `ratios` to the still.
    """

    stage: Refinement  # for its family, correlation and rotation
    frames: "Recipe"
    still: "Recipe"
    ratios: "Recipe | None" = None
    grain: float = 0.0  # the weight in the still of the plain mean, for detail that no filter keeps
    alone: float = 0.5  # the least weight of each frame's own estimate

    @property
    def family(self) -> Family:
        """The noise, and the scale of the scene."""
        return self.stage.family

    def apply(self, data: Data, run: Run) -> Array:
        """Denoise a stretch of a movie."""
        x, own = np.zeros_like(data.values), np.ones_like(data.values)
        for shot in self.shots(data) if self.alone < 1 else ():
            if len(shot.corners) > 1:
                x[:, shot.frames], own[:, shot.frames] = self.shared(
                    data[:, shot.frames], shot, 1.0, run
                )
        own += self.alone * (1 - own)
        needed = own.any(axis=(0, *range(2, x.ndim)))
        x[:, needed] += own[:, needed] * (self.frames._each(data[:, needed], run) - x[:, needed])
        return x

    def shots(self, data: Data) -> list[Shot]:
        """Find the cuts and the drift."""
        # Pixel by pixel, so that rare photons leave no blobs that would pass for a scene.
        z = self.family.stabiliser()(data.values)
        valid = np.ones(z.shape, bool) if data.valid is None else data.valid
        if not valid.all():
            around = local_mean(as_images(z), as_images(valid), 2, z.mean())
            z = np.where(valid, z, around.reshape(z.shape))
        return follow(z, np.max(valid, axis=0), self.stage.correlation)

    def steady(self, data: Data, shot: Shot, share: float) -> Data:
        """Level the pixels that flare up in one frame, such as ships and cosmic rays."""
        n, space = len(shot.corners), data.values.shape[2:]
        mean = shot.mean(data)
        light = n * (1 if mean.weights is None else shot.spread(mean.weights, space))
        own = 1 if data.weights is None else data.weights
        others = (light * shot.spread(mean.values, space) - own * data.values) / np.maximum(
            light - own, 1e-6
        )
        around = gaussian_blur(as_images(others), 1).reshape(others.shape)
        gain = _dimmed(self.family, data, around, share) / np.where(around, around, 1)
        others = np.clip(gain * np.maximum(others, around), *self.family.noise.domain)
        floor = self.family.stabiliser(share).shift
        flares = keep_peaks(data, others, self.family.noise, share / 2, floor) - others
        return Data(data.values - flares * (light > 1.5 * own), data.weights)

    def base(self, data: Data, shot: Shot, share: float, run: Run) -> Array:
        """Return the denoised still, as each frame sees it."""
        mean = shot.mean(data)
        still = self.still._estimate(mean, run, share * len(shot.corners))[0]
        still = still + self.grain * (1 if mean.weights is None else mean.weights.clip(max=1)) * (
            mean.values - still
        )
        return _dimmed(self.family, data, shot.spread(still, data.values.shape[2:]), share)

    def shared(self, data: Data, shot: Shot, share: float, run: Run) -> tuple[Array, Array]:
        """Return the still with its changes, and the weight to give each frame's own estimate."""
        steady = self.steady(data, shot, share)
        base = self.base(steady, shot, share, run)
        if self.ratios:
            ratios = self.ratios._each(divided(steady, base), run, share)
            # Rid of what changes, the frames add up to a better still.
            base = self.base(divided(steady, ratios), shot, share, run)
            x = ratios * base
        else:
            x = self.through_time(steady, base, share, run.threads)
        scale = self.family.stabiliser(share)
        (own,) = _by_frames(lambda *pair: [_restless(*map(scale, pair))], run.threads, x, base)
        x = self.family.sharpen(steady, _dimmed(self.family, steady, x, share), share)
        return x + data.values - steady.values, own

    def through_time(self, data: Data, base: Array, share: float, threads: int) -> Array:
        """Add to the still what changes, from coarse to fine."""
        x = base
        for factor in _BINNINGS:
            x = self.stage.coarse(data, x, share, threads, factor, _change)

        def restored(data: Data, x: Array, base: Array) -> tuple[Array, Array]:
            return restore_sources(self.family, data, x, share, self.stage.correlation, base)

        # Filtered with the rest, a flash would lose light, and darken the frames around it.
        x, flashes = _by_frames(restored, threads, data, x, base)
        return _change(self.stage, data, base + flashes * (x - base), share, threads, x)


def _restless(z: Array, still: Array) -> Array:
    """Return one where the change has as much detail as the frame, so that a still is no help."""
    space = tuple(axis for axis in range(2, z.ndim) if z.shape[axis] > 1)

    def detail(image: Array) -> Array:
        slope = sum((np.gradient(image, axis=axis) ** 2 for axis in space), np.zeros_like(z))
        return gaussian_blur(as_images(slope / (slope + _EDGE**2)), _AROUND).reshape(z.shape)

    frame = detail(z)
    weight = linear_ramp(detail(z - still) / (frame + _FEW_EDGES), _RESTLESS)
    changing, whole = (a.mean(axis=(0, *space), keepdims=True) for a in (weight * frame, frame))
    return weight * linear_ramp(changing / (whole + 1e-12), _WORTHWHILE)


def divided(data: Data, image: Array) -> Data:
    """Divide speckle by an estimate, which leaves speckle."""
    return Data(data.values / np.maximum(image, np.finfo(np.float32).tiny ** 0.5), data.weights)


def _dimmed(family: Family, data: Data, x: Array, share: float) -> Array:
    """Scale each frame of `x` to within a deviation of its data, as for bleaching or flicker."""
    x, space = np.clip(x, *family.noise.domain), tuple(range(2, x.ndim))
    growth = x * (1 - x / family.noise.domain[1])  # with the light; bits saturate
    pull = growth / family.stabiliser(share).standard_deviation(x) ** 2
    pull *= 1 if data.weights is None else data.weights
    missing, known = (np.sum(pull * a, space, keepdims=True) for a in (data.values - x, growth))
    slack = np.maximum(known, (family.slack * known) ** 2) + 1e-30
    missing *= 1 - slack / np.maximum(missing**2, slack)
    return np.clip(x + growth * missing / np.where(known, known, 1), *family.noise.domain)


def _change(
    stage: Refinement,
    data: Data,
    base: Array,
    share: float,
    threads: int,
    pilot: Array | None = None,
) -> Array:
    """Return `base` with what differs from it, filtered in blocks that run through time."""
    scale = stage.family.stabiliser(share)
    layout = Layout(base.shape, stage.correlation, stage.rotation)
    groups = Groups.in_time(layout.planes, base.shape[1], threads)

    def stabilised(x: Array) -> tuple[Array, Array]:
        z = scale(x)
        skew = (
            2
            * (scale.standard_deviation(scale.inverse(z + 0.1)) / scale.standard_deviation(x) - 1)
            / 0.1
        )
        return z, 1 + (_RARE * skew) ** 2

    def tangent(data: Data, guess: Array) -> list[Array]:
        parts = linearise(scale, data.map(as_images), as_images(guess))
        return [part.reshape(guess.shape) for part in parts]

    base, rare = _by_frames(stabilised, threads, base)

    def shrink(change: Array | None, caution: float = 1.0) -> Array:
        guess = base if change is None else base + change
        z, variance = _by_frames(tangent, threads, data, guess)
        if data.weights is not None:
            # A group has one variance, so the noisier frames must count for less.
            part = np.minimum(np.median(variance, axis=1, keepdims=True) / (variance + 1e-12), 1)
            z, variance = guess + part**0.5 * (z - guess), part * variance
        return layout.shrink(groups, z - base, caution * rare * variance, change)

    first = shrink(None, (_THRESHOLD / THRESHOLD) ** 2) if pilot is None else scale(pilot) - base
    return scale.inverse(base + shrink(first))
