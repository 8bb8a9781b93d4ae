"""Minimise the data term plus a regularizer."""

from .api import solve
from .result import History, Result

__all__ = ["History", "Result", "solve"]
