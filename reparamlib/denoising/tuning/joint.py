"""Let held-out data decide how far a volume's slices, or a movie's frames, are denoised jointly."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array, NoiseModelWarning, warn
from ..._util.messages import IMAGE_NAME, format_message
from ..candidates import Candidate
from ..collaborative.model import SceneModel
from ..collaborative.second_stage import run_second_stage
from ..pipeline import Estimator
from ..policies import Policy
from ..settings import ImageSettings
from ..video.candidates import CANDIDATES, ShotInputs
from ..video.movie import MovieSettings, estimate_jointly
from ..video.reference_frame import ReferenceSettings
from ..video.registration import find_shots
from ..video.shot import Shot
from ..video.transients import reject_transients
from .blend_weights import FITTED_BLEND_LEAD, fit_blend_weights, is_better
from .holdout import Fold, split
from .sample import Sample
from .second_stage import tune_second_stage

# Both are judgements.
# The number of pixels above the background that no two noisy frames share by chance.
_MIN_REPEATED_PIXELS = 100
# The most frames that are scored. A frame's own estimate is most of the work.
_SCORED_FRAMES = 6


def tune_slice_weight(
    policy: Policy, volume: ImageSettings, slices: ImageSettings, fold: Fold, threads: int
) -> ImageSettings:
    """Blend in each slice's own estimate, which wins where the slices lie far apart."""
    joint = Estimator(volume, threads).image(fold.train)
    separate = Estimator(slices, threads).each_image(fold.train)
    weight = _weight_of_alternative(policy, fold, joint, separate)
    return replace(volume, slices=slices, slice_weight=weight) if weight else volume


def tune_movie(
    model: SceneModel, frame: ImageSettings, clip: Sample, rng: np.random.Generator, threads: int
) -> MovieSettings:
    """Choose the reference frame's settings, the joint estimate, and the single-frame weight.

    `frame` has the settings for a single frame. `clip` is a sample of consecutive frames, of which
    the longest shot is used.
    """
    policy, estimator = model.policy, Estimator(frame, threads)
    _warn_of_repeated_frames(clip)
    shot = max(find_shots(model, clip.data), key=lambda shot: shot.frame_count)
    scorable = clip.scored_only_at(policy.scorable_pixels(clip.data))
    folds = split(scorable, (0, *model.correlation), rng)  # The noise is independent in time.
    if shot.frame_count == 1 or not folds:
        return MovieSettings(model)

    fold = folds[0].restricted(np.s_[:, shot.frames])
    steady = reject_transients(policy, fold.train, shot)
    reference = ReferenceSettings()
    if frame.second:
        reference = _tune_reference(model, _mean_fold(fold, steady, shot), estimator)

    inputs = ShotInputs(model, steady, shot, reference, estimator, threads)
    some_frames = np.s_[:, :: math.ceil(shot.frame_count / _SCORED_FRAMES)]
    scored_fold = fold.restricted(some_frames)
    separate = estimator.each_image(scored_fold.train)
    estimates: dict[Candidate[ShotInputs], Array] = {}
    mean_losses: dict[Candidate[Any], float] = {}
    for candidate in CANDIDATES:
        if candidate.is_worth_trying(inputs, mean_losses):
            joint = estimate_jointly(candidate, inputs, fold.train)
            x, motion_weight = joint.x[some_frames], joint.motion_weight[some_frames]
            estimates[candidate] = x + motion_weight * (separate - x)
            losses = scored_fold.losses(policy, estimates[candidate])
            mean_losses[candidate] = losses.sum() / max(losses.size, 1)

    best = min(mean_losses, key=mean_losses.__getitem__)
    single_frame_weight = _weight_of_alternative(policy, scored_fold, estimates[best], separate)
    return MovieSettings(model, reference, best, single_frame_weight)


def _tune_reference(model: SceneModel, fold: Fold, estimator: Estimator) -> ReferenceSettings:
    """Tune a second stage on the mean of a shot, and the weight of that mean itself."""
    if not fold.held_out.size:
        return ReferenceSettings()
    policy, threads, mean = model.policy, estimator.threads, fold.train
    first_stage = estimator.variant(second=None).image(mean)
    second = tune_second_stage(policy, model.correlation, [fold], [first_stage], threads)
    refined = run_second_stage(mean, first_stage, second, threads)
    return ReferenceSettings(second, _weight_of_alternative(policy, fold, refined, mean.values))


def _mean_fold(fold: Fold, train: Measurements, shot: Shot) -> Fold:
    """Return the fold whose parts are the means over a shot of `train` and of the held-out data."""
    values, weights = np.zeros((2, *fold.scored.shape), np.float32)
    values[fold.scored], weights[fold.scored] = fold.held_out, fold.held_out_weights
    held_out = shot.mean(Measurements(values, weights))
    weights = np.ones_like(held_out.values) if held_out.weights is None else held_out.weights
    scored = weights > 0
    return Fold(shot.mean(train), 1.0, scored, held_out.values[scored], weights[scored])


def _weight_of_alternative(policy: Policy, fold: Fold, default: Array, alternative: Array) -> float:
    """Return the weight of `alternative` in its blend with `default`.

    One estimate is less work than two. So the weight is 0 unless the blend beats the default
    significantly, and 1 unless it also beats the alternative.
    """
    pair = np.array([default[fold.scored], alternative[fold.scored]], float)
    held_out, weights = fold.held_out.astype(float), fold.held_out_weights.astype(float)
    default_weight, weight = fit_blend_weights(policy, pair, held_out, weights)
    blend = default_weight * pair[0] + weight * pair[1]
    default_losses, alternative_losses, blend_losses = (
        weights * policy.loss(x, held_out) for x in (*pair, blend)
    )
    if not is_better(blend_losses, default_losses, FITTED_BLEND_LEAD):
        return 0.0
    return float(weight) if is_better(blend_losses, alternative_losses, 0) else 1.0


def _warn_of_repeated_frames(clip: Sample) -> None:
    for frame, following in pairwise(clip.values.swapaxes(0, 1)):
        has_content = np.count_nonzero(frame != frame.flat[0]) > _MIN_REPEATED_PIXELS
        if has_content and np.array_equal(frame, following):
            text = (
                "{} repeats frames exactly, so their noise will pass for detail. Drop the repeats."
            )
            warn(format_message(text, IMAGE_NAME), NoiseModelWarning)
            return
