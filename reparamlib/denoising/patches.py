"""Pick a bounded, representative sample from scenes of any size.

Inside this package an image has its channels first: (channel, *space).
"""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Array
from ..noise import NoiseModel, Speckle
from ..observations import as_array, observe

PIXELS = 2**17  # The size of the sample, which sets the cost of choosing.
_SIDES = {1: (2**14,), 2: (128, 128), 3: (16, 48, 48)}
_CANDIDATES = 8  # Windows looked at for each one kept.
_SEAM = 3


@dataclass(frozen=True)
class Sample:
    """Patches laid side by side along the last axis, in model units."""

    values: Array
    valid: Array
    scored: Array  # valid, and away from the seams between patches
    noise: NoiseModel


def as_sliceable(y: Any) -> Any:
    """Return `y` itself if it can be read piece by piece, and otherwise as a NumPy array."""
    if isinstance(y, np.ndarray) and not isinstance(y, np.matrix):
        return y
    if hasattr(y, "shape") and hasattr(y, "chunks"):
        return y
    return as_array(y)


def check_axes(shape: tuple[int, ...], channel_axis: int | None) -> int | None:
    """Refuse a shape that is no signal, image or volume. Return `channel_axis` from the front."""
    if channel_axis is not None:
        if isinstance(channel_axis, bool) or not hasattr(channel_axis, "__index__"):
            raise TypeError(f"channel_axis must be a whole number or None, not {channel_axis!r}.")
        if not -len(shape) <= channel_axis < len(shape):
            raise ValueError(f"channel_axis={channel_axis} is no axis of the shape {shape}.")
        channel_axis = operator.index(channel_axis) % len(shape)
    if len(shape) - (channel_axis is not None) not in _SIDES:
        raise ValueError(
            f"y has shape {shape}, but denoise takes one to three axes of space, and one of "
            "channels if channel_axis names it. Loop over any others."
        )
    return channel_axis


def channels_first(array: Array, channel_axis: int | None) -> Array:
    """Return a view of `array` with an axis of channels in front."""
    return array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0)


def _window(shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    """Return a shape near the preferred one that cuts the smallest frame with little left over."""
    smallest = [min(lengths) for lengths in zip(*shapes, strict=True)]
    if len(shapes) == 1 and math.prod(smallest) <= PIXELS:
        return tuple(smallest)
    sides = _SIDES[len(smallest)]
    return tuple(n // max(round(n / side), 1) for n, side in zip(smallest, sides, strict=True))


def _read(frame: Any, mask: Any, where: list[slice], channel_axis: int | None) -> Array:
    if channel_axis is not None:
        where = [*where[:channel_axis], slice(None), *where[channel_axis:]]
    piece = frame[tuple(where)]
    piece = np.ma.asarray(piece.compute() if hasattr(piece, "compute") else piece)
    if mask is not None:
        wanted = np.asarray(mask[tuple(where)])
        piece = np.ma.array(piece, mask=np.ma.getmaskarray(piece) | (wanted == 0))
    return channels_first(piece, channel_axis)


def _spread_out(samples: list[Sample], wanted: int) -> list[int]:
    """Choose patches from the dullest to the liveliest, favouring those with more to lose."""
    if len(samples) <= wanted:
        return list(range(len(samples)))
    spread = np.array([np.std(s.values, where=s.valid, dtype=float) for s in samples])
    importance = np.array([s.valid.mean() for s in samples])
    if not isinstance(samples[0].noise, Speckle) and spread.any():
        importance *= 1 + spread / spread.mean()
    order = np.argsort(spread, kind="stable")
    edges = np.cumsum(importance[order])
    marks = (np.arange(wanted) + 0.5) / wanted * edges[-1]
    return sorted(set(order[np.searchsorted(edges, marks)].tolist()))


def _observed(piece: Array, noise: NoiseModel) -> Sample:
    seen = observe(piece, noise, part=True)
    valid = np.ones(piece.shape, bool) if seen.valid is None else seen.valid
    if isinstance(noise, Speckle) and not seen.values.any():
        valid = np.zeros_like(valid)
    return Sample(seen.values, valid, valid, seen.noise)


def take_sample(
    frames: Sequence[Any],
    noise: NoiseModel,
    masks: Sequence[Any],
    channel_axis: int | None,
    *,
    check: bool,
) -> Sample:
    """Read a sample that depends on the frames' values alone, and not on what holds them.

    With `check`, the sample stands in for the scene in the checks on the data.
    """
    shapes = [tuple(n for a, n in enumerate(f.shape) if a != channel_axis) for f in frames]
    window = _window(shapes)
    wanted = max(round(PIXELS / math.prod(window)), 1)
    grids = [[n // side for n, side in zip(shape, window, strict=True)] for shape in shapes]
    firsts = np.cumsum([0, *map(math.prod, grids)])
    pieces, samples = [], []
    for number in np.random.default_rng(0).permutation(firsts[-1]):
        frame = int(np.searchsorted(firsts, number, side="right")) - 1
        cell = np.unravel_index(number - firsts[frame], grids[frame])
        where = [slice(i * side, (i + 1) * side) for i, side in zip(cell, window, strict=True)]
        piece = _read(frames[frame], masks[frame], where, channel_axis)
        sample = _observed(piece, noise)
        if sample.valid.any():
            pieces.append(piece)
            samples.append(sample)
            if len(samples) == _CANDIDATES * wanted:
                break
    if check:
        observe(np.ma.concatenate(pieces or [piece], axis=-1), noise)
    kept = [samples[n] for n in _spread_out(samples, wanted)] or [sample]
    values = np.concatenate([patch.values for patch in kept], axis=-1)
    valid = np.concatenate([patch.valid for patch in kept], axis=-1)
    scored = valid.copy()
    if window[-1] > 4 * _SEAM:
        for seam in range(window[-1], values.shape[-1], window[-1]):
            scored[..., seam - _SEAM : seam + _SEAM] = False
    return replace(kept[0], values=values, valid=valid, scored=scored)
