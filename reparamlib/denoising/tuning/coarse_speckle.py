"""Find speckle with a coarse grain in some stacks, and present them in bins for tuning."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._calibration.grain import Grain, may_be_coarse, measure_grain
from ..._calibration.looks import contrast_from_looks, pair_contrasts
from ..._data.stack import SPACE, Stack, Validated, Window
from ..._util.checks import Array
from ...noise import NoiseModel
from ..binning import Binning
from .sample import Sample, draw_wide_patches

# A judgement: the correlation of speckle between frames up to which they count as independent.
_MAX_FRAME_CORRELATION = 0.3


def find_grain(stacks: Sequence[Stack], sample: Sample, stated: float | None) -> Grain | None:
    """Return the grain of the speckle, if it is coarse. `stated` is the looks, if they are known.

    The usual `sample` rules out most data. Its patches are too narrow for the measurement itself.
    """
    noise = sample.noise
    if noise._builtin_name is None or not may_be_coarse(sample.values, sample.scored):
        return None
    patches = draw_wide_patches([stack.as_separate_frames() for stack in stacks], noise)
    return measure_grain(patches.values, patches.scored, stated)


def speckle_persists(pairs: Sample, noise: NoiseModel) -> bool:
    """Tell whether consecutive frames share their speckle, as under a steady ultrasound probe.

    Joint denoising would then take it for the scene.
    """
    if not pairs.paired:
        return False
    usable = pairs.scored & (pairs.values > 0)
    contrasts = pair_contrasts(pairs.values, usable, axis=0, lag=len(usable) // 2)
    independent = contrast_from_looks(noise.weight, 0.5)
    return bool(
        contrasts.size and np.median(contrasts) < (1 - _MAX_FRAME_CORRELATION) * independent
    )


def binned_stack(stack: Stack, noise: NoiseModel, binning: Binning) -> Stack:
    """Return a stack of the binned intensities, which are computed as they are read."""
    shape = np.array(stack.shape)
    shape[stack.positions(SPACE)] = binning.binned_shape(stack.lengths(SPACE))
    if stack.validated is Validated.NOTHING:  # The first sample has vouched for the units.
        stack = replace(stack, validated=Validated.SAMPLE)
    array = _BinnedArray(stack, noise, binning, tuple(shape.tolist()))
    return Stack(array, stack.axes, validated=Validated.EVERYTHING)


@dataclass(frozen=True)
class _BinnedArray:
    """The mean intensity in each bin of a stack, or NaN where a bin has no valid pixel."""

    stack: Stack
    noise: NoiseModel
    binning: Binning
    shape: tuple[int, ...]

    def __getitem__(self, window: Window) -> Array:
        pixels = list(window)
        for axis, factor in zip(self.stack.positions(SPACE), self.binning.factors, strict=True):
            start, stop, _ = window[axis].indices(self.shape[axis])
            pixels[axis] = slice(factor * start, factor * stop)
        data = self.binning.reduce(self.stack.read(tuple(pixels)).observations(self.noise).data)
        values = data.values if data.valid is None else np.where(data.valid, data.values, np.nan)
        return self.stack.restore_axes(values)
