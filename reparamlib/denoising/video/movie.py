"""A movie's settings, and the steps that apply them to one temporal tile."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..candidates import Blend, Candidate
from ..collaborative.block_filter import VARIANCE_INFLATIONS
from ..collaborative.candidates import ImageInputs
from ..collaborative.model import SceneModel
from .candidates import CANDIDATES, ShotInputs
from .frames import in_batches
from .motion_weight import motion_weight
from .moving import MovieInputs, first_stage_as_volume, restore_frames
from .reference_frame import ImageEstimator, ReferenceSettings
from .registration import find_shots
from .shot import Shot
from .transients import reject_transients


@dataclass(frozen=True)
class MovieSettings:
    """How the frames of a movie are denoised jointly.

    The defaults serve if the sample has no two frames of one scene to tune on.

    Attributes
    ----------
    model : SceneModel
        The noise and the scene.
    reference : ReferenceSettings or None
        How the reference frame is denoised. With None, it is denoised like a single frame.
    candidate : Candidate
        The estimate from the reference frame, which suits a still scene.
    min_motion_weight : float
        The least weight of the estimate for moving scenes against that one.
    moving : Blend or None
        The candidates that follow motion. With None, each frame's own estimate serves for them.
    single_frame_weight : float
        The weight of each frame's own estimate against those candidates.
    variance_inflation : float
        The factor on the noise variance in their Wiener gains.
    """

    model: SceneModel
    reference: ReferenceSettings | None = None
    candidate: Candidate[ShotInputs] = CANDIDATES[0]
    min_motion_weight: float = 0.5
    moving: Blend[MovieInputs] | None = None
    single_frame_weight: float = 1.0
    variance_inflation: float = VARIANCE_INFLATIONS[0]

    @property
    def candidates(self) -> list[Candidate[Any]]:
        """All the candidates that are computed, those for the reference frame included."""
        second_stage = self.reference.second_stage if self.reference else None
        return [
            self.candidate,
            *(self.moving.candidates if self.moving else ()),
            *(second_stage.candidates if second_stage else ()),
        ]


class JointEstimate(NamedTuple):
    """An estimate from reference frames, and how far motion has spoiled it, from 0 to 1."""

    x: Array
    motion_weight: Array

    def blended_with(self, moving: Array) -> Array:
        """Return x, replaced by the estimate for moving scenes in proportion to the weight."""
        return self.x + self.motion_weight * (moving - self.x)


def denoise_movie(
    data: Measurements, settings: MovieSettings, estimator: ImageEstimator, threads: int
) -> Array:
    """Return (1 − a) · estimate from reference frames + a · estimate for moving scenes.

    With the motion weight m of each pixel and its least value a₀, a = m + a₀ (1 − m).
    """
    shots = find_shots(settings.model, data) if settings.min_motion_weight < 1 else []
    x, weight = estimate_shots(data, shots, settings, estimator, threads)
    weight += settings.min_motion_weight * (1 - weight)
    needed = weight.any(axis=(0, *range(2, x.ndim)))
    if not needed.any():
        return x

    moving = np.zeros_like(x)
    own_weight = settings.single_frame_weight if x.shape[1] > 1 else 1.0
    if settings.moving and own_weight < 1:
        volume_model, first_stage = first_stage_as_volume(settings.model, data, estimator)
        first_stage = settings.model.policy.remove_spikes(data, first_stage)
        volume = ImageInputs(volume_model, data, first_stage, settings.variance_inflation, threads)
        inputs = MovieInputs(settings.model, volume)
        moving = restore_frames(inputs, settings.moving.estimate(inputs, threads))
    if own_weight:
        own_estimates = estimator.each_image(data[:, needed])
        moving[:, needed] += own_weight * (own_estimates - moving[:, needed])
    return JointEstimate(x, weight).blended_with(moving)


def estimate_shots(
    data: Measurements,
    shots: Iterable[Shot],
    settings: MovieSettings,
    estimator: ImageEstimator,
    threads: int,
) -> JointEstimate:
    """Estimate each shot of two frames or more. All other frames get a motion weight of one."""
    model = settings.model
    x, weight = np.zeros_like(data.values), np.ones_like(data.values)
    for shot in shots:
        if shot.frame_count > 1:
            frames = data[:, shot.frames]
            steady = reject_transients(model.policy, frames, shot)
            inputs = ShotInputs(model, steady, shot, settings.reference, estimator, threads)
            joint = estimate_jointly(settings.candidate, inputs, frames)
            x[:, shot.frames], weight[:, shot.frames] = joint
    return JointEstimate(x, weight)


def estimate_jointly(
    candidate: Candidate[ShotInputs], inputs: ShotInputs, frames: Measurements
) -> JointEstimate:
    """Compute a candidate, restore its peaks, and give back the transients of `frames`."""
    policy, steady = inputs.model.policy, inputs.data
    x = candidate.estimate(inputs)
    reference = inputs.improved_references.get(candidate, inputs.reference)

    vst = policy.vst(steady.relative_exposure)
    (weight,) = in_batches(
        lambda x, reference: [motion_weight(vst(x), vst(reference))], inputs.threads, x, reference
    )
    x = policy.restore_peaks(steady, x)
    return JointEstimate(x + frames.values - steady.values, weight)
