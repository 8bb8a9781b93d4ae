"""Follow a movie's drift in whole pixels, and find its cuts. Arrays are (channel, time, *space)."""

import math
from dataclasses import dataclass

import numpy as np

from .._data.observations import Data
from .._util.checks import Array
from .._util.filters import gaussian_blur

_FINE, _COARSE = 1, 4  # pixels: detail between these widths shows a shift, and outlasts the noise
_SURE_STEP = 3, 4  # deviations that luck seldom gives: to a step of one pixel, and to any other
_SURE_CUT = 5
_UNSEEN = 1e-6  # a weight that counts only where there is no other
_SHARED = 0.5  # Frames whose detail is less correlated show different scenes.


@dataclass(frozen=True)
class Shot:
    """Consecutive frames of one scene, and where each lies on a canvas that holds them all."""

    frames: slice
    corners: Array  # (frame, axis of space)

    def _windows(self, space: tuple[int, ...]) -> list[tuple[slice, ...]]:
        return [(slice(None), *map(slice, corner, corner + space)) for corner in self.corners]

    def sum(self, movie: Array) -> Array:
        """Add the frames up on the canvas."""
        total = np.zeros((len(movie), *(self.corners.max(axis=0) + movie.shape[2:])), np.float32)
        for frame, window in enumerate(self._windows(movie.shape[2:])):
            total[window] += movie[:, frame]
        return total

    def mean(self, data: Data) -> Data:
        """Average the frames on the canvas. A weight of one stands for all of them."""
        weights = np.ones_like(data.values) if data.weights is None else data.weights
        total, count = self.sum(data.values * weights), self.sum(weights)
        share = count / len(self.corners)
        return Data(total / np.where(count, count, 1), None if np.all(share == 1) else share)

    def spread(self, canvas: Array, space: tuple[int, ...]) -> Array:
        """Return what each frame sees of the canvas."""
        return np.stack([canvas[window] for window in self._windows(space)], axis=1)


def _detail(space: tuple[int, ...], correlation: tuple[float, ...] | None = None) -> Array:
    """Return a band-pass kernel. Given a correlation, a hole keeps noise from meeting itself."""
    lags = np.ix_(*(np.abs(np.fft.fftfreq(n, 1 / n)) for n in space))
    bells = [np.exp(-sum(lag**2 for lag in lags) / (4 * width**2)) for width in (_FINE, _COARSE)]
    if correlation:
        hole = math.prod(lag <= (rho > 0) for lag, rho in zip(lags, correlation, strict=True))
        bells = [bell * (1 - hole) for bell in bells]
    return (bells[0] / (bells[0].sum() or 1) - bells[1] / (bells[1].sum() or 1)).astype(np.float32)


def _variance(frame: Array, seen: Array, correlation: tuple[float, ...]) -> float:
    """Return the variance that the noise has for a wide filter. Fine texture adds to it."""
    axis = int(np.argmax(frame.shape))
    steps = np.diff(frame, axis=axis)[np.delete(seen, 0, axis)]
    variance = np.mean(steps**2) / (2 - 2 * correlation[axis]) if steps.any() else 1.0
    return variance * math.prod(1 + 2 * rho for rho in correlation)


def _luck(template: Array, frame: Array, variance: float, sure: float) -> float:
    """Return the most that noise adds to a match. Where photons are rare, a few coincide."""
    power = np.sum(template**2) + 1e-30
    skew = np.mean(frame**3) * np.sum(np.abs(template) ** 3) / (variance * power)
    return sure * (variance * power) ** 0.5 + sure**2 / 6 * max(skew, 0)


def follow(z: Array, seen: Array, correlation: tuple[float, ...]) -> list[Shot]:
    """Match each frame with the mean of those before it, where both have been `seen`."""
    from scipy import fft, ndimage

    movie, space = z.sum(axis=0) / len(z) ** 0.5, z.shape[2:]
    kernel, axes = _detail(space, correlation), tuple(range(len(space)))
    passed, holed = fft.rfftn(_detail(space)), fft.rfftn(kernel)
    chance = math.sqrt(8 * kernel.size * np.sum(kernel**2))
    variances = np.array(
        [_variance(*frame, correlation) for frame in zip(movie, seen, strict=True)]
    )
    weights = [(where + _UNSEEN) / v for where, v in zip(seen, variances, strict=True)]
    shots, steps, half = [], [np.zeros(len(space), int)], np.floor_divide(space, 2)
    total, count = movie[0] * weights[0], weights[0]
    for t, frame in enumerate(movie[1:], start=1):
        mean, variance = total / count, variances[t - 1 : t + 1].max()
        # The transform joins opposite borders, and a jump between them would pass for a fixed edge.
        pair, known = np.stack([mean, frame]), count * variances[t] > _UNSEEN**0.5
        level = (pair - gaussian_blur(pair, 2 * _COARSE)) * [known, seen[t]]
        earlier, now = map(fft.rfftn, level)
        detail = fft.irfftn(earlier * passed, space)
        match = fft.irfftn(now * (earlier * passed).conj(), space)
        place = np.add(np.unravel_index(match.argmax(), space), half) % space - half
        best, sure = tuple(place), _SURE_STEP[int(np.abs(place).max() > 1)]
        luck = _luck(np.roll(detail, best, axes) - detail, level[1], variance, sure)
        if match[best] - match.flat[0] <= luck:
            best = (0,) * len(space)
        before, after = (fft.irfftn(fft.rfftn(a - a.mean()) * holed, space) for a in pair)
        both = seen[t] & np.roll(known, best, axes)
        mean, before = (np.roll(image, best, axes)[both] for image in (mean - mean.mean(), before))
        here = (frame - frame.mean())[both]
        power = np.sum(mean * before + here * after[both])
        apart = power - 2 * np.sum(here * before)
        unlike = apart > max((1 - _SHARED) * power, _SURE_CUT * variance * chance)
        # That test sees coarser detail, and so fainter cuts, but a moving slope can fool it.
        levelled = np.sum(detail * level[0] + fft.irfftn(now * passed, space) * level[1])
        if unlike and 2 * match[best] < _SHARED * levelled:
            shots.append(_shot(t, steps))
            steps, total, count = steps[:1], frame * weights[t], weights[t]
            continue
        steps.append(np.array(best))
        if steps[-1].any():
            total, count = (ndimage.shift(a, steps[-1], order=0) for a in (total, count))
        total, count = total + frame * weights[t], count + weights[t]
    return [*shots, _shot(len(movie), steps)]


def _shot(stop: int, steps: list[Array]) -> Shot:
    corners = -np.cumsum(steps, axis=0)
    return Shot(slice(stop - len(steps), stop), corners - corners.min(axis=0))
