"""The data term on a three-axis grid, and its quadratic model."""

from dataclasses import dataclass, replace

import numpy as np

from .. import reparameterizations as maps
from .._checks import Array
from ..datafit import DataFit
from . import _model_kernel as compiled
from .local import tabulate

_KINDS = {
    maps.Exp: compiled.EXP,
    maps.PoissonHybrid: compiled.POISSON_HYBRID,
    maps.LogExp: compiled.LOG_EXP,
    maps.Logistic: compiled.LOGISTIC,
    maps.BernoulliHybrid: compiled.BERNOULLI_HYBRID,
    maps.Reciprocal: compiled.RECIPROCAL,
    maps.NegExp: compiled.NEG_EXP,
    maps.SpeckleHybrid: compiled.SPECKLE_HYBRID,
}
_BASELINES = {
    "poisson": compiled.POISSON,
    "bernoulli": compiled.BERNOULLI,
    "speckle": compiled.SPECKLE,
}


def as_grid(array: Array) -> Array:
    """View an array as (slabs, lines, pixels). An image has one line a slab."""
    sizes = [size for size in array.shape if size > 1]
    return array.reshape(
        {0: [1, 1, 1], 1: [1, 1, -1], 2: [sizes and sizes[0], 1, -1]}.get(len(sizes), sizes)
    )


@dataclass(frozen=True)
class Quadratics:
    """The data term divided by τ, which keeps the dual field within the unit ball."""

    data: DataFit
    y: Array
    share: Array  # of each pixel that is valid; one line of ones if all are
    weight: float
    kind: int
    floor: float
    box: tuple[float, float]

    @classmethod
    def of(cls, data: DataFit, tau: float, tol: float) -> "Quadratics":
        """Prepare `data`, in float32 unless the tolerance or the data's scale needs more."""
        mean, family = data._mean, data.noise.family
        single = tol >= 5e-5 and 1e-8 < mean < 1e9 and 1e-12 < tau < 1e12
        dtype = np.float32 if single else np.float64
        baseline = type(data.f) is maps.Identity
        kind = _BASELINES.get(family) if baseline else _KINDS.get(type(data.f))
        faint = min(mean, data.noise.domain[1] - mean)
        box = data._box
        if baseline and family != "speckle":  # The model divides by x and by 1 − x.
            margin = 1e-7 if single else 1e-10
            box = (margin * faint, min(box[1] - margin, 4 * data._largest))
        y = as_grid(np.ascontiguousarray(data.y, dtype))
        share = np.ones((1, 1, y.shape[2])) if data.valid is None else as_grid(data.valid)
        return cls(
            data,
            y if y.flags.writeable else y.copy(),  # Numba would compile again for read-only data.
            np.ascontiguousarray(share, dtype),
            data.noise.weight / tau,
            kind if single and kind is not None else compiled.TABLE,
            faint * (1e-6 if family == "speckle" else 0.5 if baseline else 0.02),
            box,
        )

    def binned(self, y: Array, share: Array) -> "Quadratics":
        """Return the term for bins of two pixels a side, in which the data count double."""
        return replace(self, y=y, share=share, weight=2 * self.weight)

    def linearise(self, theta: Array, window: Array, pace: float, model: Array) -> None:
        """Fill `model` for `window`, with steps of `pace` times the inverse curvature."""
        numbers = np.array([self.weight, pace, *self.box, 1 / self.data._mean], theta.dtype)
        width = window[2, 1] - window[2, 0]
        if self.kind == compiled.TABLE:
            part = tuple(slice(*ends) for ends in window)
            table = tabulate(self.data.noise, self.data.f, self.floor, theta[part], self.y[part])
            table = table.astype(theta.dtype, copy=False).reshape(-1, compiled.LOCALS, width)
        else:
            table = np.empty((1, compiled.LOCALS, width + 8), theta.dtype)
        k = 1.0 if self.kind == compiled.TABLE else getattr(self.data.f, "k", 1.0)
        compiled.linearise(
            self.kind, np.float32(k), np.float32(self.floor), table,
            theta, self.y, self.share, window, numbers, model,
        )  # fmt: skip
