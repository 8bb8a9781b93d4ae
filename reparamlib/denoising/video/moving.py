"""The estimates of a movie whose contents move. To add one, write a class and list it at the end.

They need no reference frame, so they work on all the frames at once, across any cuts.
Cross-validation blends them.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..candidates import Candidate
from ..collaborative.block_filter import HALO, BlockFilter, wiener_pass
from ..collaborative.candidates import Binned, ImageInputs, LargeBlocks, SmallBlocks, Unfiltered
from ..collaborative.model import SceneModel
from ..collaborative.planes import PlaneLayout
from ..collaborative.point_sources import restore_point_sources
from .frames import as_channels, in_batches
from .optical_flow import CELL, groups_along_flow
from .reference_frame import ImageEstimator

# The τ of the first stage in space and time, relative to that of a single frame. Each pixel has
# more neighbours, so it is less. This is near the best on the scenes of `benchmarks.movies`.
_VOLUME_TAU_FACTOR = 0.7


@dataclass
class MovieInputs:
    """What a candidate for moving scenes works from.

    Attributes
    ----------
    model : SceneModel
        The noise and its correlation within a frame, and the scene's brightness.
    volume : ImageInputs
        The frames, with the shape (channel, time, *space), and the first stage's estimate of them.
        Its model counts time as a further axis of space, unless the frames are volumes.
    """

    model: SceneModel
    volume: ImageInputs


def first_stage_as_volume(
    model: SceneModel, data: Measurements, estimator: ImageEstimator
) -> tuple[SceneModel, Array]:
    """Return the model for the frames as a volume, and the first stage's estimate of that volume.

    Frames that are volumes already cannot take a further axis, and are solved one by one.
    """
    if len(model.correlation) == 3:
        return model, estimator.variant(None).each_image(data)
    volume_model = replace(model, correlation=(0.0, *model.correlation))
    return volume_model, estimator.variant(None, _VOLUME_TAU_FACTOR).image(data)


@dataclass(frozen=True)
class AsVolume(Candidate[MovieInputs]):
    """A candidate for images, applied to the frames as if they were the slices of a volume."""

    candidate: Candidate[ImageInputs]

    def estimate(self, inputs: MovieInputs) -> Array:
        """Return that candidate's estimate."""
        return self.candidate.estimate(inputs.volume)

    def is_worth_trying(self, inputs: MovieInputs, losses: Mapping[Candidate[Any], float]) -> bool:
        """Apply that candidate's own test."""
        own_losses = {
            each.candidate: loss for each, loss in losses.items() if type(each) is AsVolume
        }
        return self.candidate.is_worth_trying(inputs.volume, own_losses)

    @property
    def alignment(self) -> int:
        """That of the candidate for images."""
        return self.candidate.alignment

    @property
    def reach(self) -> int:
        """That of the candidate for images."""
        return self.candidate.reach

    @property
    def min_halo(self) -> int:
        """That of the candidate for images."""
        return self.candidate.min_halo

    @property
    def task(self) -> Hashable:
        """That of the candidate for images."""
        return self.candidate.task


@dataclass(frozen=True)
class BlocksAlongFlow(Candidate[MovieInputs]):
    """Wiener filtering of each block with the blocks that its contents move to in other frames."""

    def estimate(self, inputs: MovieInputs) -> Array:
        """Take the optical flow and the Wiener gains from the estimate of the movie as a volume."""
        data, (small, large) = inputs.volume.data, inputs.volume.wiener_estimates()
        vst = inputs.model.policy.vst(data.relative_exposure)
        pilot = vst((small + large) / 2)
        layout = PlaneLayout(pilot.shape, inputs.model)
        guide = layout.guide(pilot).reshape(pilot.shape[1], -1, *layout.padded_shape[1:])
        groups = groups_along_flow(guide, inputs.volume.threads)
        inflation = inputs.volume.variance_inflation
        return vst.inverse(wiener_pass(vst, data, layout, groups, pilot, inflation))

    @property
    def alignment(self) -> int:
        """The spacing of the flow vectors."""
        return CELL

    @property
    def min_halo(self) -> int:
        """The block filter's halo, which is longer than any track."""
        return HALO

    @property
    def task(self) -> Hashable:
        """It needs both passes of the block filter."""
        return BlockFilter


def restore_frames(inputs: MovieInputs, x: Array) -> Array:
    """Give each frame of a blend its own peaks and small spots, which its neighbours may lack."""

    def restore(data: Measurements, frames: Array) -> list[Array]:
        model, images = inputs.model, data.map(as_channels)
        with_peaks = model.policy.restore_peaks(images, as_channels(frames))
        with_spots = restore_point_sources(model, images, with_peaks)
        return [model.policy.correct_local_bias(images, with_spots).reshape(frames.shape)]

    return in_batches(restore, inputs.volume.threads, inputs.volume.data, x)[0]


# Cross-validation tries them in this order. The first serves if none gets a weight.
CANDIDATES: tuple[Candidate[MovieInputs], ...] = (
    BlocksAlongFlow(),
    AsVolume(Unfiltered()),
    AsVolume(SmallBlocks()),
    AsVolume(LargeBlocks()),
    AsVolume(Binned(2)),
    AsVolume(Binned(4)),
)
