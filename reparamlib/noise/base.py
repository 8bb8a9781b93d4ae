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

HOLD_OUT_FRACTION = 0.2  # The share of the data to hold out: what is left is still like the whole.
_LIKELIHOOD = "domain weight variance_function variance link inverse_link log_partition nll _nll "


class HeldOut(NamedTuple):
    """A part of each pixel, independent of the rest of it. Its mean is `fraction` times x."""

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
    _finite_on_boundary: ClassVar[bool] = (
        False  # Whether that φ can be finite on the domain's edges.
    )
    _multiplicative: ClassVar[bool] = (
        False  # Whether the noise is in proportion to x, however faint.
    )
    _takes_exposure: ClassVar[bool] = False  # Whether y / e is this noise with e times the weight.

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
        """The variance that is left in the dark, which `readnoise` turns into a shift."""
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
        room = np.minimum(x - self.domain[0], self.domain[1] - x)
        step = 1e-5 * np.where(np.isfinite(room), room, 1 + np.abs(x))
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

    def _check_range(self, values: Array, low: float, high: float, part: bool) -> Array:
        """Mend or refuse values that this noise cannot give.

        They are in model units, with zero where not valid; as stored they run from `low` to
        `high`. A `part` of a scene that was judged as a whole is mended in silence.
        """
        return values

    def _find_gaps(self, values: Array, valid: Array | None) -> Array | None:
        """Return the pixels that nothing marks as missing, but that plainly are."""
        return None

    def _thin(self, values: Array, draw: Draw, correlation: tuple[float, ...]) -> HeldOut | None:
        """Hold out part of each pixel, or return None if only whole pixels can be held out."""
        return None

    def _vst(self, floor: float, weight: float) -> VST:
        """Return the scale on which pixels of `weight` measurements have a variance near one."""
        return VST(self, floor, weight)
