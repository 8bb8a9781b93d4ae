"""Photon counts."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, finite_number, positive_number, warn
from .._util.messages import IMAGE_NAME, MASK_ADVICE, Message, format_message, format_settings
from .base import HOLD_OUT_FRACTION, Draw, HeldOut, NoiseModel, ratio, times_log
from .vst import VST, CountVST

# These three are judgements.
# How far a value may lie under the offset, in σ of the read noise. An sCMOS camera's noisiest
# pixels go that far.
_MAX_READ_NOISE_SIGMAS = 30
# How far the mean of an image may lie under the offset, in photons, since offsets drift.
_MAX_OFFSET_DRIFT = 0.5
# The same for a tile of a larger scene, as a fraction of that scene's level.
_MAX_TILE_DEFICIT = 0.25
_READ_NOISE = Message("read_noise", "--read-noise")


class _Root(CountVST):
    """z = 2√(x + shift), the transform of Anscombe (1948) with a shift of our own."""

    def _forward(self, x: Array) -> Array:
        return 2 * np.sqrt(np.maximum(x, 0) + self.shift)

    def _inverse(self, z: Array) -> Array:
        return np.maximum(z / 2, 0) ** 2 - self.shift

    def _unit_sigma(self, x: Array) -> Array:
        return np.sqrt(x + self.shift)


@dataclass(frozen=True)
class Poisson(NoiseModel):
    """Photon counts: y = gain · (Poisson(x) + σ · N(0, 1)) + offset.

    Without read noise, φ = x − counts · log x. With it, σ² is added to both x and the counts,
    and a map gives f(θ) = x + σ². An estimate may then lie a little under zero, as the data do.

    Parameters
    ----------
    gain : float
        Stored units for each photon.
    offset : float
        The stored value of a pixel with no photon.
    read_noise : float
        σ, the rms noise of the electronics in photons (electrons), as on a data sheet.

    Examples
    --------
    >>> Poisson(gain=4, offset=100).standardize([100, 108])
    array([0., 2.])
    """

    gain: float = 1.0
    offset: float = 0.0
    read_noise: float = 0.0
    family: ClassVar[str] = "poisson"
    _builtin_name, _finite_on_boundary, _takes_exposure = family, True, True

    def __post_init__(self) -> None:
        object.__setattr__(self, "gain", positive_number("gain", self.gain))
        object.__setattr__(self, "offset", finite_number("offset", self.offset))
        read_noise = positive_number("read_noise", self.read_noise, or_zero=True)
        object.__setattr__(self, "read_noise", read_noise)

    def __repr__(self) -> str:
        numbers = ", ".join(f"{name}={value!r}" for name, value in self._stated_parameters.items())
        return f"{type(self).__qualname__}({numbers})"

    @property
    def _stated_parameters(self) -> dict[str, Any]:
        # A study's saved work is found by the repr, so a read noise of zero must stay out of it.
        return {
            name: v for name, v in super()._stated_parameters.items() if v or name != "read_noise"
        }

    @property
    def _read_variance(self) -> float:
        return self.read_noise**2

    @property
    def _stores_counts(self) -> bool:
        return self.gain == 1 and self.offset == 0

    def standardize(self, y: ArrayLike) -> Array:
        """Convert stored values to photon counts."""
        return as_floats(y) if self._stores_counts else (as_floats(y) - self.offset) / self.gain

    def restore(self, x: ArrayLike) -> Array:
        """Convert photon counts to stored units."""
        return as_floats(x) if self._stores_counts else as_floats(x) * self.gain + self.offset

    def nll_gradient(self, x: Array, y: Array) -> Array:
        """Return 1 − (y + σ²)/(x + σ²)."""
        return self.weight * (1 - ratio(y + self.read_noise**2, x + self.read_noise**2))

    def nll_curvature(self, x: Array, y: Array) -> Array:
        """Return (y + σ²)/(x + σ²)²."""
        x, y = x + self.read_noise**2, y + self.read_noise**2
        return self.weight * ratio(ratio(y, x), x)

    def variance_function(self, x: Array) -> Array:
        """Return x + σ²."""
        return x + self.read_noise**2

    def link(self, x: Array) -> Array:
        """Return log(x + σ²)."""
        return np.log(x + self.read_noise**2)

    def inverse_link(self, eta: Array) -> Array:
        """Return e^η − σ²."""
        return np.exp(eta) - self.read_noise**2

    def log_partition(self, eta: Array) -> Array:
        """Return e^η − σ² (η + 1)."""
        return np.exp(eta) - (self.read_noise**2 * (eta + 1) if self.read_noise else 0)

    def _nll(self, x: Array, y: Array) -> Array:
        return x - times_log(y + self.read_noise**2, x + self.read_noise**2)

    def draw(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw counts, in stored units."""
        counts: Array = np.asarray(rng.poisson(x))
        if self.read_noise:
            counts = rng.normal(counts, self.read_noise)
        return counts if self._stores_counts else self.restore(counts)

    @property
    def _lowest_count(self) -> float:
        """The most negative value, in photons, that read noise explains."""
        return -_MAX_READ_NOISE_SIGMAS * self.read_noise

    def _check_range(self, stored: Array, low: float, high: float) -> None:
        if self.standardize(low) < self._lowest_count and self.offset >= 0 > low:
            text = (
                "{} has negative values, down to {:g}, and counts cannot be negative. If a "
                "background was subtracted, pass it as a negative offset; if they are a camera's "
                "noise, pass its {}; or {}."
            )
            raise ValueError(format_message(text, IMAGE_NAME, low, _READ_NOISE, MASK_ADVICE))

    def _check_units(self, stored: Array, low: float, high: float, scene_level: float) -> None:
        if self.standardize(low) >= 0:
            return
        counts = self.standardize(stored)
        lowest_by_chance = self._lowest_count / counts.size**0.5
        allowance = max(_MAX_OFFSET_DRIFT, _MAX_TILE_DEFICIT * scene_level)
        if counts.mean() < lowest_by_chance - allowance:
            text = (
                "{} lies mostly under {}, which makes the counts negative. "
                "The offset is the value of a pixel with no light: lower it."
            )
            raise ValueError(format_message(text, IMAGE_NAME, format_settings(offset=self.offset)))

    def _warn_of_values(self, stored: Array, low: float, high: float) -> None:
        if self.standardize(low) >= self._lowest_count:
            return
        counts, offset = self.standardize(stored), format_settings(offset=self.offset)
        if below := np.count_nonzero(counts < self._lowest_count):
            text = (
                "{} values lie under {} by more than {} explains. They were clipped, which "
                "brightens the dark. Pass the camera's {}, or {}."
            )
            stated = format_settings(read_noise=self.read_noise)
            warn(format_message(text, below, offset, stated, _READ_NOISE, MASK_ADVICE))

    def _clip(self, values: Array) -> Array:
        return values if values.min() >= 0 else np.maximum(values, self._lowest_count)

    def _thin(self, values: Array, draw: Draw, correlation: tuple[float, ...]) -> HeldOut:
        """Hold out each of a pixel's n photons with the probability p: Binomial(n, p).

        The two parts of a Poisson count are then independent Poisson counts. Values need not be
        whole numbers, so the drawn fraction is applied to the value itself.

        If a fraction a of each pixel leaks into the next along a scan line, neighbours have the
        correlation ρ = a (1 − a) / (a² + (1 − a)²), and the value counts 1 + 2ρ for each
        independent photon. The drawn fractions are then given the same leak. Otherwise the
        training part would predict the noise of the held-out part.
        """
        rho = max(correlation, default=0)
        photons = np.rint(np.abs(values) / (1 + 2 * rho), dtype=float)
        photons = np.clip(photons, 1, 2.0**53).astype(np.int64)
        fractions = draw("binomial", photons, p=HOLD_OUT_FRACTION) / photons
        if rho:
            leak = (1 - np.sqrt((1 - 2 * rho) / (1 + 2 * rho))) / 2
            scan_axis = 1 + correlation.index(rho)
            fractions += leak * (np.roll(fractions, 1, scan_axis) - fractions)
        return HeldOut(values * fractions, HOLD_OUT_FRACTION)

    def _vst(self, floor: float, weight: float) -> VST:
        return _Root(self, floor, weight)
