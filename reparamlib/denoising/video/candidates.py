"""The estimates of a shot from its reference frame. To add one, write a class and list it.

Cross-validation keeps the best of them, and blends it with the estimates for `moving` scenes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..candidates import Blend, Candidate
from ..collaborative.candidates import Binned, ImageInputs, Unfiltered
from ..collaborative.model import SceneModel
from ..collaborative.multiscale import correct_at_scale
from ..collaborative.point_sources import restore_events
from ..collaborative.second_stage import SecondStage
from .flicker import correct_flicker, correct_flicker_robustly
from .frames import in_batches
from .low_rank import PATCH_SIDE, add_low_rank_changes
from .reference_frame import ImageEstimator, ReferenceSettings, reference_frames
from .shot import Shot
from .temporal_filter import filter_changes

# The binnings at which changes are sought. A change too faint for any block shows in a binned copy.
_BINNINGS = 4, 2, 1

# A ratio image has wider flat areas than its scene, and less texture. So it takes a larger τ, and
# binned blocks. Both are judgements: tuned on a patch where nothing happens, they would erase the
# changes elsewhere.
_RATIO_TAU_FACTOR = 1.5
_RATIO_BLEND: Blend[ImageInputs] = Blend(((Unfiltered(), 0.3), (Binned(2), 0.7)))


@dataclass
class ShotInputs:
    """What a candidate for a movie works from.

    Attributes
    ----------
    model : SceneModel
        The noise and its correlation, and the scene's brightness.
    data : Measurements
        The frames of one shot, without their transients. They are float32 in working units, with
        the shape (channel, time, *space). Invalid pixels hold zero, and have a weight of zero.
    shot : Shot
        The position of each frame in the scene.
    reference_settings : ReferenceSettings or None
        How the reference frame is denoised.
    estimator : ImageEstimator
        The denoiser of single images.
    threads : int
        The most threads to use.
    reference, unscaled_reference : ndarray
        The reference frame as each frame sees it, with the shape of the data. The first is scaled
        to the brightness of each frame.
    improved_references : dict
        A candidate that finds a better reference puts it here, under itself. Motion is then
        measured against that one.
    has_changes : bool
        Whether cross-validation has found that the scene changes, apart from drift and flicker.
    """

    model: SceneModel
    data: Measurements
    shot: Shot
    reference_settings: ReferenceSettings | None
    estimator: ImageEstimator
    threads: int
    reference: Array = field(init=False)
    unscaled_reference: Array = field(init=False)
    improved_references: dict[Candidate[Any], Array] = field(default_factory=dict)
    has_changes: bool = True

    def __post_init__(self) -> None:
        self.unscaled_reference = self.reference_of(self.data)
        self.reference = correct_flicker(self.model.policy, self.data, self.unscaled_reference)

    def reference_of(self, data: Measurements) -> Array:
        """Return the unscaled reference frame of other data for the same shot."""
        return reference_frames(data, self.shot, self.reference_settings, self.estimator)


@dataclass(frozen=True)
class TemporalBlocks(Candidate[ShotInputs]):
    """The reference frame, plus the changes from it that blocks running through time reveal."""

    def estimate(self, inputs: ShotInputs) -> Array:
        """Filter the changes from the reference frame."""
        return _add_changes(inputs, inputs.reference, inputs.reference)


@dataclass(frozen=True)
class LowRankInTime(Candidate[ShotInputs]):
    """The same, after adding the cells that stay in place and change their brightness."""

    def estimate(self, inputs: ShotInputs) -> Array:
        """Add the low-rank changes to the reference frame, and filter what remains."""
        model, data, shot = inputs.model, inputs.data, inputs.shot
        reference = correct_flicker_robustly(model.policy, data, inputs.unscaled_reference, shot)
        base = inputs.improved_references[self] = add_low_rank_changes(model, data, reference, shot)
        return _add_changes(inputs, reference, base)

    def is_worth_trying(self, inputs: ShotInputs, losses: Mapping[Candidate[Any], float]) -> bool:
        """Try it only if the plain filter found something that changes."""
        return inputs.has_changes

    @property
    def alignment(self) -> int:
        """The step between patches."""
        return PATCH_SIDE // 2


def _add_changes(inputs: ShotInputs, reference: Array, base: Array) -> Array:
    """Add the changes from `base`, coarse to fine, then brief events, and filter once more.

    Events are judged against the reference frame, since `base` may hold a part of each.
    """
    model, data = inputs.model, inputs.data
    temporal_filter = partial(filter_changes, threads=inputs.threads)
    x = base
    for factor in _BINNINGS:
        x = correct_at_scale(model, data, x, factor, temporal_filter)
    x, in_event = in_batches(partial(restore_events, model), inputs.threads, data, x, reference)
    # Filtered with the rest, a flash would lose flux and darken the frames around it.
    return temporal_filter(model, data, base + in_event * (x - base), pilot=x)


@dataclass(frozen=True)
class RatioToReference(Candidate[ShotInputs]):
    """The reference frame times each frame's denoised ratio to it.

    This is RABASAR (Zhao, Deledalle, Denis, Maître, Nicolas and Tupin, 2019).
    """

    def estimate(self, inputs: ShotInputs) -> Array:
        """Denoise the ratios, and make the reference again from the frames divided by them."""
        settings = inputs.reference_settings
        refines = settings is not None and settings.second_stage is not None
        second_stage = SecondStage(inputs.model, _RATIO_BLEND) if refines else None
        estimator = inputs.estimator.variant(second_stage, _RATIO_TAU_FACTOR)
        ratios = estimator.each_image(_divided(inputs.data, inputs.reference))
        # Without what changes, the frames add up to a better reference.
        unchanging = _divided(inputs.data, ratios)
        reference = correct_flicker(
            inputs.model.policy, unchanging, inputs.reference_of(unchanging)
        )
        inputs.improved_references[self] = reference
        return ratios * reference

    def is_worth_trying(self, inputs: ShotInputs, losses: Mapping[Candidate[Any], float]) -> bool:
        """Only multiplicative noise is still the same noise after a division."""
        return inputs.model.policy.noise._multiplicative


def _divided(data: Measurements, image: Array) -> Measurements:
    smallest = np.finfo(np.float32).tiny ** 0.5
    return replace(data, values=data.values / np.maximum(image, smallest))


# Cross-validation tries them in this order. The first serves if there is nothing to validate on.
CANDIDATES: tuple[Candidate[ShotInputs], ...] = (
    TemporalBlocks(),
    LowRankInTime(),
    RatioToReference(),
)
