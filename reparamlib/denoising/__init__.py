"""Denoise with no truth and no knobs: choose on held-out data, solve, refine."""

from .._util.checks import NoiseModelWarning
from .api import choose_recipe, denoise, estimate_noise
from .recipe import Denoised, Recipe, Validation

__all__ = [
    "Denoised",
    "NoiseModelWarning",
    "Recipe",
    "Validation",
    "choose_recipe",
    "denoise",
    "estimate_noise",
]
