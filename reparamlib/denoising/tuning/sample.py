"""Draw a bounded, representative sample of patches from scenes of any size."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._data.measurements import Measurements
from ..._data.stack import SPACE, Stack, Validated
from ..._util.checks import Array
from ..._util.containers import with_nan
from ...noise import NoiseModel
from ..video.temporal_tiles import TILE_FRAMES

# All are judgements.
# The size of the sample in pixels, which sets the cost of tuning.
SAMPLE_PIXELS = 2**17
# The preferred shape of a patch, by the number of axes of space. Each is many blocks wide.
_PATCH_SHAPES = {1: (2**14,), 2: (128, 128), 3: (16, 48, 48)}
# The size of a sample of wide patches, and their greatest side. Each is many coarse grains wide.
_WIDE_SAMPLE_PIXELS = 2**19
_WIDE_PATCH_SIDES = {1: 2**16, 2: 360, 3: 80}
# The number of patches that are read for each one that is kept.
_OVERSAMPLING = 8
# The pixels on each side of a join between two patches that feel the false edge.
_SEAM_WIDTH = 3


@dataclass(frozen=True)
class Sample:
    """Patches laid side by side along the last axis.

    Attributes
    ----------
    values, weights : ndarray
        As in `Measurements`, except that there are always weights.
    scored : ndarray of bool
        The pixels on which an estimate may be judged: valid, and away from the seams.
    noise : NoiseModel
        The noise of `values`.
    stored : ndarray
        The values as the user gave them, in stored units and unclipped.
    shift : float
        As in `Measurements`.
    paired : bool
        Whether the second half of the channels shows the first half, one frame later.
    """

    values: Array
    weights: Array
    scored: Array
    noise: NoiseModel
    stored: Array
    shift: float = 0.0
    paired: bool = False

    @property
    def valid(self) -> Array:
        """The pixels that hold data."""
        return self.weights.astype(bool, copy=False)

    @property
    def data(self) -> Measurements:
        """The measurements, without weights if all are one."""
        weights = None if np.all(self.weights == 1) else self.weights
        return Measurements(self.values, weights, shift=self.shift)

    def converted(self, convert: Callable[[Measurements], Measurements]) -> "Sample":
        """Return the same patches in other units."""
        data = convert(self.data)
        weights = self.weights if data.weights is None else data.weights
        return replace(self, values=data.values, weights=weights, shift=data.shift)

    def scored_only_at(self, pixels: Array) -> "Sample":
        """Return the same patches, with fewer pixels to judge an estimate on."""
        return replace(self, scored=self.scored & pixels)


def draw_sample(
    stacks: Sequence[Stack],
    noise: NoiseModel,
    *,
    validate: bool = False,
    pixels: int = SAMPLE_PIXELS,
    frames: int = TILE_FRAMES,
) -> Sample:
    """Read a sample in model units. It depends on the values alone, and not on what holds them.

    With `validate`, the patches that are read stand in for the scene in the checks on its values.
    The patches of a movie last so many `frames`.
    """
    shape = _patch_shape(stacks, pixels, frames)
    wanted = max(round(pixels / math.prod(shape)), 1)
    windows, patches = [], []
    for window in _shuffled_windows(stacks, shape):
        patch = _as_patch(window, noise)
        if patch.valid.any():
            windows.append(window)
            patches.append(patch)
            if len(patches) == _OVERSAMPLING * wanted:
                break
    if not patches:  # The last window stands for a scene without data.
        windows, patches = [window], [patch]
    if validate:
        _join_windows(windows).validate(noise)
    return _join_patches([patches[index] for index in _stratified_choice(patches, wanted)])


def draw_frame_pairs(
    stacks: Sequence[Stack],
    noise: NoiseModel,
    *,
    validate: bool = False,
    pixels: int = SAMPLE_PIXELS,
) -> Sample:
    """Read a sample in which to measure the noise. Of a movie, it has pairs of consecutive frames.

    The scene cancels in the difference or the ratio of a pair, so its detail cannot pass for noise.
    """
    if not stacks[0].is_movie:
        return draw_sample(stacks, noise, validate=validate, pixels=pixels)
    pairs = draw_sample(stacks, noise, validate=validate, pixels=2 * pixels, frames=2)
    mostly_unpaired = pairs.valid.all(axis=1).mean() < pairs.valid.mean() / 2
    if pairs.values.shape[1] == 1 or mostly_unpaired:
        return draw_sample([stack.as_separate_frames() for stack in stacks], noise, pixels=pixels)
    values, weights, scored, stored = (
        np.concatenate(array.swapaxes(0, 1))  # The two frames become two halves of the channels.
        for array in (pairs.values, pairs.weights, pairs.scored, pairs.stored)
    )
    return Sample(values, weights, scored, pairs.noise, stored, paired=True)


def draw_wide_patches(stacks: Sequence[Stack], noise: NoiseModel) -> Sample:
    """Read patches in which to compare distant pixels. They are joined as channels, without seams.

    The stacks must be single frames, whose units have been validated.
    """
    space = np.min([stack.lengths(SPACE) for stack in stacks], axis=0).tolist()
    shape = tuple(n // math.ceil(n / _WIDE_PATCH_SIDES[len(space)]) for n in space)
    patches, valid_pixels = [], 0
    for window in _shuffled_windows(stacks, shape):
        patch = _as_patch(window, noise)
        if patch.valid.any():
            patches.append(patch)
            valid_pixels += int(np.count_nonzero(patch.valid))
            pixels = len(patches) * patch.valid.size
            if max(valid_pixels, pixels / _OVERSAMPLING) >= _WIDE_SAMPLE_PIXELS:
                break
    patches = patches or [patch]
    values = np.concatenate([patch.values for patch in patches])
    valid = np.concatenate([patch.valid for patch in patches])
    stored = np.concatenate([patch.stored for patch in patches])
    return Sample(values, valid, valid, patch.noise, stored)


def _patch_shape(stacks: Sequence[Stack], pixels: int, frames: int) -> tuple[int, ...]:
    """Return a shape near the preferred one that cuts the smallest frame with little left over.

    It starts with the duration, for a movie. A lone image that is small enough is one patch.
    """
    space = np.min([stack.lengths(SPACE) for stack in stacks], axis=0).tolist()
    duration = []
    if stacks[0].is_movie:
        duration = [min(frames, *(stack.lengths("T")[0] for stack in stacks))]
    is_lone = sum(stack.frame_count for stack in stacks) == 1
    if is_lone and math.prod(space) * math.prod(duration) <= pixels:
        return (*duration, *space)
    preferred = _PATCH_SHAPES[len(space)]
    counts = [max(round(length / side), 1) for length, side in zip(space, preferred, strict=True)]
    return (*duration, *(length // count for length, count in zip(space, counts, strict=True)))


def _shuffled_windows(stacks: Sequence[Stack], shape: tuple[int, ...]) -> Iterator[Stack]:
    """Read the cells of a grid over all frames, in a random order that is always the same."""
    cut_axes = stacks[0].positions("T") + stacks[0].positions(SPACE)
    grids = [[stack.frame_count, *np.take(stack.shape, cut_axes) // shape] for stack in stacks]
    first_cells = np.cumsum([0, *map(math.prod, grids)])
    for number in np.random.default_rng(0).permutation(first_cells[-1]):
        index = int(np.searchsorted(first_cells, number, side="right")) - 1
        stack = stacks[index]
        frame, *cell = map(int, np.unravel_index(number - first_cells[index], grids[index]))
        window = list(stack.frame(frame))
        for axis, position, side in zip(cut_axes, cell, shape, strict=True):
            window[axis] = slice(position * side, (position + 1) * side)
        yield stack.read(tuple(window))


def _as_patch(window: Stack, noise: NoiseModel) -> Sample:
    if window.validated is Validated.NOTHING:  # The units are judged on all the patches together.
        window = replace(window, validated=Validated.SAMPLE)
    observed = window.observations(noise)
    values, weights = observed.data.values, observed.data.weights
    if noise._multiplicative and not values.any():  # Such a noise never gives nothing but zeros.
        weights = np.zeros(window.shape, bool)
    elif weights is None:
        weights = np.ones(window.shape, bool)
    return Sample(values, weights, weights > 0, observed.noise, np.asarray(window.y))


def _stratified_choice(patches: list[Sample], wanted: int) -> list[int]:
    """Choose patches from the flattest to the busiest, by systematic sampling.

    The patches are sorted by their standard deviation, and picked at equal steps of their summed
    importance. That is the valid fraction of a patch, and for additive errors it grows with the
    standard deviation, since a busy patch has more to lose.
    """
    if len(patches) <= wanted:
        return list(range(len(patches)))
    sigmas = np.array([np.std(p.values * p.weights, where=p.valid, dtype=float) for p in patches])
    importance = np.array([patch.valid.mean() for patch in patches])
    if not patches[0].noise._multiplicative and sigmas.any():
        importance *= 1 + sigmas / sigmas.mean()
    order = np.argsort(sigmas, kind="stable")
    cumulative = np.cumsum(importance[order])
    picks = (np.arange(wanted) + 0.5) / wanted * cumulative[-1]
    return sorted(set(order[np.searchsorted(cumulative, picks)].tolist()))


def _join_patches(patches: list[Sample]) -> Sample:
    values = np.concatenate([patch.values for patch in patches], axis=-1)
    weights = np.concatenate([patch.weights for patch in patches], axis=-1)
    stored = np.concatenate([patch.stored for patch in patches], axis=-1)
    scored, width = weights > 0, patches[0].values.shape[-1]
    if width > 4 * _SEAM_WIDTH:  # Narrower patches would have too little left.
        for seam in range(width, values.shape[-1], width):
            scored[..., seam - _SEAM_WIDTH : seam + _SEAM_WIDTH] = False
    return Sample(values, weights, scored, patches[0].noise, stored)


def _join_windows(windows: list[Stack]) -> Stack:
    """Lay windows side by side in stored units, with their masks moved into the values."""
    values, exposures = [], []
    for window in windows:
        invalid = window.mask is not None and np.ma.filled(window.mask, 0) == 0
        values.append(np.ma.masked_array(window.y, invalid))
        if window.exposure is not None:
            exposures.append(np.broadcast_to(with_nan(window.exposure), window.shape))
    exposure = np.concatenate(exposures, axis=-1) if exposures else None
    return Stack(np.ma.concatenate(values, axis=-1), windows[0].axes, None, exposure)
