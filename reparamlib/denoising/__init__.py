"""Denoising with every setting chosen from the data, by cross-validation.

`api` has the entry points, `tuning` chooses the `settings`, and `pipeline` applies them. The
manual's page on the architecture follows the data through this package.
"""

from .._util.checks import NoiseModelWarning
from .api import choose_recipe, denoise, estimate_noise
from .recipe import Denoised, Recipe
from .settings import Validation

__all__ = [
    "Denoised",
    "NoiseModelWarning",
    "Recipe",
    "Validation",
    "choose_recipe",
    "denoise",
    "estimate_noise",
]
