"""Keep what is bright in a single frame, such as a ship or a cosmic ray, out of the others."""

from dataclasses import replace

import numpy as np

from ..._data.measurements import Measurements
from ..policies import Policy
from ..policies.peaks import keep_peaks
from .flicker import correct_flicker
from .frames import blur_frames
from .shot import Shot

# All are judgements.
# The σ, in pixels, of the blur that keeps a chance low in the other frames from making a transient.
_BACKGROUND_SIGMA = 1
# The factor on the noise variance. The expected value is itself as noisy as a frame at worst.
_VARIANCE_FACTOR = 2
# The least weight of all frames at a pixel, as a multiple of one frame's, for others to judge it.
_MIN_TOTAL_WEIGHT = 1.5


def reject_transients(policy: Policy, data: Measurements, shot: Shot) -> Measurements:
    """Replace each pixel that is far brighter than in the other frames by what those predict.

    The prediction is the leave-one-out mean (Σ w y − wₜ yₜ) / (Σ w − wₜ), or its blur if that is
    greater, at the brightness of frame t. The test is that of `keep_peaks`, and is our own.
    """
    mean, own_weight = shot.mean(data), data.weights_or_one
    total_weight = shot.frame_count * (1 if mean.weights is None else shot.views(mean.weights))
    sum_of_others = total_weight * shot.views(mean.values) - own_weight * data.values
    mean_of_others = sum_of_others / np.maximum(total_weight - own_weight, 1e-6)

    background = blur_frames(mean_of_others, _BACKGROUND_SIGMA)
    flicker = correct_flicker(policy, data, background) / np.where(background, background, 1)
    expected = np.clip(flicker * np.maximum(mean_of_others, background), *policy.noise.domain)

    floor = policy.vst(data.relative_exposure).shift
    noisier = replace(data, relative_exposure=data.relative_exposure / _VARIANCE_FACTOR)
    transients = keep_peaks(noisier, expected, policy.noise, floor) - expected
    has_others = total_weight > _MIN_TOTAL_WEIGHT * own_weight
    return replace(data, values=data.values - transients * has_others)
