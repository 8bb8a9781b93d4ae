"""The steps of BM3D, on the scale of the linearised variance-stabilising transform."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.filters import gaussian_blur, local_mean
from ...noise.vst import VST
from .groups import BlockSearch, Groups
from .linearised_vst import linearised_vst
from .model import SceneModel
from .planes import PlaneLayout

# The small blocks and the size of a group are BM3D's. The steps and radii, in pixels, are
# judgements that trade error against time.
SMALL_BLOCKS = BlockSearch(size=8, step=4, count=16, radius=12)
LARGE_BLOCKS = BlockSearch(size=16, step=8, count=16, radius=18)
# The halo of a tile, in pixels. Three passes of matching and filtering matter up to six steps of
# the large blocks, as `benchmarks.seams` confirms.
HALO = 6 * LARGE_BLOCKS.step

# The factors on the noise variance in the Wiener gains, from which cross-validation chooses. A
# pilot lacks some of a photograph's power, but on a smooth scene much of its power is noise.
VARIANCE_INFLATIONS = 0.9, 2.0, 4.0

# These are judgements. `benchmarks.ablation` measures what the steps that use them gain.
# The weight of the first stage in the pilot. The rest is the basic estimate.
_FIRST_STAGE_IN_PILOT = 0.4
# The σ, in pixels, of the blur that gives a first guess. It is mostly signal even at one photon.
_FIRST_GUESS_SIGMA = 1.5
# The σ, in pixels, of the blur before matching. It lowers the noise, and keeps texture.
_MATCHING_SIGMA = 0.5
# The σ, in pixels, of the blur that frees the point of linearisation from the pixel's own noise,
_LINEARISATION_SIGMA = 1
# and the most that this blur may move that point, in σ of the noise. The limit spares edges.
_MAX_LINEARISATION_MOVE = 0.3


class WienerEstimates(NamedTuple):
    """The estimates of x after the pass with small blocks, and after the one with large blocks."""

    small: Array
    large: Array


class BlockFilter:
    """Collaborative filtering of one image.

    The constructor does BM3D's first step, which thresholds groups of similar blocks to get a basic
    estimate, and matches blocks again on that. `wiener` does the second step.

    Blocks are matched on the data alone. Matching is not continuous, so the least change in the
    first stage, as between a tile and the whole image, would reshuffle the groups.
    """

    def __init__(
        self, model: SceneModel, data: Measurements, first_stage: Array, threads: int
    ) -> None:
        policy = model.policy
        self._data, self._vst = data, policy.vst(data.relative_exposure)
        self._layout = layout = PlaneLayout(first_stage.shape, model)

        blurred = local_mean(data.values, data.weights, _FIRST_GUESS_SIGMA, policy.level)
        first_guess = self._vst(np.clip(blurred, *policy.noise.domain))
        noisy, variance = linearised_vst(self._vst, data, first_guess)
        guide = layout.guide(gaussian_blur(noisy, _MATCHING_SIGMA))
        basic = layout.filter(Groups.by_matching(guide, SMALL_BLOCKS, threads), noisy, variance)

        guide = layout.guide(basic)
        self._small_groups = Groups.by_matching(guide, SMALL_BLOCKS, threads)
        self._large_groups = Groups.by_matching(guide, LARGE_BLOCKS, threads)
        self._pilot = basic + _FIRST_STAGE_IN_PILOT * (self._vst(first_stage) - basic)

    def wiener(self, variance_inflation: float) -> WienerEstimates:
        """Filter with small blocks, and then with large ones, for which the first is the pilot."""
        one_pass = partial(wiener_pass, self._vst, self._data, self._layout)
        small = one_pass(self._small_groups, self._pilot, variance_inflation)
        large = one_pass(self._large_groups, small, variance_inflation)
        return WienerEstimates(self._vst.inverse(small), self._vst.inverse(large))


def wiener_pass(
    vst: VST,
    data: Measurements,
    layout: PlaneLayout,
    groups: Groups,
    pilot: Array,
    variance_inflation: float,
) -> Array:
    """Return the data filtered with the Wiener gains of a pilot. Both are on the VST's scale."""
    move = gaussian_blur(pilot, _LINEARISATION_SIGMA) - pilot
    move = np.clip(move, -_MAX_LINEARISATION_MOVE, _MAX_LINEARISATION_MOVE)
    noisy, variance = linearised_vst(vst, data, pilot + move)
    return layout.filter(groups, noisy, variance_inflation * variance, pilot)
