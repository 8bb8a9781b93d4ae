"""Choose the second stage's candidates and their weights on held-out data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.threads import parallel_map
from ..candidates import Blend, Candidate
from ..collaborative.block_filter import VARIANCE_INFLATIONS, BlockFilter
from ..collaborative.candidates import CANDIDATES, ImageInputs, Unfiltered
from ..collaborative.model import SceneModel, principal_axes
from ..collaborative.periodic.candidates import PERIODIC_CANDIDATES
from ..collaborative.point_sources import restore_point_sources
from ..collaborative.second_stage import SecondStage
from ..policies import Policy
from .blend_weights import FITTED_BLEND_LEAD, fit_blend_weights, is_better
from .holdout import Fold

# The lead, in standard errors, that a greater variance inflation needs. A judgement: photographs
# have more to lose by it than to gain.
_INFLATION_LEAD = 1.0
# The same for Fourier windows. A judgement: they cost time, and widen the halo of a tile.
_PERIODIC_LEAD = 2.0

PerFold = list[Array]  # an estimate of x from each fold


@dataclass(frozen=True)
class _CrossValidation:
    """Works on all folds side by side, and scores their estimates together."""

    policy: Policy
    folds: list[Fold]
    threads: int

    def map(self, work: Callable[..., Any], *arguments: Sequence[Any]) -> list[Any]:
        """Call `work` with each fold, and that fold's item of each of the `arguments`."""
        calls = list(zip(self.folds, *arguments, strict=True))
        return parallel_map(lambda call: work(*call), calls, self.threads)

    def losses(self, estimates: PerFold) -> Array:
        """Return the loss at every scored pixel of every fold."""
        return np.concatenate(self.map(lambda fold, x: fold.losses(self.policy, x), estimates))

    def scored_values(self, estimates: PerFold) -> Array:
        """Return the estimate at every scored pixel of every fold."""
        return np.concatenate(self.map(lambda fold, x: x[fold.scored], estimates))


def tune_second_stage(
    policy: Policy,
    correlation: tuple[float, ...],
    folds: list[Fold],
    first_stages: PerFold,
    threads: int,
) -> SecondStage:
    """Return the second stage. It has a blend only if that beats the first stage's estimates."""
    model = SceneModel(policy, correlation, principal_axes(policy, first_stages))
    validation = _CrossValidation(policy, folds, threads)
    inputs = _tune_variance_inflation(validation, model, first_stages)
    stage = SecondStage(model, variance_inflation=inputs[0].variance_inflation)

    estimates = _try_candidates(validation, CANDIDATES, inputs, policy.restore_peaks)
    blend, blended = _fit_blend(validation, estimates)
    restored = validation.map(lambda fold, x: restore_point_sources(model, fold.train, x), blended)
    windows = None
    if periodic := _tune_fourier_windows(validation, inputs, restored):
        windows, restored = periodic
        blended = restored

    losses, first_stage_losses = validation.losses(blended), validation.losses(first_stages)
    if not is_better(losses, first_stage_losses, FITTED_BLEND_LEAD):
        return stage
    flux_correction = _flux_correction(validation, restored)
    return replace(stage, blend=blend, flux_correction=flux_correction, windows=windows)


def tune_block_filter(
    model: SceneModel, fold: Fold, first_stage: Array, threads: int
) -> ImageInputs:
    """Return the candidates' inputs for one fold, with the best Wiener variance inflation."""
    validation = _CrossValidation(model.policy, [fold], threads)
    return _tune_variance_inflation(validation, model, [first_stage])[0]


def _tune_variance_inflation(
    validation: _CrossValidation, model: SceneModel, first_stages: PerFold
) -> list[ImageInputs]:
    """Raise the Wiener variance inflation for as long as that lowers the loss significantly.

    Return the candidates' inputs for each fold, with the Wiener estimates already in them.
    """
    threads = validation.threads
    starts = validation.map(lambda fold, x: model.policy.remove_spikes(fold.train, x), first_stages)
    filters = validation.map(lambda fold, x: BlockFilter(model, fold.train, x, threads), starts)
    lowest_losses = None
    for inflation in VARIANCE_INFLATIONS:
        results = validation.map(
            lambda _, block_filter, inflation=inflation: block_filter.wiener(inflation), filters
        )
        losses = validation.losses([(small + large) / 2 for small, large in results])
        if lowest_losses is not None and not is_better(losses, lowest_losses, _INFLATION_LEAD):
            break
        lowest_losses = losses
        inputs = [
            ImageInputs(model, fold.train, start, inflation, threads, result)
            for fold, start, result in zip(validation.folds, starts, results, strict=True)
        ]
    return inputs


def _try_candidates(
    validation: _CrossValidation,
    candidates: Sequence[Candidate[ImageInputs]],
    inputs: list[ImageInputs],
    finish: Callable[[Measurements, Array], Array] = lambda data, x: x,
) -> dict[Candidate[ImageInputs], PerFold]:
    """Compute each candidate that is worth trying, and `finish` it as the blend will be."""

    def estimate(candidate: Candidate[ImageInputs]) -> PerFold:
        def on_fold(fold: Fold, own_inputs: ImageInputs) -> Array:
            return finish(fold.train, candidate.estimate(own_inputs))

        return validation.map(on_fold, inputs)

    estimates: dict[Candidate[ImageInputs], PerFold] = {}
    mean_losses: dict[Candidate[Any], float] = {}
    for candidate in candidates:
        if any(candidate.is_worth_trying(own_inputs, mean_losses) for own_inputs in inputs):
            estimates[candidate] = estimate(candidate)
            mean_losses[candidate] = validation.losses(estimates[candidate]).mean()
    return estimates


def _fit_blend(
    validation: _CrossValidation, estimates: dict[Candidate[ImageInputs], PerFold]
) -> tuple[Blend[ImageInputs], PerFold]:
    """Return the blend that best predicts the held-out data, and its estimates."""
    folds = validation.folds
    weights = fit_blend_weights(
        validation.policy,
        np.array([validation.scored_values(each) for each in estimates.values()], float),
        np.concatenate([fold.held_out for fold in folds]).astype(float),
        np.concatenate([fold.held_out_weights for fold in folds]),
    ).tolist()
    terms = [(candidate, w) for candidate, w in zip(estimates, weights, strict=True) if w]
    blended: list[Any] = [
        sum(weight * estimates[candidate][index] for candidate, weight in terms)
        for index in range(len(folds))
    ]
    return Blend(tuple(terms)), blended


def _tune_fourier_windows(
    validation: _CrossValidation, inputs: list[ImageInputs], earlier: PerFold
) -> tuple[Blend[ImageInputs], PerFold] | None:
    """Return a blend of Fourier windows and its estimates, if they beat the `earlier` ones."""
    inputs = [own_inputs.starting_from(x) for own_inputs, x in zip(inputs, earlier, strict=True)]
    estimates = _try_candidates(validation, PERIODIC_CANDIDATES, inputs)
    if not estimates:
        return None
    blend, blended = _fit_blend(validation, {Unfiltered(): earlier, **estimates})
    helps = is_better(validation.losses(blended), validation.losses(earlier), _PERIODIC_LEAD)
    return (blend, blended) if helps else None


def _flux_correction(validation: _CrossValidation, estimates: PerFold) -> float:
    """Return Σ w y / Σ w x̂ over the training data, within the limits of the policy."""

    def fluxes(fold: Fold, x: Array) -> list[float]:
        images = fold.train.values, validation.policy.correct_local_bias(fold.train, x)
        return [np.sum(image * fold.train.weights_or_one, dtype=float) for image in images]

    measured, estimated = np.sum(validation.map(fluxes, estimates), axis=0)
    ratio = measured / estimated if min(measured, estimated) > 0 else 1.0
    return float(np.clip(ratio, *validation.policy.flux_correction_limits))
