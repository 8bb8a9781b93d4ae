"""Denoise photon counts, one-bit images and radar speckle by reparameterization."""

from ._checks import ConvergenceWarning, DataWarning
from ._version import __version__
from .datafit import DataFit, implicit_regularizer
from .noise import Bernoulli, NoiseModel, Poisson, Speckle
from .regularizers import TV, Huber, Regularizer, Wavelet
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
