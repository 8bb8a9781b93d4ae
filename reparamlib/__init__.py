"""Denoise photon counts, one-bit images and radar speckle by reparameterization.

`solve` computes the estimator of Oh and Willett, which minimises φ(f(θ), y) + τ ρ(θ) and returns
x = f(θ). You give it the noise model, whose negative log-likelihood is φ, the reparameterization
f and the weight τ. The regularizer ρ is total variation unless you choose another.

`denoise` needs only the data and the kind of noise. It chooses the remaining settings by
cross-validation, and refines the estimate with collaborative filters.

`read_image` and `write_image` read and write image files with their metadata.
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
