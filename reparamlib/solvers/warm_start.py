"""Carry one solve's outcome over to the next."""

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
    """Check a user's `start`, and translate it to this problem's map."""
    if start is None:
        return Start()
    theta = np.asarray(start.theta if isinstance(start, Result) else start)
    if theta.dtype.kind not in "buif":
        raise TypeError(f"start must be a Result or an array of θ, not {type(start).__name__}.")
    if theta.shape != data.y.shape:
        raise ValueError(f"start has shape {theta.shape}, but y has shape {data.y.shape}.")
    if np.isnan(theta).any():
        raise ValueError("start holds NaN. Pass the earlier Result itself, or its theta.")
    dual, age = None, 0
    if isinstance(start, Result) and (warm := start._warm) is not None:
        if warm.layout == layout:
            dual, age = warm.dual, warm.age
        if warm.f != data.f:
            x = np.clip(warm.f(theta.astype(float)), *data.model.domain)
            theta = data.to_theta(x)
            if dual is not None and _rises(warm.f) != _rises(data.f):
                dual = -dual
    return Start(np.clip(theta, *data.box), dual, age)


def _rises(f: Reparameterization) -> bool:
    low, high = f.inverse(np.array([0.25, 0.75]))
    return bool(low < high)
