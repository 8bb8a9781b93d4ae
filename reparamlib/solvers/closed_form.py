"""Problems whose minimiser is known in closed form."""

import numpy as np

from .._util.checks import Array
from ..datafit import DataTerm
from ..regularizers import TV, Regularizer

# Data count as constant if their maximum exceeds their mean by no more than this fraction of it,
# which allows for the rounding of a float64 sum.
_CONSTANT_TOLERANCE = 1e-12


def exact_image(data: DataTerm, regularizer: Regularizer, tau: float) -> Array | None:
    """Return the minimiser x if it is known without iterating, and otherwise None.

    It is y if τ = 0. It is the mean of y if the data are constant, or if τ is large enough.
    """
    y, mean = data.y, data.mean
    if tau == 0:
        return y.astype(float) if data.valid is None else np.where(data.valid, y, mean)
    is_constant = data.largest - mean <= _CONSTANT_TOLERANCE * abs(mean)
    if is_constant or _mean_is_optimal(data, regularizer, tau):
        return np.full(y.shape, mean)
    return None


def _mean_is_optimal(data: DataTerm, regularizer: Regularizer, tau: float) -> bool:
    """Return True if a dual certificate proves that the constant image minimises a TV problem.

    Let g be the gradient of the data term at the mean. The constant image is optimal if g = div p
    for a field p with ‖p‖ ≤ τ at every pixel. This function constructs one such p by cumulative
    sums. A shorter one may exist, so False proves nothing.
    """
    if type(regularizer) is not TV or not data.closed_form:
        return False
    mean = np.array([data.mean])
    gradient_per_unit_y = data.precision / data.variance(mean)[0] ** 0.5  # |f′| / Var(y)
    # In d dimensions |div p| ≤ 2 d τ. This settles most calls without another pass over the data.
    if gradient_per_unit_y * (data.largest - data.mean) > 2 * data.y.ndim * tau:
        return False

    # The component of p along the last axis accounts for the variation of g within each line.
    # The means of the lines remain, and the component along the next axis treats them likewise.
    gradient = data.weighted(data.y - mean) * (gradient_per_unit_y / data.exposure)
    squared_norm_bound = 0.0
    for axis in reversed(range(gradient.ndim)):
        line_means = gradient.mean(axis, keepdims=True)
        component = np.cumsum(gradient - line_means, axis)
        squared_norm_bound += float(np.abs(component).max()) ** 2
        gradient = line_means
    return squared_norm_bound <= tau**2
