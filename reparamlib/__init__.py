"""Denoise photon counts, one-bit images and radar speckle by reparameterization.

`solve` is the estimator of Oh and Willett, with nothing chosen for you. `denoise` makes the
best picture that it can, choosing from the data whatever you leave out.
"""

from ._util.checks import ConvergenceWarning, DataWarning
from ._version import __version__
from .datafit import DataFit, implicit_regularizer
from .denoising import Denoised, NoiseModelWarning, Recipe, choose_recipe, denoise, estimate_noise
from .files import Picture, read_image, write_image
from .noise import Bernoulli, NoiseModel, Poisson, Speckle
from .regularizers import TGV, TV, AnalysisRegularizer, Huber, Regularizer, Wavelet
from .reparameterizations import (
    BernoulliHybrid,
    Exp,
    Identity,
    LogExp,
    Logistic,
    NegExp,
    PoissonHybrid,
    Reciprocal,
    Reparameterization,
    SpeckleHybrid,
    Spliced,
)
from .solvers import History, Result, solve

__all__ = [
    "AnalysisRegularizer",
    "Bernoulli",
    "BernoulliHybrid",
    "ConvergenceWarning",
    "DataFit",
    "DataWarning",
    "Denoised",
    "Exp",
    "History",
    "Huber",
    "Identity",
    "LogExp",
    "Logistic",
    "NegExp",
    "NoiseModel",
    "NoiseModelWarning",
    "Picture",
    "Poisson",
    "PoissonHybrid",
    "Recipe",
    "Reciprocal",
    "Regularizer",
    "Reparameterization",
    "Result",
    "Speckle",
    "SpeckleHybrid",
    "Spliced",
    "TGV",
    "TV",
    "Wavelet",
    "__version__",
    "choose_recipe",
    "denoise",
    "estimate_noise",
    "implicit_regularizer",
    "read_image",
    "solve",
    "write_image",
]
