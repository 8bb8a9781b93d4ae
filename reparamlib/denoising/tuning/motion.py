"""Blend the candidates that follow motion, and weigh them against the reference frame."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._util.checks import Array
from ..candidates import Blend, Candidate
from ..pipeline import Estimator
from ..video.movie import JointEstimate, MovieSettings
from ..video.moving import CANDIDATES, MovieInputs, first_stage_as_volume, restore_frames
from .blend_weights import fit_blend_weights, is_better, weight_of_alternative
from .holdout import Fold
from .second_stage import tune_block_filter

# All are judgements.
# The most pixels, in all frames together, on which the candidates are tried.
_CROP_PIXELS = 150_000
# The lead, in standard errors, that they need over single frames in a scene that is mostly still.
# Where the whole scene moves they nearly always win, so there single frames need this lead instead.
_MOTION_LEAD = 1.0
# The lead that adding single frames to their blend needs. Those take the most time of all.
_SINGLE_FRAME_LEAD = 1.5
# The weight above which the moving estimate is used alone, which saves computing the other.
_ALL_MOVING_ABOVE = 0.8


def tune_motion(
    settings: MovieSettings,
    clip: Fold,
    still: JointEstimate,
    some_frames: Any,
    separate: Array,
    estimator: Estimator,
    lead: float,
) -> MovieSettings:
    """Return the settings with a blend for moving scenes, or unchanged if that does not help.

    `still` is the estimate of the clip from its reference frames. `separate` holds the estimates
    of `some_frames` of the clip, each denoised by itself. `lead` is that which a blend needs over
    `still`, in standard errors.
    """
    policy, crop = settings.model.policy, _central_crop(still.x.shape)
    fold, separate = clip.restricted(crop), separate[crop]
    still = JointEstimate(still.x[crop], still.motion_weight[crop])
    few = fold.restricted(some_frames)
    if not few.held_out.size:
        return settings

    volume_model, first_stage = first_stage_as_volume(settings.model, fold.train, estimator)
    volume = tune_block_filter(volume_model, fold, first_stage, estimator.threads)
    inputs = MovieInputs(settings.model, volume)
    blend, moving = _fit_blend(inputs, fold, still)
    single_frame_weight = weight_of_alternative(
        policy, few, moving[some_frames], separate, _SINGLE_FRAME_LEAD
    )
    if single_frame_weight == 1:
        return settings

    # Only the few frames have estimates of their own, so those judge a blend that includes them.
    few_still = JointEstimate(still.x[some_frames], still.motion_weight[some_frames])
    few_moving = moving[some_frames] + single_frame_weight * (separate - moving[some_frames])
    if single_frame_weight:
        weight = weight_of_alternative(
            policy, few, few_still.blended_with(few_moving), few_moving, lead
        )
    else:
        weight = weight_of_alternative(policy, fold, still.blended_with(moving), moving, lead)

    weight = 1.0 if weight > _ALL_MOVING_ABOVE else weight

    def losses(alternative: Array, min_weight: float) -> Array:
        x = few_still.blended_with(alternative)
        return few.losses(policy, x + min_weight * (alternative - x))

    with_motion, without = losses(few_moving, weight), losses(separate, settings.min_motion_weight)
    if not is_better(with_motion, without, -_MOTION_LEAD if weight else _MOTION_LEAD):
        return settings
    return replace(
        settings,
        min_motion_weight=weight,
        moving=blend,
        single_frame_weight=single_frame_weight,
        variance_inflation=volume.variance_inflation,
    )


def _fit_blend(
    inputs: MovieInputs, fold: Fold, still: JointEstimate
) -> tuple[Blend[MovieInputs], Array]:
    """Return the blend of the candidates, and its estimate of the training data."""
    policy = inputs.model.policy
    estimates: dict[Candidate[MovieInputs], Array] = {}
    mean_losses: dict[Candidate[Any], float] = {}
    for candidate in CANDIDATES:
        if candidate.is_worth_trying(inputs, mean_losses):
            estimates[candidate] = candidate.estimate(inputs)
            mean_losses[candidate] = fold.losses(policy, estimates[candidate]).mean()

    # The estimate from the reference frames competes too, so that the others make up for it.
    competitors = [*estimates.values(), still.blended_with(estimates[CANDIDATES[0]])]
    scored = np.array([x[fold.scored] for x in competitors], float)
    weights = fit_blend_weights(policy, scored, fold.held_out.astype(float), fold.held_out_weights)
    weights = weights[:-1] if weights[:-1].any() else np.eye(len(estimates))[0]
    terms = [
        (each, w)
        for each, w in zip(estimates, (weights / weights.sum()).tolist(), strict=True)
        if w
    ]
    blended: Any = sum(weight * estimates[candidate] for candidate, weight in terms)
    return Blend(tuple(terms)), restore_frames(inputs, blended)


def _central_crop(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Return a window of all channels and frames that has at most about `_CROP_PIXELS` pixels."""
    space = shape[2:]
    fraction = min(_CROP_PIXELS / math.prod(shape[1:]), 1) ** (1 / len(space))
    margins = [int(length * (1 - fraction) / 2) for length in space]
    return np.s_[:, :] + tuple(slice(m, n - m) for m, n in zip(margins, space, strict=True))
