"""Pick a bounded, representative sample from scenes of any size."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.observations import Data
from .._util.checks import Array
from .._util.containers import with_nan
from ..noise import NoiseModel
from .stack import SPACE, Stack
from .stretches import CLIP

PIXELS = 2**17  # The size of the sample, which sets the cost of choosing.
_SIDES = {1: (2**14,), 2: (128, 128), 3: (16, 48, 48)}  # of a patch: many blocks wide
_CANDIDATES = 8  # Windows looked at for each one kept.
_SEAM = 3  # pixels beside a join of two patches, which feel the false edge


@dataclass(frozen=True)
class Patches:
    """Patches laid side by side along the last axis, in model units."""

    values: Array
    weights: Array  # zero where not valid
    scored: Array  # valid, and away from the seams between patches
    noise: NoiseModel
    stored: Array  # the values as they came, and unmended
    paired: bool = False  # The second half of the channels shows the first, one frame later.

    @property
    def valid(self) -> Array:
        """The pixels that hold data."""
        return self.weights.astype(bool, copy=False)

    @property
    def data(self) -> Data:
        """The values, with their weights unless all are one."""
        return Data(self.values, None if np.all(self.weights == 1) else self.weights)

    def holding(self, data: Data) -> "Patches":
        """Return the same patches with other values and weights."""
        weights = self.weights if data.weights is None else data.weights
        return replace(self, values=data.values, weights=weights)


def _cut_axes(stack: Stack) -> list[int]:
    return stack.where("M") + stack.where(SPACE)


def _patch_shape(stacks: Sequence[Stack], pixels: int, frames: int) -> tuple[int, ...]:
    """Return a shape near the preferred one that cuts the smallest frame with little left over."""
    smallest = [min(n) for n in zip(*(stack.lengths(SPACE) for stack in stacks), strict=True)]
    clip = [min(*n, frames) for n in zip(*(stack.lengths("M") for stack in stacks), strict=True)]
    whole = math.prod(smallest) * math.prod(clip) <= pixels
    if whole and sum(stack.frame_count for stack in stacks) == 1:
        return (*clip, *smallest)
    sides = zip(smallest, _SIDES[len(smallest)], strict=True)
    return (*clip, *(n // max(round(n / side), 1) for n, side in sides))


def _shuffled(stacks: Sequence[Stack], shape: tuple[int, ...]) -> Iterator[Stack]:
    """Read patches of all frames, in a random order that is always the same."""
    grids = [[s.frame_count, *np.take(s.shape, _cut_axes(s)) // shape] for s in stacks]
    firsts = np.cumsum([0, *map(math.prod, grids)])
    for number in np.random.default_rng(0).permutation(firsts[-1]):
        n = int(np.searchsorted(firsts, number, side="right")) - 1
        frame, *cell = map(int, np.unravel_index(number - firsts[n], grids[n]))
        window = list(stacks[n].frame(frame))
        for axis, i, side in zip(_cut_axes(stacks[n]), cell, shape, strict=True):
            window[axis] = slice(i * side, (i + 1) * side)
        yield stacks[n].read(tuple(window))


def _spread_out(patches: list[Patches], wanted: int) -> list[int]:
    """Choose patches from the dullest to the liveliest, favouring those with more to lose."""
    if len(patches) <= wanted:
        return list(range(len(patches)))
    spread = np.array([np.std(p.values * p.weights, where=p.valid, dtype=float) for p in patches])
    importance = np.array([p.valid.mean() for p in patches])
    if not patches[0].noise._multiplicative and spread.any():
        importance *= 1 + spread / spread.mean()
    order = np.argsort(spread, kind="stable")
    edges = np.cumsum(importance[order])
    marks = (np.arange(wanted) + 0.5) / wanted * edges[-1]
    return sorted(set(order[np.searchsorted(edges, marks)].tolist()))


def _observed(piece: Stack, noise: NoiseModel) -> Patches:
    seen = piece.observe(noise, part=True)
    values, weights = seen.data.values, seen.data.weights
    if noise._multiplicative and not values.any():  # Such a noise never gives nothing but zeros.
        weights = np.zeros(piece.shape, bool)
    weights = np.ones(piece.shape, bool) if weights is None else weights
    return Patches(values, weights, weights > 0, seen.noise, np.asarray(piece.y))


def _joined(pieces: list[Stack]) -> Stack:
    """Lay pieces side by side, with their masks folded into the values."""
    y = [
        np.ma.masked_array(p.y, p.mask is not None and np.ma.filled(p.mask, 0) == 0) for p in pieces
    ]
    exposures = [
        np.broadcast_to(with_nan(p.exposure), p.shape) for p in pieces if p.exposure is not None
    ]
    exposure = np.concatenate(exposures, axis=-1) if exposures else None
    return Stack(np.ma.concatenate(y, axis=-1), pieces[0].axes, None, exposure)


def take_patches(
    stacks: Sequence[Stack],
    noise: NoiseModel,
    *,
    check: bool,
    pixels: int = PIXELS,
    frames: int = CLIP,
) -> Patches:
    """Read a sample that depends on the frames' values alone, and not on what holds them.

    With `check`, the sample stands in for the scene in the checks on the data. A movie's patches
    last so many `frames`.
    """
    shape = _patch_shape(stacks, pixels, frames)
    wanted = max(round(pixels / math.prod(shape)), 1)
    pieces, patches = [], []
    for piece in _shuffled(stacks, shape):
        patch = _observed(piece, noise)
        if patch.valid.any():
            pieces.append(piece)
            patches.append(patch)
            if len(patches) == _CANDIDATES * wanted:
                break
    if check:
        _joined(pieces or [piece]).observe(noise, part=False)
    kept = [patches[n] for n in _spread_out(patches, wanted)] or [patch]
    values, weights, stored = (
        np.concatenate([getattr(patch, name) for patch in kept], axis=-1)
        for name in ("values", "weights", "stored")
    )
    scored = weights > 0
    if shape[-1] > 4 * _SEAM:
        for seam in range(shape[-1], values.shape[-1], shape[-1]):
            scored[..., seam - _SEAM : seam + _SEAM] = False
    return Patches(values, weights, scored, kept[0].noise, stored)


def take_pairs(
    stacks: Sequence[Stack], noise: NoiseModel, *, check: bool, pixels: int = PIXELS
) -> Patches:
    """Read a sample in which to measure the noise: of a movie, pairs of consecutive frames."""
    if not (time := stacks[0].where("M")):
        return take_patches(stacks, noise, check=check, pixels=pixels)
    pairs = take_patches(stacks, noise, check=check, pixels=2 * pixels, frames=2)
    if pairs.values.shape[1] == 1 or pairs.valid.all(axis=1).mean() < pairs.valid.mean() / 2:
        return take_pairs([s.apart(time[0]) for s in stacks], noise, check=False, pixels=pixels)
    arrays = {name: a for name, a in vars(pairs).items() if isinstance(a, np.ndarray)}
    folded: dict[str, Any] = {name: np.concatenate(a.swapaxes(0, 1)) for name, a in arrays.items()}
    return replace(pairs, **folded, paired=True)
