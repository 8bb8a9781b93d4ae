"""The convex penalties ρ(θ)."""

from .base import Regularizer
from .tv import TV, Huber
from .wavelet import Wavelet

__all__ = ["TV", "Huber", "Regularizer", "Wavelet"]
