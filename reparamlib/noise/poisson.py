"""Photon counts."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, finite_number, positive_number, warn
from .._util.messages import IMAGE_NAME, MASK_ADVICE, Message, format_message, format_settings
from .base import HOLD_OUT_FRACTION, Draw, HeldOut, NoiseModel, ratio, times_log
from .vst import VST, CountVST

_DEEPEST = 30  # times the read noise, under the offset: as far as an sCMOS's worst pixels go
_MISPLACED = 0.5  # photons by which the whole image may lie under a drifting offset


class _Root(CountVST):
    """z = 2√x."""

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
    def _counts(self) -> bool:
        return self.gain == 1 and self.offset == 0

    def standardize(self, y: ArrayLike) -> Array:
        """Convert stored values to photon counts."""
        return as_floats(y) if self._counts else (as_floats(y) - self.offset) / self.gain

    def restore(self, x: ArrayLike) -> Array:
        """Convert photon counts to stored units."""
        return as_floats(x) if self._counts else as_floats(x) * self.gain + self.offset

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
        return counts if self._counts else self.restore(counts)

    def _check_range(self, values: Array, low: float, high: float, part: bool) -> Array:
        if (least := values.min()) >= 0:
            return values
        offset, lowest = format_settings(offset=self.offset), -_DEEPEST * self.read_noise
        read_noise = Message("read_noise", "--read-noise")
        if least < lowest and self.offset >= 0 > low:
            text = (
                "{} has negative values, down to {:g}, and counts cannot be negative. If a "
                "background was subtracted, pass it as a negative offset; if they are a camera's "
                "noise, pass its {}; or {}."
            )
            raise ValueError(format_message(text, IMAGE_NAME, low, read_noise, MASK_ADVICE))
        if not part and values.mean() < lowest / values.size**0.5 - _MISPLACED:
            text = (
                "{} lies mostly under {}, which makes the counts negative. "
                "The offset is the value of a pixel with no light: lower it."
            )
            raise ValueError(format_message(text, IMAGE_NAME, offset))
        if not part and (below := np.count_nonzero(values < lowest)):
            text = (
                "{} values lie under {} by more than {} explains. They were clipped, which "
                "brightens the dark. Pass the camera's {}, or {}."
            )
            warn(
                format_message(
                    text,
                    below,
                    offset,
                    format_settings(read_noise=self.read_noise),
                    read_noise,
                    MASK_ADVICE,
                )
            )
        return np.maximum(values, lowest)

    def _thin(self, values: Array, draw: Draw, correlation: tuple[float, ...]) -> HeldOut:
        """Hold out each photon by the toss of a coin.

        Where photons spill into the next pixel of a scan line, so must the tosses, or the rest of
        the data would give the held-out part away.
        """
        rho = max(correlation, default=0)
        photons = np.rint(np.abs(values) / (1 + 2 * rho), dtype=float)
        photons = np.clip(photons, 1, 2.0**53).astype(np.int64)
        shares = draw("binomial", photons, p=HOLD_OUT_FRACTION) / photons
        if rho:
            spill = (1 - np.sqrt((1 - 2 * rho) / (1 + 2 * rho))) / 2
            shares += spill * (np.roll(shares, 1, 1 + correlation.index(rho)) - shares)
        return HeldOut(values * shares, HOLD_OUT_FRACTION)

    def _vst(self, floor: float, weight: float) -> VST:
        return _Root(self, floor, weight)
