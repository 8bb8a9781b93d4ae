"""The data term φ(f(θ), y), and the regularizer that the image feels."""

from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ._data.observations import Data, Observations, observe
from ._data.read_noise import as_shifted, folded, shifted
from ._util.checks import Array, as_floats, check_instance
from .noise import NoiseModel
from .regularizers import TV, Regularizer
from .reparameterizations import Reparameterization
from .reparameterizations.base import Natural
from .reparameterizations.pairing import check_pairing

_LOW_MARGIN = 1e-9  # of the mean: an x this near the edge is as good as on it
_HIGH_MARGIN = 1e-7  # of the domain: float32 resolves no less beside one
_HEADROOM = 4  # times the range of the data, where the domain has no edge


class DataTerm:
    """φ∘f on checked data in model units. This is all that the solvers know of a problem's data.

    `DataFit` shows users the part of it that will not change.

    Attributes
    ----------
    y : ndarray
        The data, with zero at invalid pixels.
    exposure, weights : float, and ndarray or None
        Their product is the factor on each pixel's φ. The weights are zero at invalid pixels, and
        average one over the rest. None means one.
    model : NoiseModel
        The noise of `y`, for a weight of one.
    f : Reparameterization
        The map.
    """

    def __init__(self, data: Data, model: NoiseModel, f: Reparameterization) -> None:
        self.y, self.weights, self.valid = data.values, data.weights, data.valid
        self.model, self.f, self.exposure = model, f, data.exposure
        if self.weights is not None and self.exposure != 1:
            self.weights = self.weights / self.exposure
        # A map's closed form of the natural parameter holds for one likelihood only.
        self.closed_form = model._builtin_name is not None and f._builtin_name is not None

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
                terms = model.weight * (model.log_partition(natural.eta) - self.y * natural.eta)
        low, high = self.f.bounds
        return self.weighted(np.where((theta < low) | (theta > high), np.inf, terms))

    def gradient(self, theta: ArrayLike) -> Array:
        """Return the derivative of the value in each θᵢ."""
        theta = as_floats(theta)
        x = self.f(theta)
        if (natural := self._natural(theta)) is None:
            return self.weighted(self.model.nll_gradient(x, self.y) * self.f.derivative(theta))
        return self.weighted(self.model.weight * (x - self.y) * natural.eta_prime)

    def curvature(self, theta: ArrayLike) -> Array:
        """Return the second derivative in each θᵢ: the whole Hessian, which is diagonal."""
        theta = as_floats(theta)
        x, slope = self.f(theta), self.f.derivative(theta)
        if (natural := self._natural(theta)) is None:
            bend = self.f.second_derivative(theta)
            pull = np.where(bend == 0, 0, self.model.nll_gradient(x, self.y))
            return self.weighted(self.model.nll_curvature(x, self.y) * slope**2 + pull * bend)
        return self.weighted(
            self.model.weight * (slope * natural.eta_prime + (x - self.y) * natural.eta_second)
        )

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
    def room(self) -> float:
        """The distance of the mean from the domain's nearer edge, or else the noise's deviation."""
        room = min(abs(self.mean - edge) for edge in self.model.domain)
        return room if room < np.inf else self.variance(np.array([self.mean])).item() ** 0.5

    @cached_property
    def precision(self) -> float:
        """One over the noise's standard deviation in θ, at the mean of the data."""
        mean = np.array([self.mean])
        return abs((self.f.derivative(self.f.inverse(mean)) / self.variance(mean) ** 0.5)[0])

    @cached_property
    def box(self) -> tuple[float, float]:
        """The range of θ that solvers search. It keeps θ finite where x tends to its edge."""
        low, high = self.model.domain
        if (
            self.closed_form
            and self.f._builtin_name == "Identity"
            and self.model._finite_on_boundary
        ):
            ends = np.array([low, high])
        else:
            # A minimiser lies within the range of the data, so only the edges need a margin.
            origin = low if np.isfinite(low) else min(float(self.y.min()), high) - self.room
            bottom = origin + _LOW_MARGIN * (self.mean - origin or 1.0)
            top = origin + (_HEADROOM * (self.largest - origin) or 1.0)
            x = np.array([bottom, top if np.isinf(high) else high - _HIGH_MARGIN * (high - origin)])
            with np.errstate(all="ignore"):
                ends = np.asarray(self.f.inverse(x), dtype=float)
                back = np.asarray(self.f(ends), dtype=float)
            if not np.all(np.isfinite(ends) & np.isclose(back, x, 1e-3, 1e-6 * np.ptp(x))):
                raise ValueError(
                    f"{type(self.f).__name__} and its inverse disagree: x = {x} gives θ = {ends}, "
                    f"and that gives x = {back}. A map must reach every x in the noise's domain."
                )
        return max(ends.min().item(), self.f.bounds[0]), min(ends.max().item(), self.f.bounds[1])

    def to_theta(self, x: Array) -> Array:
        """Return f⁻¹(x), kept finite where x lies on the edge of the domain."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.clip(self.f.inverse(np.clip(x, *self.model.domain)), *self.box)


def data_term(
    seen: Observations, f: Reparameterization, fold: bool = True
) -> tuple[Data, NoiseModel, float]:
    """Return the data and the model for a `DataTerm`, and the shift that read noise adds to x."""
    check_pairing(seen.noise, f)
    model, shift = as_shifted(seen.noise, seen.data.exposure)
    data = shifted(seen.data[None], shift, seen.data.exposure)
    return (folded(data, shift) if fold else data)[0], model, shift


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
        seen = observe([y] if isinstance(y, Real) else y, noise, mask, exposure, find_gaps=False)
        data, model, _ = data_term(seen, f)
        self._term = DataTerm(data, model, f)
        self.y, self.valid, self.noise, self.f = data.values, data.valid, seen.noise, f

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
