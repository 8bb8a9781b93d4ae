"""Turn an earlier result into the first iterate of a new solve."""

import numpy as np
from numpy.typing import ArrayLike

from ..datafit import DataTerm
from ..regularizers import TV, Huber, Regularizer
from ..reparameterizations import Reparameterization
from .problem import Start
from .result import Result


def dual_layout(regularizer: Regularizer, solver: str) -> object:
    """Return a key that is equal for solves that can share their dual variables."""
    return solver, "gradient" if type(regularizer) in (TV, Huber) else regularizer


def warm_start(start: Result | ArrayLike | None, data: DataTerm, layout: object) -> Start:
    """Validate a user's `start`, and convert it to the map of this problem.

    A result for another map keeps its image: θ = f⁻¹(f_old(θ_old)). Its dual variable is reused
    if it has the given `layout`.
    """
    if start is None:
        return Start()
    theta = np.asarray(start.theta if isinstance(start, Result) else start)
    if theta.dtype.kind not in "buif":
        raise TypeError(f"start must be a Result or an array of θ, not {type(start).__name__}.")
    if theta.shape != data.y.shape:
        raise ValueError(f"start has shape {theta.shape}, but y has shape {data.y.shape}.")
    if np.isnan(theta).any():
        raise ValueError("start holds NaN. Pass the earlier Result itself, or its theta.")
    dual, prior_iterations = None, 0
    if isinstance(start, Result) and (warm := start._warm) is not None:
        if warm.layout == layout:
            dual, prior_iterations = warm.dual, warm.prior_iterations
        if warm.f != data.f:
            x = np.clip(warm.f(theta.astype(float)), *data.model.domain)
            theta = data.to_theta(x)
            # The dual variable points along the gradient of θ, which a decreasing map reverses.
            if dual is not None and _is_increasing(warm.f) != _is_increasing(data.f):
                dual = -dual
    return Start(np.clip(theta, *data.box), dual, prior_iterations)


def _is_increasing(f: Reparameterization) -> bool:
    # These two values of x lie in the domain of every built-in noise model.
    low, high = f.inverse(np.array([0.25, 0.75]))
    return bool(low < high)
