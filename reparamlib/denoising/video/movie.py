"""A movie's settings, and the steps that apply them to one temporal tile."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..candidates import Candidate
from ..collaborative.model import SceneModel
from .candidates import CANDIDATES, ShotInputs
from .flicker import correct_flicker
from .frames import in_batches
from .motion_weight import motion_weight
from .reference_frame import ImageEstimator, ReferenceSettings
from .registration import find_shots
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
        The joint estimate.
    single_frame_weight : float
        The least weight of each frame's own estimate against the joint one.
    """

    model: SceneModel
    reference: ReferenceSettings | None = None
    candidate: Candidate[ShotInputs] = CANDIDATES[0]
    single_frame_weight: float = 0.5


class JointEstimate(NamedTuple):
    """An estimate of a shot, and the weight that motion gives each frame's own estimate in it."""

    x: Array
    motion_weight: Array


def denoise_movie(
    data: Measurements, settings: MovieSettings, estimator: ImageEstimator, threads: int
) -> Array:
    """Return (1 − a) · joint estimate + a · each frame's own estimate.

    With the motion weight m of each pixel and the single-frame weight a₀, a = m + a₀ (1 − m). A
    frame that is a shot by itself has m = 1.
    """
    model = settings.model
    x, own_weight = np.zeros_like(data.values), np.ones_like(data.values)
    shots = find_shots(model, data) if settings.single_frame_weight < 1 else []
    for shot in shots:
        if shot.frame_count > 1:
            frames = data[:, shot.frames]
            steady = reject_transients(model.policy, frames, shot)
            inputs = ShotInputs(model, steady, shot, settings.reference, estimator, threads)
            joint = estimate_jointly(settings.candidate, inputs, frames)
            x[:, shot.frames], own_weight[:, shot.frames] = joint

    own_weight += settings.single_frame_weight * (1 - own_weight)
    needed = own_weight.any(axis=(0, *range(2, x.ndim)))
    own_estimates = estimator.each_image(data[:, needed])
    x[:, needed] += own_weight[:, needed] * (own_estimates - x[:, needed])
    return x


def estimate_jointly(
    candidate: Candidate[ShotInputs], inputs: ShotInputs, frames: Measurements
) -> JointEstimate:
    """Compute a candidate, correct its brightness, and give back the transients of `frames`."""
    policy, steady = inputs.model.policy, inputs.data
    x = candidate.estimate(inputs)
    reference = inputs.improved_references.get(candidate, inputs.reference)

    vst = policy.vst(steady.relative_exposure)
    (weight,) = in_batches(
        lambda x, reference: [motion_weight(vst(x), vst(reference))], inputs.threads, x, reference
    )
    x = policy.restore_peaks(steady, correct_flicker(policy, steady, x))
    return JointEstimate(x + frames.values - steady.values, weight)
