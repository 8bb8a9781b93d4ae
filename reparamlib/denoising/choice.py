"""From a sample of the data to a `Recipe`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._data.read_noise import as_shifted, shifted
from .._util.checks import Seed, check_instance, finite_number, positive_number
from .._util.threads import thread_count
from ..noise import NoiseModel
from ..noise.subclass_checks import check_noise
from ..regularizers import Regularizer
from ..regularizers.subclass_checks import check_regularizer
from .blending import choose_refinement
from .families import family_of
from .first_stage import Run
from .holdout import Fold, halved, split, split_pixels
from .patches import Patches, take_pairs, take_patches
from .recipe import Recipe
from .refinement import Refinement
from .selection import Selection, Trial, deviation, is_quick
from .sharing import choose_movie, with_slices
from .stack import SPACE, Stack

_FEWEST_PIXELS = 16  # With fewer, held-out data say nothing, and the settings are a rule of thumb.
_USUAL_STRENGTH = 0.9  # τ times the noise's deviation, near the best for photographs
_FLAT = 0.01  # of its mean: a picture that varies less is flat
_REACH = 24  # pixels for each unit of that strength, past which tiles agree to 0.3%
_SHORTEST_REACH, _LONGEST_REACH = 32, 256


@dataclass(frozen=True)
class Options:
    """What the caller of `denoise` has fixed."""

    k: float | None = None
    tau: float | None = None
    regularizer: Regularizer | None = None
    refine: bool = True
    rng: Seed = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.refine, bool | np.bool_):
            raise TypeError(f"refine must be True or False, not {self.refine!r}.")
        if self.k is not None:
            finite_number("k", self.k)
        if self.tau is not None:
            object.__setattr__(self, "tau", positive_number("tau", self.tau, or_zero=True))
        if self.regularizer is not None:
            check_instance("regularizer", self.regularizer, Regularizer, "TV()")


def recipe_for(stacks: Sequence[Stack], noise: NoiseModel, options: Options, check: bool) -> Recipe:
    """Choose whatever is None. With `check`, a sample stands in for the scene in the checks."""
    check_noise(noise)
    if len(bands := list(zip(*(stack.bands() for stack in stacks), strict=True))) > 1:
        take_patches(stacks, noise, check=check)
        recipes = tuple(recipe_for(band, noise, options, check=False) for band in bands)
        return replace(recipes[0], _bands=recipes)
    kind, time, threads = family_of(noise), stacks[0].where("M"), thread_count(options.threads)
    given = None if options.k is None else kind.map(noise, options.k)  # which checks its range
    frames = [stack.apart(time[0]) for stack in stacks] if time else stacks
    patches = take_patches(frames, noise, check=check)
    unit, exposure = kind.unit(patches), patches.data.exposure

    def in_unit(sample: Patches) -> Patches:
        return sample.holding(kind.in_unit(sample.data, unit))

    pairs = take_pairs(stacks, noise, check=False) if time else patches
    noise, correlation = kind.examine(in_unit(pairs))
    model, shift = as_shifted(noise, 1.0)

    def prepared(sample: Patches) -> Patches:
        sample = in_unit(sample)
        return replace(sample.holding(shifted(sample.data, shift, 1.0)), noise=model)

    k = options.k and vars(kind.map(noise, options.k, 1 / unit))["k"]
    tune = partial(_tune, options=replace(options, k=k), shift=shift)
    recipe, stage, folds = tune(prepared(patches), correlation)
    space = [axis for axis in frames[0].where(SPACE) if frames[0].shape[axis] > 1]
    if recipe._refinement and len(space) == 3:
        planes = take_patches([stack.apart(space[0]) for stack in frames], noise, check=False)
        slices = tune(prepared(planes), correlation[1:])[0]
        recipe = with_slices(recipe, slices, stage.family, folds[0], Run(threads))
    if time and folds:
        clip = prepared(take_patches(stacks, noise, check=False))
        rng = np.random.default_rng(options.rng)
        recipe = replace(recipe, _movie=choose_movie(recipe, stage, clip, rng, Run(threads)))
    return replace(
        recipe,
        noise=noise,
        f=given or kind.map(noise, vars(recipe.f)["k"], unit),
        _fill=recipe._fill and recipe._fill * unit,
        _exposure=exposure,
        _unit=unit,
        _shift=shift * unit,
    )


def _tune(
    patches: Patches, correlation: tuple[float, ...], options: Options, shift: float
) -> tuple[Recipe, Refinement, list[Fold]]:
    """Return the recipe for patches as they are, its second stage or a blank one, and the folds."""
    tau, regularizer, threads = options.tau, options.regularizer, thread_count(options.threads)
    if regularizer is not None:
        check_regularizer(regularizer, patches.values.shape[1:])
    family, rng = family_of(patches.noise).survey(patches), np.random.default_rng(options.rng)
    known = patches.values[patches.valid]
    informative = known.size >= _FEWEST_PIXELS and np.ptp(known) > 0 and tau != 0
    trusted = replace(patches, scored=family.scored(patches))
    folds = split(trusted, correlation, rng) if informative else []
    folds = folds if is_quick(family, regularizer) else folds[:1]
    search = Selection(family, halved(folds), tau, regularizer, threads, shift)
    strength = _USUAL_STRENGTH * math.prod(1 + rho for rho in correlation)
    trial, validation, stage = Trial(options.k or family.ks[1], strength), None, None
    if folds:
        trial = search.choose(trial, free_k=options.k is None)
        validation = search.curve(trial)
    if folds and options.refine:
        if not any(correlation) and (noisier := family.noisier(patches)):
            # Thinning would take all the grain that the model does not explain for detail.
            folds = split_pixels(trusted, rng)
            search = Selection(family, halved(folds), tau, regularizer, threads, shift)
            family = replace(family, noise=noisier)
        fits = search.fit(trial)
        # A τ that flattens the picture was given to get the mean, and nothing should undo that.
        if tau is None or any(np.ptp(x) > _FLAT * abs(x.mean()) for fit in fits for x in fit):
            stage = choose_refinement(family, search.folds, fits, correlation, threads)
    f, tau, regularizer = search.arguments(trial)
    reach = _REACH * tau * deviation(search.family, f)
    fill = family.mean if reach < _LONGEST_REACH else None
    reach = int(np.clip(reach, _SHORTEST_REACH, _LONGEST_REACH))
    recipe = Recipe(
        patches.noise, f, float(tau), regularizer, validation, stage, reach, fill, _shift=shift
    )
    return recipe, Refinement(search.family, correlation, stage.rotation if stage else None), folds
