"""Problems whose minimiser is known in closed form."""

import numpy as np

from .._util.checks import Array
from ..datafit import DataTerm
from ..regularizers import TV, Regularizer


def exact_image(data: DataTerm, regularizer: Regularizer, tau: float) -> Array | None:
    """Return the minimiser x if τ is zero, the data are constant, or τ provably flattens them."""
    y, mean = data.y, data.mean
    if tau == 0:
        return y.astype(float) if data.valid is None else np.where(data.valid, y, mean)
    if data.largest - mean <= 1e-12 * abs(mean) or _flattens(data, regularizer, tau):
        return np.full(y.shape, mean)
    return None


def _flattens(data: DataTerm, regularizer: Regularizer, tau: float) -> bool:
    """Tell whether a field no longer than τ balances the data term's gradient at the mean."""
    mean = np.array([data.mean])
    scale = data.precision / data.variance(mean)[0] ** 0.5  # the gradient for each unit of y
    # The most that one pixel pulls. Most calls end here, without a look at the data.
    if (
        type(regularizer) is not TV
        or not data.closed_form
        or scale * (data.largest - data.mean) > 2 * data.y.ndim * tau
    ):
        return False
    pull, longest = data.weighted(data.y - mean) * (scale / data.exposure), 0.0
    for axis in reversed(range(pull.ndim)):  # Even out each line, then the lines' means.
        level = pull.mean(axis, keepdims=True)
        longest += float(np.abs(np.cumsum(pull - level, axis)).max()) ** 2
        pull = level
    return longest <= tau**2
