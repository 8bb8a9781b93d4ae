"""The maps x = f(θ)."""

from .base import Identity, Reparameterization
from .bernoulli import BernoulliHybrid, Logistic
from .poisson import Exp, LogExp, PoissonHybrid
from .speckle import NegExp, Reciprocal, SpeckleHybrid
from .spliced import Spliced

__all__ = [
    "BernoulliHybrid",
    "Exp",
    "Identity",
    "LogExp",
    "Logistic",
    "NegExp",
    "PoissonHybrid",
    "Reciprocal",
    "Reparameterization",
    "SpeckleHybrid",
    "Spliced",
]
