"""A local low-rank model in time, for cells that stay in place and change their brightness.

Within a small patch, such a movie is the sum of a few components, each a footprint times a trace.
A footprint is estimated from all frames at once, so it is sharp, and its trace keeps its height.
This follows the penalised matrix decomposition of Buchanan and others (2018), with thresholds in
place of its penalties.
"""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.filters import linear_ramp
from ..collaborative.model import SceneModel
from ..collaborative.transforms import transform_matrix
from .shot import Shot

# All are judgements. `benchmarks.measurements` measures the traces that they give.
# The side of a patch, in pixels. Patches overlap by half.
PATCH_SIDE = 16
# The number of low frequencies, along each axis, from which traces are found. They hold most of a
# cell's signal, and a tenth of the noise.
_LOW_FREQUENCIES = 5
# The most components in one patch.
_MAX_RANK = 4
# The singular value, relative to the largest that noise gives, at which a component starts to
# count and at which it counts fully.
_SIGNIFICANCE = 1.05, 1.25
# The thresholds, in σ, on the coefficients of a footprint and of a trace. A higher one on the
# footprint gives a smoother picture, but blurs the cell and so lowers its trace.
_FOOTPRINT_THRESHOLD, _TRACE_THRESHOLD = 2.0, 2.0
# The number of scales of the Haar transform of a trace.
_TRACE_SCALES = 3
# The least weight by which a result is divided, as a fraction of the pixel's mean over time.
_MIN_RELATIVE_WEIGHT = 0.25


def add_low_rank_changes(model: SceneModel, data: Measurements, base: Array, shot: Shot) -> Array:
    """Return base + (σ/√w) d̂, for the low-rank part d̂ of the whitened change √w (y − base)/σ."""
    vst = model.policy.vst(data.relative_exposure)
    sigma = vst.standard_deviation(base)
    sigma *= math.prod(1 + 2 * rho for rho in model.correlation) ** 0.5  # at low frequencies
    if data.weights is None:
        change = (data.values - base) / sigma
    else:
        weights = data.weights.astype(np.float32)
        change = weights**0.5 * (data.values - base) / sigma
        least_weight = _MIN_RELATIVE_WEIGHT * weights.mean(axis=1, keepdims=True) + 1e-12
        sigma /= np.maximum(weights, least_weight) ** 0.5

    registered = shot.place(change)
    channel_count, frame_count, *space = registered.shape
    height, width = ([1, 1] + [length for length in space if length > 1])[-2:]
    planes = registered.reshape(channel_count, frame_count, -1, height, width)
    for channel, plane in np.ndindex(channel_count, planes.shape[2]):
        planes[channel, :, plane] = low_rank_part(planes[channel, :, plane])
    x = base + sigma * shot.cut_out(planes.reshape(registered.shape))
    return vst.inverse(vst(np.clip(x, *model.policy.noise.domain)))  # Speckle must stay positive.


def low_rank_part(movie: Array) -> Array:
    """Return the significant components of a movie (time, row, column) with noise of variance one.

    The patches are averaged with a Hann window, whose overlapping copies sum to one.
    """
    sides = [PATCH_SIDE if length > 1 else 1 for length in movie.shape[1:]]
    margins, steps = [side // 2 for side in sides], [max(side // 2, 1) for side in sides]
    padding = [
        (m, m + -n % step) for m, n, step in zip(margins, movie.shape[1:], steps, strict=True)
    ]
    padded = np.pad(movie, [(0, 0), *padding])
    taper_down, taper_across = (np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in sides)
    window = np.outer(taper_down, taper_across).astype(np.float32)

    total = np.zeros_like(padded)
    all_patches = sliding_window_view(padded, tuple(sides), axis=(1, 2))[
        :, :: steps[0], :: steps[1]
    ]
    for row in range(all_patches.shape[1]):  # One row at a time bounds the memory.
        for column, patch in _components(all_patches[:, row].swapaxes(0, 1)):
            top, left = row * steps[0], column * steps[1]
            total[:, top : top + sides[0], left : left + sides[1]] += window * patch
    (top, left), (_, height, width) = margins, movie.shape
    return total[:, top : top + height, left : left + width]


def _components(patches: Array) -> list[tuple[int, Array]]:
    """Return the index and the estimate of each patch (time, row, column) that has a component.

    The traces are the leading left singular vectors of the T × n matrix of a patch's n lowest DCT
    coefficients in its T frames. Noise alone gives singular values of up to about √T + √n
    (Marchenko and Pastur, 1967). A footprint is the projection of the patch on a trace.
    """
    _, frame_count, height, width = patches.shape
    down, across = _dct_matrix(height), _dct_matrix(width)
    low = down[:_LOW_FREQUENCIES] @ patches @ across[:_LOW_FREQUENCIES].T
    low = low.reshape(len(patches), frame_count, -1)
    eigenvalues, eigenvectors = np.linalg.eigh(low @ low.swapaxes(1, 2))
    singular_values = np.sqrt(np.maximum(eigenvalues[:, -_MAX_RANK:], 1e-12))
    noise_edge = frame_count**0.5 + low.shape[-1] ** 0.5
    confidence = linear_ramp(singular_values / noise_edge, _SIGNIFICANCE)

    active = np.flatnonzero(confidence.any(axis=1))
    traces = eigenvectors[active, :, -_MAX_RANK:].swapaxes(1, 2)
    spectra = down @ np.einsum("pkt,ptij->pkij", traces, patches[active]) @ across.T
    footprints = down.T @ (spectra * _smooth_threshold(spectra / _FOOTPRINT_THRESHOLD)) @ across

    scale = singular_values[active, :, None]  # This gives the noise of a trace a variance of one.
    traces = confidence[active, :, None] * _denoise_traces(scale * traces) / scale
    return list(zip(active, np.einsum("pkt,pkij->ptij", traces, footprints), strict=True))


def _denoise_traces(traces: Array) -> Array:
    """Threshold the undecimated Haar transform along the last axis (Coifman and Donoho, 1995)."""
    smooth, details = np.concatenate([traces, traces[..., ::-1]], axis=-1), []
    for scale in range(_TRACE_SCALES):
        later = np.roll(smooth, -(2**scale), axis=-1)
        smooth, detail = (smooth + later) / 2, (smooth - later) / 2
        noise_sigma = 2 ** (-(scale + 1) / 2)
        details.append(detail * _smooth_threshold(detail / (noise_sigma * _TRACE_THRESHOLD), 4))
    for scale, detail in reversed(list(enumerate(details))):
        smooth = (smooth + detail + np.roll(smooth - detail, 2**scale, axis=-1)) / 2
    return smooth[..., : traces.shape[-1]]


def _smooth_threshold(ratio: Array, steepness: int = 8) -> Array:
    """Return the gain rⁿ / (1 + rⁿ), which rises from zero to one as |r| passes one."""
    power = np.minimum(np.abs(ratio), 100) ** steepness
    return power / (1 + power)


@cache
def _dct_matrix(size: int) -> Array:
    matrix = transform_matrix(size, cosine=True) if size > 1 else np.ones((1, 1))
    return matrix.astype(np.float32)
