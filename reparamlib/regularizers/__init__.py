"""The convex penalties ρ(θ)."""

from .analysis import AnalysisRegularizer
from .base import Regularizer
from .tgv import TGV
from .tv import TV, Huber
from .wavelet import Wavelet

__all__ = ["TGV", "TV", "AnalysisRegularizer", "Huber", "Regularizer", "Wavelet"]
