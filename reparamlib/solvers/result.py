"""What `solve` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .._util.checks import Array
from ..reparameterizations import Reparameterization


@dataclass(frozen=True)
class History:
    """The course of a solve, with one entry for each recorded iteration.

    `sparsa` records every iteration, and `newton` each renewal of its quadratic model.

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
        FGP iterations for `sparsa`, rejected trials included, and sweeps for `newton`.
    """

    objective: Array
    alpha: Array
    step: Array
    inner_iterations: Array


class WarmStart(NamedTuple):
    """What a later solve can reuse beside θ."""

    f: Reparameterization
    layout: object  # equal for solves that can share the dual variables
    dual: Array | None
    age: int


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """An estimate, and how it was reached.

    Attributes
    ----------
    image : ndarray
        x̂ = f(θ̂), with the shape and the units of y (for Bernoulli noise, a probability).
        Invalid pixels are NaN.
    theta : ndarray
        θ̂. At invalid pixels it holds the regularizer's fill.
    tau : float
        The regularizer's weight.
    k : float or None
        The map's parameter, if it has one.
    iterations : int
        SpaRSA iterations, or the sweeps of `newton` at full resolution.
    converged : bool
        Whether the image is within `tol` of the exact minimiser, by the stopping rule.
    history : History or None
        Present after `record=True`.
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
