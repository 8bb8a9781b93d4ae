"""Check that the methods of a subclass of a built-in regularizer describe the same penalty."""

import numpy as np

from .analysis import AnalysisRegularizer
from .base import Regularizer
from .tgv import TGV
from .tv import TV, Huber
from .wavelet import Wavelet

# The relative step of a central difference. It is near the cube root of float64's precision,
# which balances the errors of truncation and rounding.
_STEP = 1e-5
# The relative disagreement allowed. It is far above the error of such a difference, and similar to
# the solvers' default tolerance.
_TOLERANCE = 1e-3
# The value of TGV takes a solve of its own, so it is compared on this many pixels along each axis.
_TGV_SIDE = 8


def check_regularizer(rho: Regularizer, shape: tuple[int, ...]) -> None:
    """Refuse a subclass of a built-in regularizer whose value is not what the solvers minimise.

    For ρ(θ) = h(Kθ), the solvers use `project` and `adjoint`, while the value uses `penalty`. Each
    gives the derivative of ρ(sθ) in s at s = 1, for a random θ, and the two must agree.
    """
    built_in = (TV, Huber, Wavelet, TGV)
    if type(rho) in built_in or not isinstance(rho, built_in):
        return
    theta = np.random.default_rng(0).standard_normal(shape)
    if isinstance(rho, AnalysisRegularizer):
        # A very long dual step from zero ends at a subgradient of h at Kθ.
        subgradient = rho.project(rho.analyse(theta) / _STEP**2, 1 / _STEP**2)
        from_solver = float(np.vdot(rho.adjoint(subgradient, shape), theta))
        from_value = (rho(theta * (1 + _STEP)) - rho(theta * (1 - _STEP))) / (2 * _STEP)
    else:
        theta = theta[(slice(_TGV_SIDE),) * theta.ndim]
        from_solver, from_value = rho._value(theta), rho(theta)
    if not np.isclose(from_solver, from_value, rtol=_TOLERANCE):
        raise TypeError(
            f"{type(rho).__name__} redefines only part of its parent, so the solvers would "
            "minimise another penalty than its value. Redefine analyse together with adjoint, "
            "and penalty together with project."
        )
