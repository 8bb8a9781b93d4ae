"""What every noise model offers, with defaults that follow from its variance function."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, Seed, as_floats
from .._util.messages import IMAGE_NAME, Message, format_message
from .._util.subclassing import reset_derived_members
from .vst import VST

# The fraction of the data that cross-validation holds out. It is the usual five-fold split, a
# judgement: the training part is still much like the whole.
HOLD_OUT_FRACTION = 0.2
# The members that define a likelihood. A subclass that redefines one loses the closed forms.
_LIKELIHOOD = "domain weight variance_function variance link inverse_link log_partition nll _nll "


class HeldOut(NamedTuple):
    """The part of each pixel that thinning holds out.

    Thinning splits y into two independent parts, each with the same kind of noise (Neufeld,
    Dharamshi, Gao and Witten, 2024). `values` has the mean `fraction` · x.
    """

    values: Array
    fraction: float


# Calls a method of a random generator for every pixel: draw("binomial", n, p=0.2).
Draw = Callable[..., Array]


def ratio(top: ArrayLike, bottom: ArrayLike) -> Array:
    """Divide, with 0/0 = 0: a term that the data switch off stays off at the domain's edge."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(np.equal(top, 0), 0.0, np.divide(top, bottom))


def times_log(factor: ArrayLike, x: ArrayLike) -> Array:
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
    # The built-in likelihood that this is, for code that has a closed form of it.
    _builtin_name: ClassVar[str | None] = None
    # Whether that φ can be finite on the edges of the domain.
    _finite_on_boundary: ClassVar[bool] = False
    # Whether the standard deviation is proportional to x, however faint x is.
    _multiplicative: ClassVar[bool] = False
    # Whether data at an exposure e, divided by e, have this noise with e times the weight.
    _takes_exposure: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        reset_derived_members(cls, NoiseModel, "link log_partition", "_nll")
        reset_derived_members(cls, NoiseModel, "variance_function", "nll_gradient")
        reset_derived_members(cls, NoiseModel, "variance_function nll_gradient", "nll_curvature")
        shortcuts = "_builtin_name _thin _vst _takes_exposure _read_variance"
        reset_derived_members(
            cls, NoiseModel, _LIKELIHOOD + "nll_gradient nll_curvature", shortcuts
        )

    @property
    def weight(self) -> float:
        """The number of independent measurements in a pixel: 1, the frames or the looks."""
        return 1.0

    @property
    def _stated_parameters(self) -> dict[str, Any]:
        """The settings, for messages and records."""
        return dict(vars(self))

    @property
    def _read_variance(self) -> float:
        """The variance σ² in the dark, which `_data.read_noise` turns into a shift."""
        return 0.0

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
        x = as_floats(x).astype(float, copy=False)
        low, high = self.domain
        if not np.all(np.isfinite(x) & (x >= low) & (x <= high)):
            raise ValueError(
                f"{type(self).__name__} noise needs a finite x between {low:g} and {high:g}, "
                f"but x runs from {x.min():g} to {x.max():g}. Rescale the image first."
            )
        return np.asarray(self.draw(x, np.random.default_rng(rng)))

    def standardize(self, y: ArrayLike) -> Array:
        """Convert stored values to model units."""
        return as_floats(y)

    def restore(self, x: ArrayLike) -> Array:
        """Convert an image in model units to the units of a result."""
        return as_floats(x)

    def variance(self, x: ArrayLike) -> Array:
        """Return the variance of an observation of `x`, in model units."""
        return self.variance_function(as_floats(x)) / self.weight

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
        x, y = as_floats(x), as_floats(y)
        outside = (x < self.domain[0]) | (x > self.domain[1])
        return np.where(outside, np.inf, self.weight * self._nll(x, y))

    def nll_gradient(self, x: Array, y: Array) -> Array:
        """Return dφ/dx at each pixel, in model units."""
        return self.weight * (x - y) / self.variance_function(x)

    def nll_curvature(self, x: Array, y: Array) -> Array:
        """Return d²φ/dx² at each pixel, in model units. The default is a finite difference."""
        x = np.asarray(x, dtype=float)
        edge_distance = np.minimum(x - self.domain[0], self.domain[1] - x)
        step = 1e-5 * np.where(np.isfinite(edge_distance), edge_distance, 1 + np.abs(x))
        return (self.nll_gradient(x + step, y) - self.nll_gradient(x - step, y)) / (2 * step)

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

    def _for_complex(self) -> "NoiseModel":
        """Return the model of the real values that `standardize` makes of complex data."""
        radar = Message("Speckle noise", "--noise speckle")
        raise ValueError(
            format_message("{} is complex, which only radar data are. Use {}.", IMAGE_NAME, radar)
        )

    def _check_range(self, stored: Array, low: float, high: float) -> None:
        """Refuse values that no part of any scene can hold under this noise.

        `stored` has the valid values in stored units, and they run from `low` to `high`.
        """
        return None

    def _check_units(self, stored: Array, low: float, high: float, scene_level: float) -> None:
        """Refuse values that, taken together, are plainly in other units than the stated ones.

        The arguments are those of `_check_range`. If the values may be a dark tile of a larger
        scene, `scene_level` is that scene's typical x, and otherwise it is zero.
        """
        return None

    def _warn_of_values(self, stored: Array, low: float, high: float) -> None:
        """Warn of values in a whole scene that `_clip` will change, or that suggest a mistake."""
        return None

    def _clip(self, values: Array) -> Array:
        """Move values in model units that passed the checks into the range of the likelihood."""
        return values

    def _find_gaps(self, values: Array, valid: Array | None) -> Array | None:
        """Return the pixels that nothing marks as missing, but that plainly are."""
        return None

    def _thin(self, values: Array, draw: Draw, correlation: tuple[float, ...]) -> HeldOut | None:
        """Hold out part of each pixel, or return None if only whole pixels can be held out."""
        return None

    def _vst(self, floor: float, weight: float) -> VST:
        """Return the variance-stabilising transform for pixels of `weight` measurements."""
        return VST(self, floor, weight)
