"""Let held-out data decide how far the slices of a volume are denoised jointly."""

from dataclasses import replace

from ..pipeline import Estimator
from ..policies import Policy
from ..settings import ImageSettings
from .blend_weights import weight_of_alternative
from .holdout import Fold


def tune_slice_weight(
    policy: Policy, volume: ImageSettings, slices: ImageSettings, fold: Fold, threads: int
) -> ImageSettings:
    """Blend in each slice's own estimate, which wins where the slices lie far apart."""
    joint = Estimator(volume, threads).image(fold.train)
    separate = Estimator(slices, threads).each_image(fold.train)
    weight = weight_of_alternative(policy, fold, joint, separate)
    return replace(volume, slices=slices, slice_weight=weight) if weight else volume
