"""Let held-out data say how much slices of a volume, or frames of a movie, have in common."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._data.observations import Data
from .._util.checks import Array, NoiseModelWarning, warn
from .._util.messages import IMAGE_NAME, format_message
from ..regularizers import TV, Huber
from .blending import choose_refinement, weigh, wins
from .families import Family
from .first_stage import Run
from .holdout import Fold, split
from .movie import Movie
from .patches import Patches
from .recipe import Recipe
from .refinement import Refinement

_ALL = slice(None)
_BLEND_LEAD = 0.5  # standard errors: a blend that was fitted leads by about this through luck
_NO_CHANCE = 100  # lit pixels, which no two noisy frames share by chance
_SCORED_FRAMES = 6  # A frame's own estimate is most of the work, and so many show its worth.
# A ratio has wider patches than its scene, and less texture: it takes more TV, and binned blocks.
_RATIO_TAU, _RATIO_BLEND = 1.5, (0.3, 0.0, 0.0, 0.7)


def _best(
    family: Family, fold: Fold, joint: list[Array], own: Array, frames: slice = _ALL
) -> tuple[int, float]:
    """Return the best `joint` estimate of those frames, and the weight of their `own` beside it."""
    chosen = np.zeros_like(fold.scored)
    chosen[:, frames] = True
    held_out, exposure = (a[chosen[fold.scored]].astype(float) for a in (fold.test, fold.weights))
    table = np.array([x[fold.scored[:, frames]] for x in (*joint, own)], float)
    losses = exposure * family.loss(table, held_out)
    best = int(losses[:-1].sum(axis=1).argmin())
    weights = weigh(family, table[[best, -1]], held_out, exposure)
    blended = exposure * family.loss(weights[0] * table[best] + weights[1] * table[-1], held_out)
    # One estimate alone is less work than a blend.
    if not wins(blended, losses[best], _BLEND_LEAD):
        return best, 0.0
    return best, float(weights[1]) if wins(blended, losses[-1], 0) else 1.0


def with_slices(volume: Recipe, slices: Recipe, family: Family, fold: Fold, run: Run) -> Recipe:
    """Mix in each slice's own estimate, which wins where the slices lie far apart."""
    joint = volume._estimate(fold.train, run, fold.share)[0]
    _, weight = _best(family, fold, [joint], slices._each(fold.train, run, fold.share))
    return replace(volume, _slices=(weight, slices)) if weight else volume


def choose_movie(
    recipe: Recipe, stage: Refinement, clip: Patches, rng: np.random.Generator, run: Run
) -> Movie:
    """Choose a second stage for stills, the way to filter changes, and the blend."""
    family, movie = stage.family, Movie(stage, recipe, recipe)
    frames = clip.values.swapaxes(0, 1)
    if any(
        np.array_equal(a, b) and np.count_nonzero(a != a.flat[0]) > _NO_CHANCE
        for a, b in pairwise(frames)
    ):
        text = "{} repeats frames exactly, so their noise will pass for detail. Drop the repeats."
        warn(format_message(text, IMAGE_NAME), NoiseModelWarning)
    shot = max(movie.shots(clip.data), key=lambda shot: len(shot.corners))
    folds = split(replace(clip, scored=family.scored(clip)), (0, *stage.correlation), rng)
    if (count := len(shot.corners)) == 1 or not folds:
        return movie
    fold, held = folds[0], np.zeros((2, *clip.values.shape), np.float32)
    held[:, fold.scored] = fold.test, fold.weights
    train, test = fold.train[:, shot.frames], shot.mean(Data(*held)[:, shot.frames])

    # Huber's δ was chosen for the noise of a single frame.
    plain = TV() if type(recipe.regularizer) is Huber else recipe.regularizer
    still = replace(recipe, regularizer=plain, _refinement=None, _slices=None)
    weights = np.ones_like(test.values) if test.weights is None else test.weights
    grain = 0.0
    if recipe._refinement and (scored := weights > 0).any():
        mean = shot.mean(movie.steady(train, shot, fold.share))
        summed = Fold(mean, fold.share * count, 1.0, scored, test.values[scored], weights[scored])
        fits = [still._estimate(mean, run, summed.share)[0]]
        second = choose_refinement(family, [summed], fits, stage.correlation, run.threads)
        refined = second.apply(mean, fits[0], summed.share, run.threads)
        still, grain = (
            replace(still, _refinement=second),
            _best(family, summed, [refined], mean.values)[1],
        )
    movies = [movie := replace(movie, still=still, grain=grain)]
    if family.noise._multiplicative:
        # Tuned on a patch where nothing happens, this would erase the changes elsewhere.
        smooth = recipe._refinement and replace(stage, weights=_RATIO_BLEND)
        movies.append(
            replace(movie, ratios=replace(still, tau=_RATIO_TAU * recipe.tau, _refinement=smooth))
        )
    some = slice(None, None, -(-count // _SCORED_FRAMES))
    own, joint = recipe._each(train[:, some], run, fold.share), []
    for movie in movies:
        x, weight = (a[:, some] for a in movie.shared(train, shot, fold.share, run))
        joint.append(x + weight * (own - x))
    best, alone = _best(
        family, fold, joint, own, slice(shot.frames.start, shot.frames.stop, some.step)
    )
    return replace(movies[best], alone=alone)
