"""Map measurements to a scale on which their noise is additive, with a variance near one."""

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.filters import gaussian_blur, local_mean
from ...noise.vst import VST

# Both are judgements.
# The σ, in pixels, of the neighbourhood in which valid pixels stand in for missing ones.
_NEIGHBOURHOOD_SIGMA = 2
# The fraction of valid pixels in that neighbourhood under which they are not scaled up further.
_MIN_VALID_FRACTION = 0.3


def linearised_vst(vst: VST, data: Measurements, guess: Array) -> tuple[Array, Array]:
    """Return y under the variance-stabilising transform z, linearised at a guess, and its variance.

    With x₀ = z⁻¹(guess) and z′ = 1/σ, the result is

        z(x₀) + (y − x₀)/σ(x₀).

    Unlike z(y), this is linear in y. So it has no bias from the noise at any count, and works even
    for a single bit. The guess is first brought within the range that y makes plausible, since a
    linearisation far from the truth would overshoot.

    With weights w, the residual is multiplied by w/w̄ and the variance by 1/w̄, for a local mean w̄.
    A missing pixel thus takes the guess, and its neighbours make up for it.
    """
    z_of_y, (below, above) = vst(data.values), vst.plausible_range()
    sigma_of_z = 1 if data.weights is None else np.maximum(data.weights, np.float32(1e-12)) ** -0.5
    x0 = vst.inverse(np.clip(guess, z_of_y - below * sigma_of_z, z_of_y + above * sigma_of_z))
    residual = (data.values - x0) / vst.standard_deviation(x0)
    variance = vst.variance(x0)
    if data.weights is not None:
        weights = data.weights.astype(np.float32, copy=False)
        is_mask = data.weights.dtype == bool
        valid_weight = 1 if is_mask else local_mean(weights, data.valid, _NEIGHBOURHOOD_SIGMA, 1)
        local_weight = gaussian_blur(weights, _NEIGHBOURHOOD_SIGMA)
        local_weight = np.maximum(local_weight, _MIN_VALID_FRACTION * valid_weight)
        residual *= weights / local_weight
        variance /= local_weight
    return vst(x0) + residual, variance
