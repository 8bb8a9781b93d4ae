"""The data term φ(f(θ), y), and the regularizer that the image feels."""

from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, floats, instance
from .noise import NoiseModel
from .observations import observe
from .regularizers import TV, Regularizer
from .reparameterizations import Identity, Reparameterization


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

    Attributes
    ----------
    y : ndarray
        The observation in model units, with zero at invalid pixels.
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
        self, y: ArrayLike, noise: NoiseModel, f: Reparameterization, mask: ArrayLike | None = None
    ) -> None:
        instance("f", f, Reparameterization, "LogExp(k=2)")
        self._observations = observe(
            [y] if isinstance(y, Real) else y, noise, mask, find_gaps=False
        )
        self.noise, self.f = self._observations.noise, f
        self.y, self.valid = self._observations.values, self._observations.valid
        self._weight = self.noise.weight
        if f.family not in (None, noise.family):
            raise ValueError(
                f"{type(f).__name__} is a map for {str(f.family).title()} noise, not for "
                f"{type(noise).__name__} noise. Use a map for that noise, or Identity()."
            )

    @property
    def lipschitz(self) -> float:
        """The bound L on the curvature. Infinite if there is none, or none is known for f."""
        return self._weight * self.f._curvature_bound(self._largest)

    def value(self, theta: ArrayLike) -> float:
        """Return φ(f(θ), y), summed over the valid pixels."""
        return float(self.terms(theta).sum(dtype=float))

    def terms(self, theta: ArrayLike) -> Array:
        """Return each pixel's part of the value. It is infinite outside the domain."""
        theta = floats(theta)
        with np.errstate(all="ignore"):
            if (natural := self.f._natural(theta)) is None:
                terms = self.noise.nll(self.f(theta), self.y)
            else:
                terms = self._weight * (self.noise.log_partition(natural[0]) - self.y * natural[0])
        low, high = self.f.bounds
        return self._masked(np.where((theta < low) | (theta > high), np.inf, terms))

    def gradient(self, theta: ArrayLike) -> Array:
        """Return the derivative of the value in each θᵢ."""
        theta = floats(theta)
        x = self.f(theta)
        if (natural := self.f._natural(theta)) is None:
            return self._masked(self.noise.nll_gradient(x, self.y) * self.f.derivative(theta))
        return self._masked(self._weight * (x - self.y) * natural[1])

    def curvature(self, theta: ArrayLike) -> Array:
        """Return the second derivative in each θᵢ: the whole Hessian, which is diagonal."""
        theta = floats(theta)
        x, slope = self.f(theta), self.f.derivative(theta)
        if (natural := self.f._natural(theta)) is None:
            bend = self.f.second_derivative(theta)
            pull = np.where(bend == 0, 0, self.noise.nll_gradient(x, self.y))
            return self._masked(self.noise.nll_curvature(x, self.y) * slope**2 + pull * bend)
        return self._masked(self._weight * (slope * natural[1] + (x - self.y) * natural[2]))

    def _masked(self, per_pixel: Array) -> Array:
        return per_pixel if self.valid is None else np.where(self.valid, per_pixel, 0)

    @cached_property
    def _largest(self) -> float:
        return float(self.y.max())

    @cached_property
    def _pixels(self) -> int:
        return self.y.size if self.valid is None else int(np.count_nonzero(self.valid))

    @cached_property
    def _mean(self) -> float:
        return float(self.y.sum(dtype=float) / self._pixels)

    @cached_property
    def _precision(self) -> float:
        """One over the noise's standard deviation in θ, at the mean of the data."""
        mean = np.array([self._mean])
        return abs((self.f.derivative(self.f.inverse(mean)) / self.noise.variance(mean) ** 0.5)[0])

    @cached_property
    def _box(self) -> tuple[float, float]:
        """The range of θ that solvers search. It keeps θ finite where x tends to its edge."""
        low, high = self.noise.domain
        if isinstance(self.f, Identity) and self.noise.family in ("poisson", "bernoulli"):
            return low, high
        # A minimiser lies within the range of the data, so only the edge needs a margin.
        bottom = 1e-9 * (self._mean or 1.0)
        top = high - 1e-7 if np.isfinite(high) else 4 * self._largest or 1.0
        x = np.array([low + bottom, top])
        with np.errstate(all="ignore"):
            ends = np.asarray(self.f.inverse(x), dtype=float)
            back = np.asarray(self.f(ends), dtype=float)
        if not np.all(np.isfinite(ends) & (np.abs(back - x) <= 1e-3 * x + 1e-6 * top)):
            raise ValueError(
                f"{type(self.f).__name__} and its inverse disagree: x = {x} gives θ = {ends}, and "
                f"that gives x = {back}. A map must reach every x in the noise's domain."
            )
        return float(ends.min()), float(ends.max())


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
    instance("f", f, Reparameterization, "LogExp(k=2)")
    with np.errstate(invalid="ignore"):
        theta = f.inverse(floats(x))
    return (regularizer or TV())(theta) if np.isfinite(theta).all() else np.inf
