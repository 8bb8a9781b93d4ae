"""Measure the variance of the noise at each level of brightness, from small windows.

A window's high frequencies give the variance, and its low ones say whether it is flat. Arrays have
their channels first.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._util.checks import Array

_SIDE = 8  # of a window; a signal's has as many pixels
_WAVE = np.cos(np.pi * np.arange(_SIDE) / _SIDE)  # cos ω at each of its frequencies
_OVERLAP = 3.5  # Windows start every half side, so this many say as much as an independent one.
_FEWEST = 16  # windows for a level
_LEVELS = 12
_PILED = 5  # times as many pixels at the top value as at the next: the detector saturates
ON_LATTICE = 0.05  # of a step, which allows for rounding to float32
_TEXTURED = 2  # times the noise's power at low frequencies, which noise alone seldom reaches
_DISTINCT = 4  # deviations by which a window must differ from those around it to be ranked alone
_LEAK = 0.6  # of the power that the middle frequencies have over the high: a photograph's worst
_MIN_CORRELATION = 0.08  # Less does not mislead held-out data.
_MOST_CORRELATION = 0.45  # A blur of two pixels gives at most a half.
_CLEAN = 0.05  # of the variance, as texture
_STREAKS = 0.25  # of a measured correlation: streaks in the scene can mimic one


class PhotonTransferCurve(NamedTuple):
    """An entry for each level. The variance may be too high by `texture`."""

    mean: Array
    variance: Array
    error: Array  # the variance's standard error
    texture: Array
    skew: Array  # the third central moment
    share: Array  # of the scene, by area and by light alike
    correlation: tuple[float, ...]  # of the noise between neighbours along each axis


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [axis for axis in range(1, len(shape)) if shape[axis] >= _SIDE][-2:]


def _windows(array: Array) -> Array:
    """Return (plane, row, column, *window), within the last two axes that are long enough."""
    if len(long := _long_axes(array.shape)) == 2:
        planes = np.moveaxis(array, long, (-2, -1))
        planes = planes.reshape(-1, *planes.shape[-2:])
        return sliding_window_view(planes, (_SIDE, _SIDE), (1, 2))[:, :: _SIDE // 2, :: _SIDE // 2]
    if not long or array.shape[long[0]] < _SIDE**2:
        return np.empty((0, 1, 1, 1, _SIDE**2), array.dtype)
    lines = np.moveaxis(array, long[0], -1).reshape(-1, 1, array.shape[long[0]])
    return sliding_window_view(lines, (1, _SIDE**2), (1, 2))[:, :, :: _SIDE**2 // 2]


def _bands(shape: tuple[int, ...]) -> list[Array]:
    """Return the low, middle and high frequencies. Only the low include ramps and stripes."""
    down, across = np.indices(shape)
    if shape[0] == 1:
        return [(low <= across) & (across < high) for low, high in ((4, 16), (16, 32), (32, 64))]
    rank, inner = down + across, (down > 0) & (across > 0)
    return [(rank > 1) & (rank < 5), inner & (rank >= 5) & (rank < _SIDE), rank >= _SIDE]


def _rank(means: Array, variances: Array, usable: Array) -> Array:
    """Return a brightness to sort windows by, free of their own noise, which would bias a fit."""
    from scipy.ndimage import correlate

    ring = np.ones((1, 5, 5))
    ring[:, 1:-1, 1:-1] = 0
    total, count = (correlate(a, ring, mode="constant") for a in (means * usable, usable * 1.0))
    around = total / np.maximum(count, 1)
    distinct = (means - around) ** 2 > _DISTINCT**2 * variances / _SIDE**2
    return np.where(distinct | (count == 0), means, around)


def _scan_lines(power: Array, groups: list[Array]) -> Array:
    """Return each level's correlation: positive if it runs across a window, negative if down.

    A scanner blurs its noise along the lines. A correlation ρ gives the power 1 + 2ρ cos ω.
    """
    if power.shape[1] == 1:
        return np.zeros(len(groups))
    slow, fast = slice(1, _SIDE // 2), slice(_SIDE // 2, None)
    sides = power[:, fast, slow].mean(axis=(1, 2)), power[:, slow, fast].mean(axis=(1, 2))
    tilts = np.log([sides[0][group].mean() / sides[1][group].mean() for group in groups])
    excess = np.exp(np.abs(tilts))
    rho = (excess - 1) / (2 * (_WAVE[slow].mean() - excess * _WAVE[fast].mean()))
    return np.sign(tilts) * np.minimum(rho, _MOST_CORRELATION)


def measure_photon_transfer(
    values: Array, usable: Array, exposure: Array | None = None, paired: bool = False
) -> PhotonTransferCurve | None:
    """Return the levels, or None if too few windows vary. The pattern of `exposure` is removed.

    If `paired`, the two halves of the channels show one scene, which their difference removes.
    """
    from scipy.fft import dctn

    axes, values = (-2, -1), np.where(usable, values, 0).astype(float)
    top = values.max(where=usable, initial=-np.inf)
    second = values.max(where=usable & (values < top), initial=-np.inf)
    if np.sum(values == top) > _PILED * np.sum(values == second):
        usable = usable & (values < top)  # Saturated pixels hardly vary.
    windows, whole = _windows(values).copy(), np.asarray(_windows(usable).all(axis=axes))
    means = windows.mean(axis=axes)
    pattern = np.ones((1, 1)) if exposure is None else _windows(np.where(usable, exposure, 1))
    windows -= means[..., None, None] / pattern.mean(axis=axes, keepdims=True) * pattern
    skews = np.einsum("...ij,...ij,...ij->...", windows, windows, windows) / _SIDE**2
    if paired:
        means, skews = (np.mean(np.split(a, 2), axis=0) for a in (means, skews))
        windows, whole = np.subtract(*np.split(windows, 2)) / 2**0.5, np.all(np.split(whole, 2), 0)
    variances = np.einsum("...ij,...ij->...", windows, windows) / _SIDE**2
    varied = whole & (variances > 1e-12 * means**2)
    if varied.sum() < _FEWEST:
        return None
    order = np.argsort(_rank(means, variances, whole)[varied], kind="stable")
    chosen = tuple(np.argwhere(varied)[order].T)
    windows, means, skews = windows[chosen], means[chosen], skews[chosen]
    power = np.square(dctn(windows, axes=axes, norm="ortho", overwrite_x=True), out=windows)
    low, middle, high = _bands(power.shape[1:])

    # Each level has the same share, so that a few bright cells count as much as a void around them.
    light = means - np.quantile(means, 0.25)
    light = np.maximum(light - light[: len(light) // 4].std(), 0)
    shares = (light / (light.sum() or 1) + 1 / len(light)) / 2
    cuts = np.searchsorted(np.cumsum(shares), np.arange(1, _LEVELS) / _LEVELS * shares.sum())
    groups, parts, first = [], [], 0
    for last in [*cuts[cuts <= len(means) - _FEWEST], len(means)]:
        if last - first >= _FEWEST:
            coarse, fine = (power[first:last, band].mean(axis=1) for band in (low, high))
            roughness = coarse / np.maximum(fine, fine.mean())
            groups.append(first + np.flatnonzero(roughness <= max(_TEXTURED, np.median(roughness))))
            parts.append(shares[first:last].sum() / shares.sum())
            first = last
    found = _scan_lines(power, groups[len(groups) // 2 :])  # The dark has other noise.
    rho = np.maximum(np.median(found) * np.array([-1, 1]), 0)
    if rho.any():
        power /= np.outer(*(1 + 2 * np.outer(rho, _WAVE)))
    rows = []
    for group, part in zip(groups, parts, strict=True):
        between, fine = (power[group][:, band].mean(axis=1) for band in (middle, high))
        root = (len(group) / _OVERLAP) ** 0.5
        texture = _LEAK * max(np.mean(between - fine) - np.std(between - fine) / root, 0)
        skew = skews[group].mean()
        rows.append((means[group].mean(), fine.mean(), fine.std() / root, texture, skew, part))
    mean, variance, error, texture, skew, share = np.transpose(rows)
    # Stripes in the scene come and go with the level, and show as texture.
    clean = np.median((texture / variance)[len(groups) // 2 :]) < _CLEAN
    shared = clean and _MIN_CORRELATION + 2 * found.std() < rho.max() < _MOST_CORRELATION
    along = dict(zip(_long_axes(values.shape), rho * shared, strict=False))
    correlation = tuple(round(float(along.get(axis, 0)), 2) for axis in range(1, values.ndim))
    texture += (_STREAKS * rho.max() + found.std() / len(found) ** 0.5) * variance
    return PhotonTransferCurve(mean, variance, error, texture, skew, share, correlation)


def lattice_spacing(values: Array) -> float | None:
    """Return the step between the values if they lie on a lattice, as scaled counts do."""
    steps = np.diff(np.sort(values, axis=None).astype(float))
    if not len(steps := steps[steps > 0]):
        return None
    multiples = steps / steps.min()
    if np.abs(multiples - np.rint(multiples)).max() > ON_LATTICE:
        return None
    return float(steps.sum() / np.rint(multiples).sum())
