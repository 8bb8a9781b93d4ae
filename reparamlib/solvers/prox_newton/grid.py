"""The data term in the memory layout and the precision that the kernels use.

Signals, images and volumes are all stored on a *grid* of three axes: (slab, line, pixel). The
kernels vectorise along the pixels of a line, and work through the slabs in order. An image has one
line in each slab, and a signal has a single slab.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._util.checks import Array
from ..._util.threads import parallel_map
from ...datafit import DataTerm
from .kernels import maps, resampling
from .local_numpy import evaluate_local

# The compiled map for each pair of a built-in noise model and a built-in map.
_MAP_CODES = {
    ("poisson", "Identity"): maps.POISSON_IDENTITY,
    ("poisson", "Exp"): maps.EXP,
    ("poisson", "PoissonHybrid"): maps.POISSON_HYBRID,
    ("poisson", "LogExp"): maps.LOG_EXP,
    ("bernoulli", "Identity"): maps.BERNOULLI_IDENTITY,
    ("bernoulli", "Logistic"): maps.LOGISTIC,
    ("bernoulli", "BernoulliHybrid"): maps.BERNOULLI_HYBRID,
    ("speckle", "Identity"): maps.SPECKLE_IDENTITY,
    ("speckle", "Reciprocal"): maps.RECIPROCAL,
    ("speckle", "NegExp"): maps.NEG_EXP,
    ("speckle", "SpeckleHybrid"): maps.SPECKLE_HYBRID,
}

# Where a comment gives no derivation, the value is a judgement.

# The smallest `tol` that float32 iterations can meet.
_FLOAT32_MIN_TOLERANCE = 5e-5
# The largest mean, τ or k (or reciprocal of one) for float32, which must hold its cube.
_FLOAT32_MAX_SCALE = 1e9
# With the identity map, the quadratic model divides by x and by 1 − x. So x stays this far from 1,
# and this fraction of the mean above 0. float32 can only just tell 1 − 1e-7 from 1.
_IDENTITY_MARGIN_FLOAT32 = 1e-7
_IDENTITY_MARGIN_FLOAT64 = 1e-9
# With the identity map, x also stays below this multiple of the largest y.
_IDENTITY_MAX_RATIO = 4
# `x_floor`, as a fraction of the distance from the mean to the boundary of the domain.
_X_FLOOR_MULTIPLICATIVE = 1e-9  # Speckle has the same SNR at every intensity.
_X_FLOOR_IDENTITY = 1.0
_X_FLOOR_DEFAULT = 0.02
# The fewest pixels in a line that make good use of the processor's vector instructions.
_MIN_LINE_LENGTH = 32
# The number of pixels in one thread's task in `local_quantities`.
_TASK_PIXELS = 128 * maps.ROW_LENGTH


def _grid_axes(shape: tuple[int, ...]) -> tuple[list[int], list[int]]:
    """Return `shape` as exactly three sizes, and which of them are the slabs, lines and pixels.

    The shortest axis becomes the lines, which keeps a slab small enough for the cache.
    """
    sizes = ([1, 1, 1] + [size for size in shape if size > 1])[-3:]
    line_axis = sizes.index(min(sizes))
    slab_axis, pixel_axis = (axis for axis in range(3) if axis != line_axis)
    if sizes[pixel_axis] < min(_MIN_LINE_LENGTH, sizes[slab_axis]):
        slab_axis, pixel_axis = pixel_axis, slab_axis
    return sizes, [slab_axis, line_axis, pixel_axis]


def to_grid(array: Array) -> Array:
    """View an array with the axes (slab, line, pixel)."""
    sizes, order = _grid_axes(array.shape)
    return array.reshape(sizes).transpose(order)


def from_grid(grid: Array, shape: tuple[int, ...]) -> Array:
    """Undo `to_grid`, for an array that had the given shape."""
    _, order = _grid_axes(shape)
    return grid.transpose([order.index(axis) for axis in range(3)]).reshape(shape)


@dataclass(frozen=True)
class GridDataTerm:
    """The data term divided by τ: weight · Σᵢ pixel_weightsᵢ · φ(f(θᵢ), yᵢ).

    Here φ is for a single measurement. Dividing by τ makes the constraint on the dual variable
    the unit ball for every τ, so a warm start can use the dual variable of another τ unchanged.

    Attributes
    ----------
    data : DataTerm
        The data term at full resolution, with its original axes.
    y : ndarray
        The data on the grid. Its type is the working precision.
    pixel_weights : ndarray
        The relative weight of each pixel. If all are equal, this is a single line of ones.
    weight : float
        The number of measurements in a typical pixel, divided by τ.
    map_code : int or None
        The compiled map (see `kernels.maps`). None means that NumPy evaluates the map in float64.
    x_floor : float
        A small x that keeps the Fisher information, and with it the step size, away from 0 and ∞
        near the boundary of the noise's domain.
    bounds : tuple of float
        The least and the greatest θ.
    """

    data: DataTerm
    y: Array
    pixel_weights: Array
    weight: float
    map_code: int | None
    x_floor: float
    bounds: tuple[float, float]

    @classmethod
    def prepare(cls, data: DataTerm, tau: float, tol: float) -> "GridDataTerm":
        """Put `data` on the grid, in float32 unless the map, `tol` or the scale needs float64."""
        map_code = _float32_map_code(data, tau, tol)
        dtype = np.float64 if map_code is None else np.float32
        is_identity = data.f._builtin_name == "Identity"

        lower, upper = data.box
        if is_identity and lower == 0:
            margin = _IDENTITY_MARGIN_FLOAT64 if map_code is None else _IDENTITY_MARGIN_FLOAT32
            lower = margin * data.scale
            upper = min(upper - margin, _IDENTITY_MAX_RATIO * data.largest)

        if data.model._multiplicative:
            floor_fraction = _X_FLOOR_MULTIPLICATIVE
        else:
            floor_fraction = _X_FLOOR_IDENTITY if is_identity else _X_FLOOR_DEFAULT

        # The array must be writable, or Numba would compile every kernel again for read-only data.
        y = np.require(to_grid(data.y), dtype, ["C", "W"])
        weights = np.ones((1, 1, y.shape[2])) if data.weights is None else to_grid(data.weights)
        return cls(
            data=data,
            y=y,
            pixel_weights=np.ascontiguousarray(weights, dtype),
            weight=data.weight / tau,
            map_code=map_code,
            x_floor=floor_fraction * data.scale,
            bounds=(lower, upper),
        )

    @property
    def compiled_map(self) -> tuple[int, np.float32, np.float32]:
        """The first arguments of `maps.evaluate`: the code, k and `x_floor`.

        Without a compiled map they are placeholders of the right types.
        """
        k = 1.0 if self.map_code is None else getattr(self.data.f, "k", 1.0)
        return self.map_code or 0, np.float32(k), np.float32(self.x_floor)

    def binned(self) -> "GridDataTerm":
        """Return the data term for bins of two pixels along each axis.

        In d dimensions a bin holds 2ᵈ measurements, and a difference between two bins stands for
        2ᵈ⁻¹ differences between pixels. So the weight of the data doubles relative to TV.
        """

        def bin_means(fine: Array) -> Array:
            coarse = np.empty([(size + 1) // 2 for size in fine.shape], fine.dtype)
            resampling.downsample(fine, coarse)
            return coarse

        pixel_weights = bin_means(self.pixel_weights)
        if self.data.weights is None:
            y = bin_means(self.y)
        else:
            divisor = np.maximum(pixel_weights, 1e-30)  # A bin with no valid pixel gets y = 0.
            y = bin_means(self.y * self.pixel_weights) / divisor
        return replace(self, y=y, pixel_weights=pixel_weights, weight=2 * self.weight)

    def local_quantities(
        self, theta: Array, y: Array, count: int = maps.QUANTITIES, threads: int = 1
    ) -> Array:
        """Stack the first `count` fields of `LocalQuantities`, at `theta` and for the data `y`."""
        if self.map_code is None:
            return evaluate_local(self.data, self.x_floor, theta, y)[:count]
        out = np.empty((count, theta.size), np.float32)
        flat_theta, flat_y = theta.ravel(), y.ravel()

        def fill(start: int) -> None:
            scratch = np.empty(maps.QUANTITIES * maps.ROW_LENGTH, np.float32)
            up_to_stop = flat_theta[: start + _TASK_PIXELS]
            maps.evaluate_range(*self.compiled_map, up_to_stop, flat_y, start, scratch, out)

        parallel_map(fill, range(0, theta.size, _TASK_PIXELS), threads)
        return out.reshape(count, *theta.shape)


def _float32_map_code(data: DataTerm, tau: float, tol: float) -> int | None:
    """Return the code of the compiled map, or None if there is none or float32 is not enough."""
    code = _MAP_CODES.get((str(data.model._builtin_name), str(data.f._builtin_name)))
    if code is None or tol < _FLOAT32_MIN_TOLERANCE:
        return None
    scales = data.mean, tau, getattr(data.f, "k", 1.0)
    in_range = all(1 / _FLOAT32_MAX_SCALE < scale < _FLOAT32_MAX_SCALE for scale in scales)
    return code if in_range else None
