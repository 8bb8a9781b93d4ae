"""The estimates that the second stage blends. To add one, write a class and list it at the end."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..candidates import Candidate
from .block_filter import HALO, LARGE_BLOCKS, VARIANCE_INFLATIONS, BlockFilter, WienerEstimates
from .model import SceneModel
from .multiscale import correct_at_scale


@dataclass
class ImageInputs:
    """What a candidate of the second stage works from.

    Attributes
    ----------
    model : SceneModel
        The noise and its correlation, and the scene's brightness.
    data : Measurements
        Float32 in working units, with the shape (channel, *space) and one to three axes of space.
        Invalid pixels hold zero, and have a weight of zero.
    first_stage : ndarray
        The first stage's estimate of x, without its spikes. It is finite at every pixel.
    variance_inflation : float
        The factor on the noise variance in Wiener gains.
    threads : int
        The most threads to use.
    known_wiener_estimates : WienerEstimates or None
        The result of `wiener_estimates`, once it has been computed.
    known_fourier_estimates : dict
        The results of `FourierWindows` so far, by the side of the windows that it used.
    """

    model: SceneModel
    data: Measurements
    first_stage: Array
    variance_inflation: float
    threads: int
    known_wiener_estimates: WienerEstimates | None = field(default=None, repr=False)
    known_fourier_estimates: dict[int, Array] = field(default_factory=dict, repr=False)

    def wiener_estimates(self) -> WienerEstimates:
        """Return the results of the block filter at full resolution, which are computed once."""
        if self.known_wiener_estimates is None:
            block_filter = BlockFilter(self.model, self.data, self.first_stage, self.threads)
            self.known_wiener_estimates = block_filter.wiener(self.variance_inflation)
        return self.known_wiener_estimates

    def starting_from(self, x: Array) -> "ImageInputs":
        """Return the inputs of a later step, for which x takes the place of the first stage."""
        return ImageInputs(self.model, self.data, x, self.variance_inflation, self.threads)


@dataclass(frozen=True)
class Unfiltered(Candidate[ImageInputs]):
    """The first stage itself, which is best on piecewise constant scenes."""

    def estimate(self, inputs: ImageInputs) -> Array:
        """Return the first stage."""
        return inputs.first_stage


@dataclass(frozen=True)
class SmallBlocks(Candidate[ImageInputs]):
    """Wiener filtering of groups of 8 × 8 blocks, which keeps edges and fine detail."""

    def estimate(self, inputs: ImageInputs) -> Array:
        """Return the first Wiener pass."""
        return inputs.wiener_estimates().small

    @property
    def task(self) -> Hashable:
        """Both passes of the block filter are computed together."""
        return BlockFilter


@dataclass(frozen=True)
class LargeBlocks(Candidate[ImageInputs]):
    """Wiener filtering of groups of 16 × 16 blocks, which finds fainter texture."""

    def estimate(self, inputs: ImageInputs) -> Array:
        """Return the second Wiener pass."""
        return inputs.wiener_estimates().large

    @property
    def task(self) -> Hashable:
        """Both passes of the block filter are computed together."""
        return BlockFilter


@dataclass(frozen=True)
class Binned(Candidate[ImageInputs]):
    """The block filter on a copy binned by `factor`, for structure that is wide and faint."""

    factor: int

    def estimate(self, inputs: ImageInputs) -> Array:
        """Correct the first stage by the mean of both Wiener passes on the binned copy."""

        def both_passes(model: SceneModel, data: Measurements, x: Array) -> Array:
            block_filter = BlockFilter(model, data, x, inputs.threads)
            return np.mean(block_filter.wiener(VARIANCE_INFLATIONS[0]), axis=0)

        return correct_at_scale(
            inputs.model, inputs.data, inputs.first_stage, self.factor, both_passes
        )

    def is_worth_trying(self, inputs: ImageInputs, losses: Mapping[Candidate[Any], float]) -> bool:
        """Bin by two, and then further for as long as the coarsest scale does best."""
        if self.factor == 2:
            return True
        previous = Binned(self.factor // 2)
        finer = [
            loss
            for candidate, loss in losses.items()
            if isinstance(candidate, SmallBlocks | LargeBlocks | Binned) and candidate != previous
        ]
        return previous in losses and losses[previous] < min(finer, default=np.inf)

    @property
    def alignment(self) -> int:
        """The step of the large blocks, in pixels of the full image."""
        return LARGE_BLOCKS.step * self.factor

    @property
    def min_halo(self) -> int:
        """The block filter's halo, in pixels of the full image."""
        return HALO * self.factor


# Cross-validation tries them in this order.
CANDIDATES: tuple[Candidate[ImageInputs], ...] = (
    Unfiltered(),
    SmallBlocks(),
    LargeBlocks(),
    Binned(2),
    Binned(4),
    Binned(8),  # Wider bins would need a halo of many hundreds of pixels.
)
