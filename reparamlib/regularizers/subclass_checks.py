"""Check that a subclass of a built-in regularizer agrees with itself."""

import numpy as np

from .analysis import AnalysisRegularizer
from .base import Regularizer
from .tgv import TGV
from .tv import TV, Huber
from .wavelet import Wavelet

_STEP = 1e-5  # of a central difference
_AGREEMENT = 1e-3  # far looser than such a difference, and as tight as the solvers' tolerance


def check_regularizer(rho: Regularizer, shape: tuple[int, ...]) -> None:
    """Refuse a subclass of a built-in regularizer whose value is not what the solvers minimise."""
    ours = (TV, Huber, Wavelet, TGV)
    if type(rho) in ours or not isinstance(rho, ours):
        return
    theta = np.random.default_rng(0).standard_normal(shape)
    if isinstance(rho, AnalysisRegularizer):
        # A very long dual step lands on a subgradient, which gives the slope of ρ along θ.
        dual = rho.project(rho.analyse(theta) / _STEP**2, 1 / _STEP**2)
        solved = float(np.vdot(rho.adjoint(dual, shape), theta))
        stated = (rho(theta * (1 + _STEP)) - rho(theta * (1 - _STEP))) / (2 * _STEP)
    else:
        theta = theta[(slice(8),) * theta.ndim]  # This value takes a solve of its own.
        solved, stated = rho._value(theta), rho(theta)
    if not np.isclose(solved, stated, rtol=_AGREEMENT):
        raise TypeError(
            f"{type(rho).__name__} redefines only part of its parent, so the solvers would "
            "minimise another penalty than its value. Redefine analyse together with adjoint, "
            "and penalty together with project."
        )
