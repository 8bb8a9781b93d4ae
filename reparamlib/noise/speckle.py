"""Radar speckle."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, positive_number, warn
from .._util.containers import with_nan
from .._util.messages import IMAGE_NAME, MASK_ADVICE, format_message, format_settings
from .base import HOLD_OUT_FRACTION, Draw, HeldOut, NoiseModel, ratio
from .vst import VST

_EMPTY_RUN = 4  # So many exact zeros in a line are no speckle, but a gap in the scene.
_DECIBEL_SHARE = 0.25  # Removing thermal noise leaves far less than this of the sum negative.
_BALANCED = 0.05  # of the mean size: a wave's parts have a mean within this of zero
_LEAK_DISCOUNT = 0.75  # See `_thin`.
_TAIL = 1e-3  # The chance of lying three deviations out, for a Gaussian.


class _Logarithm(VST):
    """z = log x."""

    def _forward(self, x: Array) -> Array:
        return np.log(x / self.shift + 1)

    def _inverse(self, z: Array) -> Array:
        return self.shift * np.maximum(np.exp(z) - 1, 1e-3)  # Zero has no likelihood.

    def _unit_sigma(self, x: Array) -> Array:
        return x + self.shift

    def plausible_range(self) -> tuple[float, float]:
        from scipy.special import gammaincinv

        ends = gammaincinv(self.weight, [1 - _TAIL, _TAIL]) / self.weight
        below, above = (np.abs(np.log(np.maximum(ends, 1e-30))) * self.weight**0.5).tolist()
        return below, above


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
    _builtin_name, _multiplicative = family, True

    def __post_init__(self) -> None:
        if self.looks is not None:
            object.__setattr__(self, "looks", positive_number("looks", self.looks))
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
        y = with_nan(y)
        if np.iscomplexobj(y):
            return as_floats(y.real**2 + y.imag**2)
        y = as_floats(y)
        if self.scale == "db":
            return np.exp(y * float(np.log(10) / 10))
        return y * np.abs(y) if self.scale == "amplitude" else y

    def restore(self, x: ArrayLike) -> Array:
        """Convert intensities to the stored scale."""
        x = as_floats(x)
        if self.scale == "db":
            return 10 * np.log10(np.maximum(x, np.finfo(x.dtype).tiny))
        return np.sqrt(x) if self.scale == "amplitude" else x

    def nll_gradient(self, x: Array, y: Array) -> Array:
        """Return S (1 − y/x) / x."""
        return self.weight * ratio(1 - ratio(y, x), x)

    def nll_curvature(self, x: Array, y: Array) -> Array:
        """Return S (2y/x − 1) / x², which is negative where x > 2y."""
        return self.weight * ratio(2 * ratio(y, x) - 1, x**2)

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
        return np.log(x) + ratio(y, x)

    def draw(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw an intensity, on the stored scale."""
        return self.restore(x * rng.gamma(self.weight, 1 / self.weight, x.shape))

    def _for_complex(self) -> "Speckle":
        return self if self.scale == "intensity" else replace(self, scale="intensity")

    def _check_range(self, values: Array, low: float, high: float, part: bool) -> Array:
        if not np.isfinite(values.max()):
            text = "{} reaches {:g}, too large for the scale {!r}. If such values are flags, {}."
            raise ValueError(format_message(text, IMAGE_NAME, high, self.scale, MASK_ADVICE))
        if self.scale == "db" or low >= 0:
            return values
        negative = values < 0
        if not part:
            below, above = -values.sum(where=negative), values.sum(where=~negative)
            if below > _DECIBEL_SHARE * above:
                text = (
                    "{} runs from {:g} to {:g}, with too much of it negative for an intensity or "
                    "amplitude. These look like {}. If the negative values mark missing data, {}."
                )
                cause: str = format_message("decibels: pass {}", format_settings(scale="db"))
                if abs(below - above) < _BALANCED * (below + above):
                    cause = "the I and Q parts of a complex image: pass I + iQ, or I² + Q²"
                raise ValueError(format_message(text, IMAGE_NAME, low, high, cause, MASK_ADVICE))
            text = "{} values are negative, and count as the faintest echo. If they are flags, {}."
            warn(format_message(text, negative.sum(), MASK_ADVICE))
        # Not zero: the likelihood of a zero has no maximum.
        faintest = values.min(where=values > 0, initial=np.inf)
        return np.where(negative, faintest if np.isfinite(faintest) else 0, values)

    def _find_gaps(self, values: Array, valid: Array | None) -> Array | None:
        """Return the zeros that belong to a run along some axis."""
        if self.scale == "db" or values.all() or not values.any():
            return None
        zero = values == 0 if valid is None else valid & (values == 0)
        gaps = np.zeros_like(zero)
        for axis, length in enumerate(zero.shape):
            starts = length - _EMPTY_RUN + 1
            if starts > 0:
                lines, found = np.moveaxis(zero, axis, 0), np.moveaxis(gaps, axis, 0)
                run = np.logical_and.reduce([lines[i : i + starts] for i in range(_EMPTY_RUN)])
                for i in range(_EMPTY_RUN):
                    found[i : i + starts] |= run
        return gaps if gaps.any() else None

    def _thin(self, values: Array, draw: Draw, correlation: tuple[float, ...]) -> HeldOut:
        """Hold out a Beta-distributed share of each intensity.

        Where the speckle is correlated, so must the shares be, by ρ (S + 1)/(S + ρ): only then is
        a held-out pixel uncorrelated with its neighbours in the rest. It is not quite independent
        of them, which favours too much smoothing; a discount on that correlation evens it out.
        """
        from scipy.ndimage import correlate1d
        from scipy.special import betaincinv, ndtr

        looks, normal = self.weight, np.linspace(-5, 5, 401)
        shares = betaincinv(
            HOLD_OUT_FRACTION * looks, (1 - HOLD_OUT_FRACTION) * looks, ndtr(normal)
        )
        field = draw("standard_normal")
        for axis, rho in enumerate(correlation, start=1):
            if rho > 0:
                wanted = _LEAK_DISCOUNT * rho * (looks + 1) / (looks + rho)
                taps = _taps(_before_mapping(normal, shares, wanted))
                field = correlate1d(field, taps, axis, mode="wrap")
        return HeldOut(
            values * np.minimum(np.interp(field, normal, shares), 1 - 1e-6), HOLD_OUT_FRACTION
        )

    def _vst(self, floor: float, weight: float) -> VST:
        return _Logarithm(self, floor, weight)


def _before_mapping(normal: Array, mapped: Array, wanted: float) -> float:
    """Return the correlation of two normal variables that leaves `wanted` after the mapping."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    weights = weights / weights.sum()
    trials = np.linspace(0, 1, 21)[:, None, None]
    first = np.interp(nodes, normal, mapped)
    second = np.interp(trials * nodes[:, None] + np.sqrt(1 - trials**2) * nodes, normal, mapped)
    covariance = second @ weights @ (weights * (first - first @ weights))
    return float(np.interp(wanted, covariance / covariance[-1], trials.ravel()))


def _taps(correlation: float) -> Array:
    """Return a bell-shaped filter that gives white noise this correlation between neighbours."""
    bells = np.linspace(0, 0.95, 96)[:, None] ** (np.arange(-8, 9) ** 2)
    bells /= np.linalg.norm(bells, axis=1, keepdims=True)
    return bells[np.argmin(np.abs(np.sum(bells[:, 1:] * bells[:, :-1], axis=1) - correlation))]
