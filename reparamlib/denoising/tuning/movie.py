"""Let held-out data decide how the frames of a movie are denoised jointly."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import NoiseModelWarning, warn
from ..._util.messages import IMAGE_NAME, format_message
from ..candidates import Candidate
from ..collaborative.model import SceneModel
from ..collaborative.second_stage import run_second_stage
from ..pipeline import Estimator
from ..settings import ImageSettings
from ..video.candidates import CANDIDATES, LowRankInTime, ShotInputs
from ..video.movie import JointEstimate, MovieSettings, estimate_jointly, estimate_shots
from ..video.reference_frame import ReferenceSettings
from ..video.registration import find_shots
from ..video.shot import Shot
from ..video.transients import reject_transients
from .blend_weights import FITTED_BLEND_LEAD, is_better, weight_of_alternative
from .holdout import Fold, split
from .motion import tune_motion
from .sample import Sample
from .second_stage import tune_second_stage

# All are judgements.
# The number of pixels above the background that no two noisy frames share by chance.
_MIN_REPEATED_PIXELS = 100
# The most frames that are denoised one by one, which is slow.
_SINGLE_FRAMES = 6
# The lead, in standard errors, by which the temporal filter must beat the reference frame for the
# scene to count as changing. Only then are the costlier candidates tried.
_CHANGE_LEAD = 3.0
# The lead by which the low-rank model must win for the scene to count as one of active cells.
_TRACES_LEAD = 1.0
# The lead that any blend then needs over that model. The other estimates lower the cells' traces,
# which a slightly smaller error does not justify.
_LEAD_OVER_TRACES = 4.0


class _TunedShot(NamedTuple):
    """The settings for a shot, their estimate of it, and what the comparisons have shown."""

    settings: MovieSettings
    estimate: JointEstimate
    has_changes: bool
    has_traces: bool


def tune_movie(
    model: SceneModel, frame: ImageSettings, clip: Sample, rng: np.random.Generator, threads: int
) -> MovieSettings:
    """Choose the estimate from reference frames, that for moving scenes, and their blend.

    `frame` has the settings for a single frame, and `clip` is a sample of consecutive frames.
    """
    policy, estimator = model.policy, Estimator(frame, threads)
    _warn_of_repeated_frames(clip)
    shots = find_shots(model, clip.data)
    scorable = clip.scored_only_at(policy.scorable_pixels(clip.data))
    folds = split(scorable, (0, *model.correlation), rng)  # The noise is independent in time.
    if clip.values.shape[1] == 1 or not folds:
        return MovieSettings(model)

    # 1. Denoise a few frames one by one. Their estimates are the fallback wherever things move.
    fold, settings = folds[0], MovieSettings(model)
    some_frames = np.s_[:, :: math.ceil(clip.values.shape[1] / _SINGLE_FRAMES)]
    separate = estimator.each_image(fold.train[some_frames])

    # 2. Choose the estimate from the reference frame on the longest shot.
    longest = max(shots, key=lambda shot: shot.frame_count)
    has_changes, lead = len(shots) > 1, FITTED_BLEND_LEAD
    if longest.frame_count > 1:
        settings, in_longest, changes, has_traces = _tune_shot(model, fold, longest, estimator)
        has_changes |= changes
        lead = _LEAD_OVER_TRACES if has_traces else lead
    others = [shot for shot in shots if shot is not longest]
    still = estimate_shots(fold.train, others, settings, estimator, threads)
    if longest.frame_count > 1:
        still.x[:, longest.frames], still.motion_weight[:, longest.frames] = in_longest
        scored = JointEstimate(*(array[some_frames] for array in still)).blended_with(separate)
        weight = weight_of_alternative(policy, fold.restricted(some_frames), scored, separate, lead)
        settings = replace(settings, min_motion_weight=weight)

    # 3. Try the candidates that follow motion.
    if has_changes or settings.min_motion_weight:
        return tune_motion(settings, fold, still, some_frames, separate, estimator, lead)
    return settings


def _tune_shot(model: SceneModel, clip: Fold, shot: Shot, estimator: Estimator) -> _TunedShot:
    """Tune the reference frame of a shot, and choose the candidate with the least loss."""
    policy, fold = model.policy, clip.restricted(np.s_[:, shot.frames])
    steady = reject_transients(policy, fold.train, shot)
    reference = ReferenceSettings()
    if estimator.settings.second:
        reference = _tune_reference(model, _mean_fold(fold, steady, shot), estimator)

    inputs = ShotInputs(model, steady, shot, reference, estimator, estimator.threads)
    best, *others = CANDIDATES
    best_estimate = estimate_jointly(best, inputs, fold.train)
    best_losses = fold.losses(policy, best_estimate.x)
    inputs.has_changes = is_better(best_losses, fold.losses(policy, inputs.reference), _CHANGE_LEAD)
    mean_losses: dict[Candidate[Any], float] = {best: best_losses.sum() / max(best_losses.size, 1)}
    has_traces = False
    for candidate in others:
        if candidate.is_worth_trying(inputs, mean_losses):
            estimate = estimate_jointly(candidate, inputs, fold.train)
            losses = fold.losses(policy, estimate.x)
            mean_losses[candidate] = losses.sum() / max(losses.size, 1)
            if is_better(losses, best_losses, lead=0):
                is_clear = is_better(losses, best_losses, _TRACES_LEAD)
                has_traces = is_clear and isinstance(candidate, LowRankInTime)
                best, best_estimate, best_losses = candidate, estimate, losses
    settings = MovieSettings(model, reference, best)
    return _TunedShot(settings, best_estimate, inputs.has_changes, has_traces)


def _tune_reference(model: SceneModel, fold: Fold, estimator: Estimator) -> ReferenceSettings:
    """Tune a second stage on the mean of a shot, and the weight of that mean itself."""
    if not fold.held_out.size:
        return ReferenceSettings()
    policy, threads, mean = model.policy, estimator.threads, fold.train
    first_stage = estimator.variant(second=None).image(mean)
    second = tune_second_stage(policy, model.correlation, [fold], [first_stage], threads)
    refined = run_second_stage(mean, first_stage, second, threads)
    return ReferenceSettings(second, weight_of_alternative(policy, fold, refined, mean.values))


def _mean_fold(fold: Fold, train: Measurements, shot: Shot) -> Fold:
    """Return the fold whose parts are the means over a shot of `train` and of the held-out data."""
    values, weights = np.zeros((2, *fold.scored.shape), np.float32)
    values[fold.scored], weights[fold.scored] = fold.held_out, fold.held_out_weights
    held_out = shot.mean(Measurements(values, weights))
    weights = np.ones_like(held_out.values) if held_out.weights is None else held_out.weights
    scored = weights > 0
    return Fold(shot.mean(train), 1.0, scored, held_out.values[scored], weights[scored])


def _warn_of_repeated_frames(clip: Sample) -> None:
    for frame, following in pairwise(clip.values.swapaxes(0, 1)):
        has_content = np.count_nonzero(frame != frame.flat[0]) > _MIN_REPEATED_PIXELS
        if has_content and np.array_equal(frame, following):
            text = (
                "{} repeats frames exactly, so their noise will pass for detail. Drop the repeats."
            )
            warn(format_message(text, IMAGE_NAME), NoiseModelWarning)
            return
