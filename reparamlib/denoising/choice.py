"""From a sample of the data to a `Recipe`."""

from dataclasses import replace

import numpy as np

from .._checks import Seed, instance, positive
from ..noise import Speckle
from ..regularizers import TV, Huber, Regularizer
from .blending import choose_refinement
from .diagnostics import check_counts
from .holdout import split
from .looks import complete_speckle, long_tail
from .patches import Sample
from .recipe import Recipe
from .selection import Scene, Selection, Setting, reparameterization

_FEWEST_PIXELS = 16  # With fewer, held-out data say nothing, and the settings are a rule of thumb.
_LONGEST_REACH = 256


def _in_own_unit(sample: Sample) -> tuple[Sample, float]:
    """Divide speckle by its median, so that no choice depends on its calibration."""
    if not isinstance(sample.noise, Speckle) or not sample.values.any():
        return sample, 1.0
    unit = float(np.median(sample.values[sample.values > 0]))
    return replace(sample, values=sample.values / unit), unit


def recipe_for(
    sample: Sample,
    k: float | None,
    tau: float | None,
    regularizer: Regularizer | None,
    refine: bool,
    rng: Seed,
    threads: int,
) -> Recipe:
    """Choose whatever is None."""
    if not isinstance(refine, bool | np.bool_):
        raise TypeError(f"refine must be True or False, not {refine!r}.")
    if k is not None:
        reparameterization(sample.noise, k)  # which checks its range
    if tau is not None:
        tau = positive("tau", tau, or_zero=True)
    if regularizer is not None:
        instance("regularizer", regularizer, Regularizer, "TV()")
    generator = np.random.default_rng(rng)
    sample, unit = _in_own_unit(sample)
    known = sample.values[sample.valid]
    varies = known.size > 0 and np.ptp(known) > 0
    correlation = (0.0,) * (sample.values.ndim - 1)
    if isinstance(sample.noise, Speckle):
        noise, correlation = complete_speckle(sample)
        sample = replace(sample, noise=noise)
    elif varies:
        check_counts(sample)

    scene = Scene.of(sample)
    informative = varies and known.size >= _FEWEST_PIXELS and tau != 0
    folds = split(sample, correlation, generator) if informative else []
    if regularizer is not None and not isinstance(regularizer, TV | Huber):
        folds = folds[:1]  # The others take many times as long to solve.
    search = Selection(scene, folds, tau, regularizer, threads)
    strength = 0.9 * float(np.prod([1 + rho for rho in correlation]))
    setting = Setting(scene.ks[1] if k is None else k * unit, strength)
    validation = stage = None
    if folds:
        setting = search.choose(setting, free_k=k is None)
        validation = search.curve(setting)
    if folds and refine:
        if not any(correlation) and (looks := long_tail(sample)):
            # A split of the looks would take all the grain that they do not explain for detail.
            folds = split(sample, correlation, generator, whole=True)
            search = Selection(scene, folds, tau, regularizer, threads)
            scene = replace(scene, noise=Speckle(looks))
        fits = search.fit(setting)
        # A τ that flattens the picture was given to get the mean, and nothing should undo that.
        flat = all(np.ptp(x) <= 0.01 * x.mean() for x in fits[0])
        if tau is None or not flat:
            stage = choose_refinement(scene, folds, fits, correlation, threads)
    f, tau, regularizer = search.arguments(setting)
    reach = 24 * tau * search.scene.deviation(f)
    return Recipe(
        sample.noise,
        reparameterization(sample.noise, setting.k / unit if k is None else k),
        float(tau),
        regularizer,
        validation,
        replace(stage, unit=unit) if stage else None,
        int(np.clip(reach, 32, _LONGEST_REACH)),
        scene.mean * unit if reach < _LONGEST_REACH else None,
    )
