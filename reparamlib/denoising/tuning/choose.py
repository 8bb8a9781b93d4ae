"""The steps from the data of one band to its settings."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._data.measurements import Measurements
from ..._data.stack import SPACE, Stack
from ..._util.checks import Array
from ..._util.threads import thread_count
from ...noise import NoiseModel
from ...noise.subclass_checks import check_noise
from ...regularizers.subclass_checks import check_regularizer
from ..bright_objects import find_objects, find_threshold, without_objects
from ..collaborative.model import SceneModel
from ..policies import Policy, policy_type
from ..settings import ImageSettings, Rest, Settings, Validation
from ..units import WorkingUnits
from ..video.frames import as_channels
from .calibration import check_coarse_speckle, check_noise_model, longer_tailed_model
from .coarse_speckle import binned_stack, speckle_persists
from .holdout import Fold, halve_lone_fold, split, split_pixels
from .movie import tune_movie
from .options import Options
from .sample import Sample, draw_frame_pairs, draw_sample
from .search import FirstStageSearch, Trial, has_compiled_solver
from .second_stage import tune_second_stage
from .volume import tune_slice_weight

# Both are judgements.
# With fewer valid pixels, held-out data say nothing, and the settings are a rule of thumb.
_MIN_PIXELS = 16
# An estimate whose range is under this fraction of its mean is flat.
_FLAT_RANGE = 0.01


class _Samples(NamedTuple):
    """Samples of one scene in working units: its frames, their slices, and a clip of a movie.

    `is_whole` says that `frames` holds every pixel of a lone image with one channel.
    """

    frames: Sample
    is_whole: bool
    slices: Sample | None = None
    clip: Sample | None = None

    def without_objects(self, threshold: float) -> "_Samples":
        """Return the samples with their very bright objects masked."""

        def masked(sample: Sample, images: Measurements) -> Sample:
            objects = find_objects(images, threshold).reshape(sample.values.shape)
            sample = sample.converted(lambda data: without_objects(data, objects))
            return sample.scored_only_at(~objects)

        frames, is_whole, slices, clip = self
        return _Samples(
            masked(frames, frames.data),
            is_whole,
            slices and masked(slices, slices.data),
            clip and masked(clip, clip.data.map(as_channels)),
        )


class _TunedImage(NamedTuple):
    """The settings for single images, with what the later steps of tuning need."""

    settings: ImageSettings
    policy: Policy
    k: float
    validation: Validation | None
    folds: list[Fold]


def choose_settings(
    stacks: Sequence[Stack], noise: NoiseModel, options: Options, *, validate: bool
) -> Settings:
    """Choose whatever `options` leaves open, for one band of one or more stacks.

    With `validate`, the sample stands in for the scene in the checks on its values.
    """
    check_noise(noise)
    policy = policy_type(noise)
    if options.k is not None:
        policy.make_map(noise, options.k)  # This checks k before any data are read.

    # 1. Draw a sample of single frames, and choose the working units from it.
    frames = [stack.as_separate_frames() for stack in stacks]
    sample = draw_sample(frames, noise, validate=validate)
    scale = policy.working_scale(sample.data)

    # 2. Check the noise model, and measure the looks and the correlation.
    is_movie = stacks[0].is_movie
    pairs = draw_frame_pairs(stacks, noise) if is_movie else sample
    pairs = pairs.converted(WorkingUnits(noise, scale).rescaled)
    noise, correlation, binning = check_coarse_speckle(stacks, pairs) or check_noise_model(pairs)
    units = WorkingUnits(noise, scale, binning)
    if binning:  # All further steps see only the bins.
        stacks = [binned_stack(stack, noise, binning) for stack in stacks]
        frames, noise = [stack.as_separate_frames() for stack in stacks], units.working_noise
        sample = draw_sample(frames, noise)
        is_movie = is_movie and not speckle_persists(pairs, units.noise)

    # 3. Tune the settings. A volume also needs a sample of its slices, and a movie a clip.
    pixel_count = sum(math.prod(stack.shape) for stack in stacks)
    is_whole = sample.values.size == math.prod(stacks[0].lengths(SPACE)) == pixel_count
    samples = _Samples(_in_working_units(sample, units), is_whole)
    space = frames[0].long_space_axes
    if options.refine and len(space) == 3:
        slices = draw_sample([stack.split_along(space[0]) for stack in frames], noise)
        samples = samples._replace(slices=_in_working_units(slices, units))
    if is_movie:
        samples = samples._replace(clip=_in_working_units(draw_sample(stacks, noise), units))
    return _tune(samples, units, scale, correlation, options)


def _tune(
    samples: _Samples,
    units: WorkingUnits,
    scale: float,
    correlation: tuple[float, ...],
    options: Options,
) -> Settings:
    """Tune the settings for these samples, and then for what very bright objects leave of them."""
    noise, threads = units.noise, thread_count(options.threads)
    policy, in_working_units = policy_type(noise), options
    if options.k is not None:
        in_working_units = replace(options, k=policy.scale_k(float(options.k), 1 / scale))

    # a. Tune both stages for a single frame.
    tuned = _tune_image(samples.frames, correlation, in_working_units)
    image = tuned.settings

    # b. For a volume, tune them for a single slice too, and blend the two.
    if image.second and samples.slices:
        slices = _tune_image(samples.slices, correlation[1:], in_working_units).settings
        image = tune_slice_weight(tuned.policy, image, slices, tuned.folds[0], threads)

    # c. For a movie, tune the joint denoising of its frames.
    movie = None
    if samples.clip and tuned.folds:
        channel_basis = image.second.model.channel_basis if image.second else None
        model = SceneModel(tuned.policy, correlation, channel_basis)
        movie = tune_movie(model, image, samples.clip, np.random.default_rng(options.rng), threads)

    # d. If a few objects hold most of the photons, they have decided all that. Tune again without.
    rest = None
    may_separate = image.second and tuned.policy.counts_events
    if may_separate and (threshold := find_threshold(samples.frames.data)):
        faint = samples.without_objects(threshold)
        rest = Rest(threshold, _tune(faint, units, scale, correlation, options))

    k = policy.scale_k(tuned.k, scale) if options.k is None else options.k
    total_is_known = samples.is_whole and bool(image.second and image.second.flux_correction != 1)
    f = policy.make_map(noise, k)
    return Settings(units, f, image, movie, tuned.validation, rest, total_is_known)


def _in_working_units(sample: Sample, units: WorkingUnits) -> Sample:
    return replace(sample.converted(units.from_model_units), noise=units.working_noise)


def _tune_image(sample: Sample, correlation: tuple[float, ...], options: Options) -> _TunedImage:
    """Tune the first stage and then the second, on a sample in working units."""
    if options.regularizer is not None:
        check_regularizer(options.regularizer, sample.values.shape[1:])
    policy = policy_type(sample.noise).from_sample(sample.noise, sample.data)
    rng, threads = np.random.default_rng(options.rng), thread_count(options.threads)
    scorable = sample.scored_only_at(policy.scorable_pixels(sample.data))

    def search_on(folds: list[Fold]) -> FirstStageSearch:
        halves = halve_lone_fold(folds)
        return FirstStageSearch(policy, halves, options.tau, options.regularizer, threads)

    folds = split(scorable, correlation, rng) if _can_cross_validate(sample, options) else []
    if not has_compiled_solver(policy, options.regularizer):
        folds = folds[:1]
    search, trial = search_on(folds), Trial.typical(policy, correlation, options.k)
    validation, second = None, None
    if folds:
        trial = search.run(trial, tune_k=options.k is None)
        validation = search.validation_curve(trial)

    if folds and options.refine:
        filter_policy = policy
        if not any(correlation) and (longer_tailed := longer_tailed_model(sample)):
            # Thinning would take all the noise that the model does not explain for detail.
            filter_policy = replace(policy, noise=longer_tailed)
            folds = split_pixels(scorable, rng)
            search = search_on(folds)
        estimates = search.estimates(trial)
        # A τ that flattens the image was given to get the mean, and nothing should undo that.
        if options.tau is None or not _are_flat(estimates):
            second = tune_second_stage(filter_policy, correlation, search.folds, estimates, threads)

    settings = ImageSettings(search.first_stage(trial), policy, second)
    return _TunedImage(settings, policy, trial.k, validation, folds)


def _can_cross_validate(sample: Sample, options: Options) -> bool:
    values = sample.values[sample.valid]
    return options.tau != 0 and values.size >= _MIN_PIXELS and np.ptp(values) > 0


def _are_flat(estimates: list[Array]) -> bool:
    channels = [channel for estimate in estimates for channel in estimate]
    return all(np.ptp(x) <= _FLAT_RANGE * abs(x.mean()) for x in channels)
