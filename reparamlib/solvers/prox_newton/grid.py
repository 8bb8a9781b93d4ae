"""The data term on the three-axis grid that the kernels use."""

from dataclasses import dataclass, replace

import numpy as np

from ..._util.checks import Array
from ..._util.threads import parallel_map
from ...datafit import DataTerm
from .kernels import maps as compiled
from .kernels import resampling
from .local_numpy import tabulate

_KINDS = {
    ("poisson", "Identity"): compiled.POISSON,
    ("poisson", "Exp"): compiled.EXP,
    ("poisson", "PoissonHybrid"): compiled.POISSON_HYBRID,
    ("poisson", "LogExp"): compiled.LOG_EXP,
    ("bernoulli", "Identity"): compiled.BERNOULLI,
    ("bernoulli", "Logistic"): compiled.LOGISTIC,
    ("bernoulli", "BernoulliHybrid"): compiled.BERNOULLI_HYBRID,
    ("speckle", "Identity"): compiled.SPECKLE,
    ("speckle", "Reciprocal"): compiled.RECIPROCAL,
    ("speckle", "NegExp"): compiled.NEG_EXP,
    ("speckle", "SpeckleHybrid"): compiled.SPECKLE_HYBRID,
}
_FINEST_TOL = 5e-5  # that float32 can meet
_WIDEST_SCALE = 1e9  # of x, τ or k, whose cube float32 still holds
_SHORT_ROW = 32  # pixels: fewer would waste the vector units
_FAINT = 0.02  # of the mean: where a map is exponential, steps stop growing under this


def _axes(shape: tuple[int, ...]) -> tuple[list[int], list[int]]:
    """Return three sizes, and their order on the grid: the shortest makes the lines of a slab."""
    sizes = ([1, 1, 1] + [size for size in shape if size > 1])[-3:]
    lines = sizes.index(min(sizes))
    slabs, pixels = (axis for axis in range(3) if axis != lines)
    if sizes[pixels] < min(_SHORT_ROW, sizes[slabs]):
        slabs, pixels = pixels, slabs
    return sizes, [slabs, lines, pixels]


def to_grid(array: Array) -> Array:
    """View an array as (slabs, lines, pixels). An image has one line a slab."""
    sizes, order = _axes(array.shape)
    return array.reshape(sizes).transpose(order)


def from_grid(grid: Array, shape: tuple[int, ...]) -> Array:
    """Undo `to_grid`."""
    return grid.transpose(np.argsort(_axes(shape)[1])).reshape(shape)


@dataclass(frozen=True)
class GridTerm:
    """The data term divided by τ, which keeps the dual field within the unit ball."""

    data: DataTerm
    y: Array
    share: Array  # the weight of each pixel; a single line of ones if all are alike
    weight: float
    kind: int | None  # of compiled map; None means NumPy and float64
    floor: float  # a faint x, under which steps stop growing
    box: tuple[float, float]

    @classmethod
    def of(cls, data: DataTerm, tau: float, tol: float) -> "GridTerm":
        """Prepare `data`, in float32 unless the map, the tolerance or the scale needs more."""
        box, baseline = data.box, data.f._builtin_name == "Identity"
        kind = _KINDS.get((str(data.model._builtin_name), str(data.f._builtin_name)))
        scales = (data.mean, tau, getattr(data.f, "k", 1.0) if kind is not None else 1.0)
        if tol < _FINEST_TOL or not all(1 / _WIDEST_SCALE < s < _WIDEST_SCALE for s in scales):
            kind = None
        dtype = np.float64 if kind is None else np.float32
        if baseline and box[0] == 0:  # The model divides by x and by 1 − x.
            margin = 1e-9 if kind is None else 1e-7
            box = (margin * data.room, min(box[1] - margin, 4 * data.largest))
        # A writable array, or Numba would compile everything again for read-only data.
        y = np.require(to_grid(data.y), dtype, ["C", "W"])
        share = np.ones((1, 1, y.shape[2])) if data.weights is None else to_grid(data.weights)
        floor = data.room * (1e-9 if data.model._multiplicative else 1.0 if baseline else _FAINT)
        weight = data.weight / tau
        return cls(data, y, np.ascontiguousarray(share, dtype), weight, kind, floor, box)

    @property
    def formula(self) -> tuple[int, np.float32, np.float32]:
        """The compiled map's kind, k and floor."""
        k = 1.0 if self.kind is None else getattr(self.data.f, "k", 1.0)
        return self.kind or 0, np.float32(k), np.float32(self.floor)

    def binned(self) -> "GridTerm":
        """Return the term for bins of two pixels a side, in which the data count double."""

        def means(fine: Array) -> Array:
            coarse = np.empty([(size + 1) // 2 for size in fine.shape], fine.dtype)
            resampling.coarsen(fine, coarse)
            return coarse

        share = means(self.share)
        if self.data.weights is None:
            y = means(self.y)
        else:
            y = means(self.y * self.share) / np.maximum(share, 1e-30)
        return replace(self, y=y, share=share, weight=2 * self.weight)

    def table(self, theta: Array, y: Array, rows: int = compiled.LOCALS, threads: int = 1) -> Array:
        """Stack the first local quantities (see `kernels.maps`) of `theta`, whose data are `y`."""
        if self.kind is None:
            return tabulate(self.data, self.floor, theta, y)[:rows]
        out = np.empty((rows, theta.size), np.float32)
        flat, seen, piece = theta.ravel(), y.ravel(), 128 * compiled.WIDTH

        def fill(start: int) -> None:
            local = np.empty(compiled.LOCALS * compiled.WIDTH, np.float32)
            compiled.quantities(*self.formula, flat[: start + piece], seen, start, local, out)

        parallel_map(fill, range(0, theta.size, piece), threads)
        return out.reshape(rows, *theta.shape)
