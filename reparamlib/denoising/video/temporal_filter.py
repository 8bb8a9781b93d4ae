"""Filter the difference between a movie and an estimate of it, in blocks that run through time.

This is collaborative filtering with the groups of V-BM3D (Dabov, Foi and Egiazarian, 2007), but
without a search: each block is grouped with the same place in the following frames.
"""

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ...noise.vst import VST
from ..collaborative.groups import THRESHOLD, Groups
from ..collaborative.linearised_vst import linearised_vst
from ..collaborative.model import SceneModel
from ..collaborative.planes import PlaneLayout
from .frames import as_channels, in_batches

# Both are judgements.
# The threshold, in σ. Nearly every coefficient of a change is noise, so it is higher than BM3D's.
_CHANGE_THRESHOLD = 3.5
# The standard deviation that is added in quadrature for each unit of the noise's skewness, in σ.
# With it, a single photon is never taken for a change.
_SIGMA_PER_SKEWNESS = 0.3
_DIFFERENCE_STEP = 0.1  # of the finite difference that gives the skewness, in σ


def filter_changes(
    model: SceneModel, data: Measurements, base: Array, threads: int, pilot: Array | None = None
) -> Array:
    """Return z⁻¹(z(base) + d̂), for the Wiener-filtered difference d = z(y) − z(base).

    z(y) stands for the linearised variance-stabilising transform. The Wiener gains come from
    `pilot`, an estimate of x, or else from a first pass with a threshold.
    """
    vst = model.policy.vst(data.relative_exposure)
    layout = PlaneLayout(base.shape, model)
    groups = Groups.along_time(layout.padded_shape, base.shape[1], threads)
    base_z, skew_inflation = in_batches(lambda x: _stabilise(vst, x), threads, base)

    def linearise(batch: Measurements, guess: Array) -> list[Array]:
        results = linearised_vst(vst, batch.map(as_channels), as_channels(guess))
        return [result.reshape(guess.shape) for result in results]

    def filter_once(pilot_change: Array | None, variance_inflation: float) -> Array:
        guess = base_z if pilot_change is None else base_z + pilot_change
        z, variance = in_batches(linearise, threads, data, guess)
        if data.weights is not None:
            # A group has one variance, so frames that are noisier than the median are scaled down.
            typical = np.median(variance, axis=1, keepdims=True)
            reduction = np.minimum(typical / (variance + 1e-12), 1)
            z, variance = guess + reduction**0.5 * (z - guess), reduction * variance
        variance = variance_inflation * skew_inflation * variance
        return layout.filter(groups, z - base_z, variance, pilot_change)

    if pilot is None:
        pilot_change = filter_once(None, (_CHANGE_THRESHOLD / THRESHOLD) ** 2)
    else:
        pilot_change = vst(pilot) - base_z
    return vst.inverse(base_z + filter_once(pilot_change, 1.0))


def _stabilise(vst: VST, x: Array) -> tuple[Array, Array]:
    """Return z(x), and the factor 1 + (c γ)² on the variance that allows for the skewness γ.

    In an exponential family, γ = 2 dσ/dx = 2 d(log σ)/dz.
    """
    z = vst(x)
    sigma_a_step_up = vst.standard_deviation(vst.inverse(z + _DIFFERENCE_STEP))
    skewness = 2 * (sigma_a_step_up / vst.standard_deviation(x) - 1) / _DIFFERENCE_STEP
    return z, 1 + (_SIGMA_PER_SKEWNESS * skewness) ** 2
