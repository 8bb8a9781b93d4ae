"""The data term φ(f(θ), y), and the regularizer that the image feels."""

from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ._data.measurements import Measurements
from ._data.observations import Observations, observe
from ._data.read_noise import add_shift, clip_negative, shifted_noise
from ._util.checks import Array, as_floats, check_instance
from .noise import NoiseModel
from .regularizers import TV, Regularizer
from .reparameterizations import Reparameterization
from .reparameterizations.base import Natural
from .reparameterizations.pairing import check_pairing

# These three bound the range of x that solvers search. They are judgements.
# The margin at the domain's lower edge, as a fraction of the mean. A smaller x is as good as zero.
_LOW_MARGIN = 1e-9
# The margin at its upper edge, as a fraction of its width. It is the resolution of float32 near 1.
_HIGH_MARGIN = 1e-7
# The upper limit where the domain has no edge, as a multiple of the range of the data.
_HEADROOM = 4


class DataTerm:
    """The data term Σᵢ e wᵢ φ(f(θᵢ), yᵢ), on validated measurements in model units.

    This is all that the solvers know of a problem's data. `DataFit` is its public face: it
    validates a user's array, and offers the part of this class that will not change.

    For a built-in noise and map, φ∘f is evaluated in the natural parameter η(θ) of the exponential
    family, where φ = S (A(η) − y η) and A′(η) = x. That stays finite where x underflows.

    Attributes
    ----------
    y : ndarray
        The data, with zero at invalid pixels.
    exposure : float
        e, the mean weight of the valid pixels.
    weights : ndarray or None
        w, which is zero at invalid pixels and averages one over the rest. None stands for ones.
    model : NoiseModel
        The noise of `y`, for a weight of one. Its `weight` is S.
    f : Reparameterization
        The map.
    shift : float
        What `y` and f(θ) hold beside x, to allow for read noise.
    """

    def __init__(self, data: Measurements, model: NoiseModel, f: Reparameterization) -> None:
        self.y, self.weights, self.valid = data.values, data.weights, data.valid
        self.model, self.f = model, f
        self.exposure, self.shift = data.mean_weight, data.shift
        if self.weights is not None and self.exposure != 1:
            self.weights = self.weights / self.exposure
        # A map's closed form of the natural parameter holds for one likelihood only.
        self.closed_form = model._builtin_name is not None and f._builtin_name is not None

    @classmethod
    def from_observations(
        cls, observed: Observations, f: Reparameterization, keep_negative: bool = False
    ) -> "DataTerm":
        """Return the data term of a user's data, with any read noise turned into a shift.

        With `keep_negative`, values that are negative even after the shift stay as they are.
        """
        check_pairing(observed.noise, f)
        one_channel = observed.data[None]
        data = add_shift(one_channel, observed.noise, observed.data.mean_weight)
        if not keep_negative:
            data = clip_negative(data)
        return cls(data[0], shifted_noise(observed.noise), f)

    @property
    def weight(self) -> float:
        """The number of measurements in a typical pixel."""
        return self.model.weight * self.exposure

    def variance(self, x: Array) -> Array:
        """Return the variance of a typical pixel."""
        return self.model.variance(x) / self.exposure

    @property
    def lipschitz(self) -> float:
        """The bound L on the curvature. Infinite if there is none, or none is known."""
        bound = self.f._curvature_bound(self.largest) if self.closed_form else np.inf
        return self.weight * bound * (1 if self.weights is None else self.weights.max().item())

    def value(self, theta: ArrayLike) -> float:
        """Return φ(f(θ), y), summed over the valid pixels."""
        return float(self.terms(theta).sum(dtype=float))

    def terms(self, theta: ArrayLike) -> Array:
        """Return each pixel's part of the value. It is infinite outside the domain."""
        theta, model = as_floats(theta), self.model
        with np.errstate(all="ignore"):
            if (natural := self._natural(theta)) is None:
                terms = model.nll(self.f(theta), self.y)
            else:
                eta = natural.eta
                terms = model.weight * (model.log_partition(eta) - self.y * eta)
        low, high = self.f.bounds
        return self.weighted(np.where((theta < low) | (theta > high), np.inf, terms))

    def gradient(self, theta: ArrayLike) -> Array:
        """Return the derivative of the value in each θᵢ: φ′ f′, or S (x − y) η′."""
        theta = as_floats(theta)
        x = self.f(theta)
        if (natural := self._natural(theta)) is None:
            return self.weighted(self.model.nll_gradient(x, self.y) * self.f.derivative(theta))
        return self.weighted(self.model.weight * (x - self.y) * natural.eta_prime)

    def curvature(self, theta: ArrayLike) -> Array:
        """Return the diagonal Hessian in θ: φ″ f′² + φ′ f″, or S (f′ η′ + (x − y) η″)."""
        theta = as_floats(theta)
        x, f_slope = self.f(theta), self.f.derivative(theta)
        if (natural := self._natural(theta)) is None:
            f_curvature = self.f.second_derivative(theta)
            # Where f is linear, φ′ does not count, even if it is infinite.
            nll_slope = np.where(f_curvature == 0, 0, self.model.nll_gradient(x, self.y))
            nll_curvature = self.model.nll_curvature(x, self.y)
            return self.weighted(nll_curvature * f_slope**2 + nll_slope * f_curvature)
        hessian = f_slope * natural.eta_prime + (x - self.y) * natural.eta_second
        return self.weighted(self.model.weight * hessian)

    def _natural(self, theta: Array) -> Natural | None:
        return self.f._natural(theta) if self.closed_form else None

    def masked(self, per_pixel: Array) -> Array:
        """Set invalid pixels to zero."""
        return per_pixel if self.valid is None else np.where(self.valid, per_pixel, 0)

    def weighted(self, per_pixel: Array) -> Array:
        """Multiply by the exposure and the weights. An invalid pixel gives zero, even from ∞."""
        if self.weights is None:
            return per_pixel
        return self.masked(per_pixel) * self.weights * self.exposure

    @cached_property
    def largest(self) -> float:
        """The largest valid y."""
        return float(self.y.max() if self.valid is None else self.y[self.valid].max())

    @cached_property
    def pixels(self) -> int:
        """The number of valid pixels."""
        return self.y.size if self.valid is None else int(np.count_nonzero(self.valid))

    @cached_property
    def mean(self) -> float:
        """The weighted mean of y, which is the best flat image."""
        return float(self.weighted(self.y).sum(dtype=float) / (self.pixels * self.exposure))

    @cached_property
    def scale(self) -> float:
        """The scale of x: the mean's distance from the domain's nearer edge, or else σ."""
        distance = min(abs(self.mean - edge) for edge in self.model.domain)
        return distance if distance < np.inf else self.variance(np.array([self.mean])).item() ** 0.5

    @cached_property
    def precision(self) -> float:
        """|f′(θ)|/σ(x) at the mean of the data: one over the noise's standard deviation in θ."""
        mean = np.array([self.mean])
        return abs((self.f.derivative(self.f.inverse(mean)) / self.variance(mean) ** 0.5)[0])

    @cached_property
    def box(self) -> tuple[float, float]:
        """The range of θ that solvers search. It keeps θ finite where x tends to its edge."""
        is_identity = self.closed_form and self.f._builtin_name == "Identity"
        if is_identity and self.model._finite_on_boundary:
            ends = np.array(self.model.domain)
        else:
            ends = self._checked_inverse(self._range_of_x())
        return max(ends.min().item(), self.f.bounds[0]), min(ends.max().item(), self.f.bounds[1])

    def _range_of_x(self) -> Array:
        """Return limits just inside the domain that enclose the data, and so the minimiser."""
        low, high = self.model.domain
        origin = low if np.isfinite(low) else min(float(self.y.min()), high) - self.scale
        bottom = origin + _LOW_MARGIN * (self.mean - origin or 1.0)
        if np.isinf(high):
            top = origin + (_HEADROOM * (self.largest - origin) or 1.0)
        else:
            top = high - _HIGH_MARGIN * (high - origin)
        return np.array([bottom, top])

    def _checked_inverse(self, x: Array) -> Array:
        """Return f⁻¹(x), or refuse a map that does not lead back to x."""
        with np.errstate(all="ignore"):
            theta = np.asarray(self.f.inverse(x), dtype=float)
            round_trip = np.asarray(self.f(theta), dtype=float)
        agrees = np.isclose(round_trip, x, rtol=1e-3, atol=1e-6 * np.ptp(x))
        if not np.all(np.isfinite(theta) & agrees):
            raise ValueError(
                f"{type(self.f).__name__} and its inverse disagree: x = {x} gives θ = {theta}, and "
                f"that gives x = {round_trip}. A map must reach every x in the noise's domain."
            )
        return theta

    def to_theta(self, x: Array) -> Array:
        """Return f⁻¹(x), kept finite where x lies on the edge of the domain."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.clip(self.f.inverse(np.clip(x, *self.model.domain)), *self.box)


class DataFit:
    """A noise model composed with a reparameterization, for one observation.

    Parameters
    ----------
    y : array_like
        The observation, in stored units. NaN and masked pixels add nothing.
    noise : NoiseModel
        How y scatters around x.
    f : Reparameterization
        The map x = f(θ).
    mask : array_like of bool, optional
        True where a pixel is valid.
    exposure : array_like, optional
        As for `solve`.

    Attributes
    ----------
    y : ndarray
        The observation in model units, plus σ² if there is read noise; zero at invalid pixels.
    valid : ndarray of bool or None
        The valid pixels, or None if all are.

    Examples
    --------
    >>> import reparamlib as rl
    >>> term = rl.DataFit([0, 1, 1], rl.Bernoulli(), rl.Logistic())
    >>> term.gradient(np.zeros(3)), term.lipschitz
    (array([ 0.5, -0.5, -0.5]), 0.25)
    """

    def __init__(
        self,
        y: ArrayLike,
        noise: NoiseModel,
        f: Reparameterization,
        mask: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
    ) -> None:
        observed = observe([y] if isinstance(y, Real) else y, noise, mask, exposure)
        self._term = DataTerm.from_observations(observed, f)
        self.y, self.valid = self._term.y, self._term.valid
        self.noise, self.f = observed.noise, f

    @property
    def lipschitz(self) -> float:
        """The bound L on the curvature. Infinite if there is none, or none is known."""
        return self._term.lipschitz

    def value(self, theta: ArrayLike) -> float:
        """Return φ(f(θ), y), summed over the valid pixels."""
        return float(self.terms(theta).sum(dtype=float))

    def terms(self, theta: ArrayLike) -> Array:
        """Return each pixel's part of the value. It is infinite outside the domain."""
        return self._term.terms(theta)

    def gradient(self, theta: ArrayLike) -> Array:
        """Return the derivative of the value in each θᵢ."""
        return self._term.gradient(theta)

    def curvature(self, theta: ArrayLike) -> Array:
        """Return the second derivative in each θᵢ: the whole Hessian, which is diagonal."""
        return self._term.curvature(theta)


def implicit_regularizer(
    x: ArrayLike, f: Reparameterization, regularizer: Regularizer | None = None
) -> float:
    """Return ρ(f⁻¹(x)), the penalty that regularizing θ puts on the image.

    Parameters
    ----------
    x : array_like
        An image in model units.
    f : Reparameterization
        The map x = f(θ).
    regularizer : Regularizer, optional
        ρ; total variation by default.

    Returns
    -------
    float
        The penalty. It is infinite for an image that f cannot reach.

    Examples
    --------
    >>> import reparamlib as rl
    >>> [round(rl.implicit_regularizer(edge, rl.Exp()), 3) for edge in ([1, 2], [10, 11])]
    [0.693, 0.095]
    """
    check_instance("f", f, Reparameterization, "LogExp(k=2)")
    with np.errstate(invalid="ignore"):
        theta = f.inverse(as_floats(x))
    return (regularizer or TV())(theta) if np.isfinite(theta).all() else np.inf
