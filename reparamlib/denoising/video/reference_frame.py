"""The reference frame: the mean of a shot's registered frames, denoised as one bright image."""

from dataclasses import dataclass
from typing import Protocol

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..collaborative.second_stage import SecondStage
from .shot import Shot


class ImageEstimator(Protocol):
    """The denoiser of single images that the pipeline hands to a movie."""

    def image(self, data: Measurements) -> Array:
        """Return x for measurements of the shape (channel, *space)."""

    def each_image(self, data: Measurements) -> Array:
        """Return x for each frame by itself, for the shape (channel, time, *space)."""

    def variant(self, second: SecondStage | None, tau_factor: float = 1.0) -> "ImageEstimator":
        """Return an estimator for images that are not single frames, with another second stage."""


@dataclass(frozen=True)
class ReferenceSettings:
    """How a reference frame is denoised.

    Attributes
    ----------
    second_stage : SecondStage or None
        One that was tuned on a mean of frames, which has far less noise than a frame.
    raw_mean_weight : float
        The weight of the plain mean in the result, for fine texture that no filter keeps.
    """

    second_stage: SecondStage | None = None
    raw_mean_weight: float = 0.0


def reference_frames(
    data: Measurements,
    shot: Shot,
    settings: ReferenceSettings | None,
    estimator: ImageEstimator,
) -> Array:
    """Return the reference frame as each frame sees it, at the mean brightness of the shot.

    Without `settings`, the mean is denoised with the settings of a single frame.
    """
    mean = shot.mean(data)
    if settings is None:
        reference = estimator.image(mean)
    else:
        reference = estimator.variant(settings.second_stage).image(mean)
        # Where only some frames have data, the plain mean is noisier and counts for less.
        coverage = 1 if mean.weights is None else mean.weights.clip(max=1)
        reference = reference + settings.raw_mean_weight * coverage * (mean.values - reference)
    return shot.views(reference)
