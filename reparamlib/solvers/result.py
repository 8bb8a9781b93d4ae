"""The classes that `solve` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .._util.checks import Array
from ..reparameterizations import Reparameterization


@dataclass(frozen=True)
class History:
    """The progress of a solve, with one entry for each recorded iteration.

    `sparsa` records every iteration, and `newton` every outer iteration.

    Attributes
    ----------
    objective : ndarray
        φ(f(θ), y) + τ ρ(θ) after the iteration.
    alpha : ndarray
        The accepted α, whose inverse is the step length. NaN for `newton`, where each pixel
        has its own step.
    step : ndarray
        ‖Δθ‖, the distance moved.
    inner_iterations : ndarray
        The number of FGP iterations for `sparsa`, including those of rejected steps, or of
        primal-dual (PDHG) iterations for `newton`.
    """

    objective: Array
    alpha: Array
    step: Array
    inner_iterations: Array


class WarmStart(NamedTuple):
    """The state, apart from θ, that a later solve can reuse."""

    f: Reparameterization
    layout: object  # from `warm_start.dual_layout`
    dual: Array | None
    prior_iterations: int


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """An estimate, and how it was reached.

    Attributes
    ----------
    image : ndarray
        x̂ = f(θ̂), with the shape and the units of y (for Bernoulli noise, a probability).
        Invalid pixels are NaN.
    theta : ndarray
        θ̂. At invalid pixels it holds the values that the regularizer interpolates.
    tau : float
        The regularizer's weight.
    k : float or None
        The map's parameter, if it has one.
    iterations : int
        The number of SpaRSA iterations, or of the primal-dual (PDHG) iterations that `newton` made
        at full resolution.
    converged : bool
        Whether the image is within `tol` of the exact minimiser, by the stopping rule.
    history : History or None
        The progress of the solve, if `record=True` was passed.
    """

    image: Array
    theta: Array
    tau: float
    k: float | None
    iterations: int
    converged: bool
    history: History | None = field(default=None, kw_only=True)
    _warm: WarmStart | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        k = "None" if self.k is None else f"{self.k:.4g}"
        return (
            f"{type(self).__name__}(shape={self.image.shape}, tau={self.tau:.4g}, k={k}, "
            f"iterations={self.iterations}, converged={self.converged})"
        )
