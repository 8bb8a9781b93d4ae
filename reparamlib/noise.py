"""Noise models: how an observation y scatters around the image x.

The image x is always in *model units*: photons, a probability or an intensity. Stored data may
be in others (camera units, ones among several frames, decibels); `standardize` and `restore`
convert between the two.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, Seed, count, floats, number, positive


def _ratio(top: ArrayLike, bottom: ArrayLike) -> Array:
    """Divide, with 0/0 = 0: a term that the data switch off stays off at the domain's edge."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.equal(top, 0), 0.0, np.divide(top, bottom))


def _times_log(factor: ArrayLike, x: ArrayLike) -> Array:
    """Return factor · log x, with 0 · log 0 = 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(factor, 0), 0.0, np.multiply(factor, np.log(x)))


class NoiseModel(ABC):
    """An exponential family of noise, with mean x and variance V(x) / weight.

    Attributes
    ----------
    family : str
        The name by which a reparameterization says which noise it is for.
    domain : tuple of float
        The least and the greatest x.
    """

    family: ClassVar[str]
    domain: ClassVar[tuple[float, float]] = (0.0, np.inf)

    @property
    def weight(self) -> float:
        """The number of independent measurements in a pixel: 1, the frames or the looks."""
        return 1.0

    def sample(self, x: ArrayLike, rng: Seed = None) -> Array:
        """Draw a noisy observation.

        Parameters
        ----------
        x : array_like
            The clean image in model units: photons, probabilities or intensities.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray
            The observation y, in stored units.
        """
        x = np.asarray(x, dtype=float)
        low, high = self.domain
        if not np.all(np.isfinite(x) & (x >= low) & (x <= high)):
            raise ValueError(
                f"{type(self).__name__} noise needs a finite x between {low:g} and {high:g}, "
                f"but x runs from {x.min():g} to {x.max():g}. Rescale the image first."
            )
        return np.asarray(self.draw(x, np.random.default_rng(rng)))

    def standardize(self, y: ArrayLike) -> Array:
        """Convert stored values to model units."""
        return floats(y)

    def restore(self, x: ArrayLike) -> Array:
        """Convert an image in model units to the units of a result."""
        return floats(x)

    def variance(self, x: ArrayLike) -> Array:
        """Return the variance of an observation of `x`, in model units."""
        return self.variance_function(floats(x)) / self.weight

    def nll(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Return the negative log-likelihood φ of each pixel, without terms that are free of x.

        Parameters
        ----------
        x, y : array_like
            The image and the observation, both in model units.

        Returns
        -------
        ndarray
            φ(x, y), which is infinite outside the domain.
        """
        x, y = floats(x), floats(y)
        outside = (x < self.domain[0]) | (x > self.domain[1])
        return np.where(outside, np.inf, self.weight * self._nll(x, y))

    def nll_gradient(self, x: Array, y: Array) -> Array:
        """Return dφ/dx at each pixel, in model units."""
        return self.weight * (x - y) / self.variance_function(x)

    @abstractmethod
    def nll_curvature(self, x: Array, y: Array) -> Array:
        """Return d²φ/dx² at each pixel, in model units."""

    @abstractmethod
    def variance_function(self, x: Array) -> Array:
        """Return V(x), the variance of a single measurement."""

    @abstractmethod
    def link(self, x: Array) -> Array:
        """Return the natural parameter η = g(x). Its slope is 1 / V(x)."""

    @abstractmethod
    def inverse_link(self, eta: Array) -> Array:
        """Return the mean x = g⁻¹(η)."""

    @abstractmethod
    def log_partition(self, eta: Array) -> Array:
        """Return A(η), so that φ = weight · (A(η) − y η)."""

    @abstractmethod
    def draw(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw y for an `x` that `sample` has checked."""

    def _nll(self, x: Array, y: Array) -> Array:
        """Return φ for one measurement. An override can be exact on the domain's edge."""
        return self.log_partition(self.link(x)) - y * self.link(x)


@dataclass(frozen=True)
class Poisson(NoiseModel):
    """Photon counts: y = gain · Poisson(x) + offset, and φ = x − counts · log x.

    Parameters
    ----------
    gain : float
        Stored units for each photon.
    offset : float
        The stored value of a pixel with no photon.

    Examples
    --------
    >>> Poisson(gain=4, offset=100).standardize([100, 108])
    array([0., 2.])
    """

    gain: float = 1.0
    offset: float = 0.0
    family: ClassVar[str] = "poisson"

    def __post_init__(self) -> None:
        object.__setattr__(self, "gain", positive("gain", self.gain))
        object.__setattr__(self, "offset", number("offset", self.offset))

    @property
    def _counts(self) -> bool:
        return self.gain == 1 and self.offset == 0

    def standardize(self, y: ArrayLike) -> Array:
        """Convert stored values to photon counts."""
        return floats(y) if self._counts else (floats(y) - self.offset) / self.gain

    def restore(self, x: ArrayLike) -> Array:
        """Convert photon counts to stored units."""
        return floats(x) if self._counts else floats(x) * self.gain + self.offset

    def nll_gradient(self, x: Array, y: Array) -> Array:
        """Return 1 − y/x."""
        return 1 - _ratio(y, x)

    def nll_curvature(self, x: Array, y: Array) -> Array:
        """Return y/x²."""
        return _ratio(_ratio(y, x), x)

    def variance_function(self, x: Array) -> Array:
        """Return x."""
        return x

    def link(self, x: Array) -> Array:
        """Return log x."""
        return np.log(x)

    def inverse_link(self, eta: Array) -> Array:
        """Return e^η."""
        return np.exp(eta)

    def log_partition(self, eta: Array) -> Array:
        """Return e^η."""
        return np.exp(eta)

    def _nll(self, x: Array, y: Array) -> Array:
        return x - _times_log(y, x)

    def draw(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw counts, in stored units."""
        counts = np.asarray(rng.poisson(x))
        return counts if self._counts else self.restore(counts)


@dataclass(frozen=True)
class Bernoulli(NoiseModel):
    """One-bit pixels that fire with probability x: φ = −y log x − (1 − y) log(1 − x) a frame.

    Parameters
    ----------
    frames : int
        The number of binary frames that were summed. Then y counts the ones among them.

    Examples
    --------
    >>> Bernoulli(frames=4).standardize([0, 1, 4])
    array([0.  , 0.25, 1.  ])
    """

    frames: int = 1
    family: ClassVar[str] = "bernoulli"
    domain: ClassVar[tuple[float, float]] = (0.0, 1.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "frames", count("frames", self.frames))

    @property
    def weight(self) -> float:
        """The number of frames."""
        return float(self.frames)

    def standardize(self, y: ArrayLike) -> Array:
        """Convert a count of ones to their share of the frames."""
        return floats(y) if self.frames == 1 else floats(y) / self.frames

    def nll_gradient(self, x: Array, y: Array) -> Array:
        """Return frames · ((1 − y)/(1 − x) − y/x)."""
        return self.weight * (_ratio(1 - y, 1 - x) - _ratio(y, x))

    def nll_curvature(self, x: Array, y: Array) -> Array:
        """Return frames · ((1 − y)/(1 − x)² + y/x²)."""
        return self.weight * (_ratio(1 - y, (1 - x) ** 2) + _ratio(y, x**2))

    def variance_function(self, x: Array) -> Array:
        """Return x (1 − x)."""
        return x * (1 - x)

    def link(self, x: Array) -> Array:
        """Return log(x / (1 − x))."""
        return np.log(x) - np.log1p(-x)

    def inverse_link(self, eta: Array) -> Array:
        """Return 1 / (1 + e^−η)."""
        return np.exp(-np.logaddexp(0, -eta))

    def log_partition(self, eta: Array) -> Array:
        """Return log(1 + e^η)."""
        return np.logaddexp(0, eta)

    def _nll(self, x: Array, y: Array) -> Array:
        return -_times_log(y, x) - _times_log(1 - y, 1 - x)

    def draw(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw the number of ones."""
        return np.asarray(rng.binomial(self.frames, x))


@dataclass(frozen=True)
class Speckle(NoiseModel):
    """Radar speckle: intensity y = x · Gamma(shape S, rate S), and φ = S (log x + y/x).

    Parameters
    ----------
    looks : float, optional
        The equivalent number of looks S. `denoise` estimates it if it is not given;
        everything else needs it.
    scale : {"intensity", "amplitude", "db"}
        How the data are stored. Complex data count as their intensity |y|².

    Examples
    --------
    >>> Speckle(looks=3, scale="db").standardize([-10, 0])
    array([0.1, 1. ])
    """

    looks: float | None = None
    scale: str = "intensity"
    family: ClassVar[str] = "speckle"

    def __post_init__(self) -> None:
        if self.looks is not None:
            object.__setattr__(self, "looks", positive("looks", self.looks))
        if isinstance(self.scale, str):
            object.__setattr__(self, "scale", self.scale.lower())
        if self.scale not in ("intensity", "amplitude", "db"):
            raise ValueError(f"scale must be 'intensity', 'amplitude' or 'db', not {self.scale!r}.")

    @property
    def weight(self) -> float:
        """The number of looks."""
        if self.looks is None:
            raise ValueError(
                "The number of looks is not known. Pass it, as in Speckle(looks=3), "
                "or call denoise, which estimates it."
            )
        return self.looks

    def standardize(self, y: ArrayLike) -> Array:
        """Convert stored values to intensities. A negative amplitude stays negative."""
        y = np.asarray(y)
        if np.iscomplexobj(y):
            return floats(y.real**2 + y.imag**2)
        y = floats(y)
        if self.scale == "db":
            return np.exp(y * float(np.log(10) / 10))
        return y * np.abs(y) if self.scale == "amplitude" else y

    def restore(self, x: ArrayLike) -> Array:
        """Convert intensities to the stored scale."""
        x = floats(x)
        if self.scale == "db":
            return 10 * np.log10(np.maximum(x, np.finfo(x.dtype).tiny))
        return np.sqrt(x) if self.scale == "amplitude" else x

    def nll_gradient(self, x: Array, y: Array) -> Array:
        """Return S (1 − y/x) / x."""
        return self.weight * _ratio(1 - _ratio(y, x), x)

    def nll_curvature(self, x: Array, y: Array) -> Array:
        """Return S (2y/x − 1) / x², which is negative where x > 2y."""
        return self.weight * _ratio(2 * _ratio(y, x) - 1, x**2)

    def variance_function(self, x: Array) -> Array:
        """Return x²."""
        return x**2

    def link(self, x: Array) -> Array:
        """Return −1/x."""
        return -1 / x

    def inverse_link(self, eta: Array) -> Array:
        """Return −1/η."""
        return -1 / eta

    def log_partition(self, eta: Array) -> Array:
        """Return −log(−η)."""
        return -np.log(-eta)

    def _nll(self, x: Array, y: Array) -> Array:
        x = np.maximum(x, np.finfo(x.dtype).tiny)
        return np.log(x) + _ratio(y, x)

    def draw(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw an intensity, on the stored scale."""
        return self.restore(x * rng.gamma(self.weight, 1 / self.weight, x.shape))
