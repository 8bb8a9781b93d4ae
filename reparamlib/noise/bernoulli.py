"""One-bit pixels, and sums of them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, positive_integer, warn
from .._util.messages import IMAGE_NAME, MASK_ADVICE, Message, format_message, format_settings
from .base import HOLD_OUT_FRACTION, Draw, HeldOut, NoiseModel, ratio, times_log
from .vst import VST, CountVST

_DIVISIBLE = range(4, 10**9)  # frames: fewer have none to spare, and NumPy cannot draw from more
_NO_CHANCE = 10  # pixels that should hold a two: none at all is then no accident


def _scaled_mean(levels: Array) -> tuple[int, int] | None:
    """Return the frames and the top, if the levels are a mean of bits stretched to a type."""
    for top in (255, 65535) if len(levels) > 2 else ():
        for frames in range(2, 101) if levels[-1] <= top + 0.5 else ():
            step = top / frames
            near = np.abs(levels - np.rint(levels / step) * step) < 1.01
            if near.all() and 0.7 * step < np.diff(levels).min() < 1.5 * step:
                return frames, top
    return None


class _Arcsine(CountVST):
    """z = arcsin(2x − 1)."""

    def _forward(self, x: Array) -> Array:
        return np.arcsin(np.clip((2 * x - 1) / (1 + 2 * self.shift), -1, 1))

    def _inverse(self, z: Array) -> Array:
        return 0.5 + np.sin(np.clip(z, -np.pi / 2, np.pi / 2)) * (0.5 + self.shift)

    def _unit_sigma(self, x: Array) -> Array:
        return np.sqrt((x + self.shift) * (1 - x + self.shift))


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
    _builtin_name, _finite_on_boundary = family, True

    def __post_init__(self) -> None:
        object.__setattr__(self, "frames", positive_integer("frames", self.frames))

    @property
    def weight(self) -> float:
        """The number of frames."""
        return float(self.frames)

    def standardize(self, y: ArrayLike) -> Array:
        """Convert a count of ones to their share of the frames."""
        return as_floats(y) if self.frames == 1 else as_floats(y) / self.frames

    def nll_gradient(self, x: Array, y: Array) -> Array:
        """Return frames · ((1 − y)/(1 − x) − y/x)."""
        return self.weight * (ratio(1 - y, 1 - x) - ratio(y, x))

    def nll_curvature(self, x: Array, y: Array) -> Array:
        """Return frames · ((1 − y)/(1 − x)² + y/x²)."""
        return self.weight * (ratio(1 - y, (1 - x) ** 2) + ratio(y, x**2))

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
        return -times_log(y, x) - times_log(1 - y, 1 - x)

    def draw(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw the number of ones."""
        return np.asarray(rng.binomial(self.frames, x))

    def _check_range(self, values: Array, low: float, high: float, part: bool) -> Array:
        if self.frames == 1 and high == 255 and np.all((values == 0) | (values == 255)):
            return values / 255
        if low < 0:
            text = "{} has negative values, down to {:g}, but should count ones. For flags, {}."
            raise ValueError(format_message(text, IMAGE_NAME, low, MASK_ADVICE))
        given, name = format_settings(frames=self.frames), Message("frames", "--frames")
        if high > self.frames:
            text = "{} reaches {:g}, but {} allows at most {}. {} If such values are flags, {}."
            cure = format_message("Set {} to the number of binary frames that were summed.", name)
            if scaled := _scaled_mean(np.unique(values) * self.frames):
                cure = format_message(
                    "It looks like a mean of {0} binary frames, scaled to {1}: multiply it by "
                    "{0}/{1}, round it, and pass {2}.",
                    *scaled,
                    format_settings(frames=scaled[0]),
                )
            raise ValueError(
                format_message(text, IMAGE_NAME, high, given, self.frames, cure, MASK_ADVICE)
            )
        if self.frames > 1 and (low, high) == (0, 1) and not part:
            ones = np.count_nonzero(values)
            twos = ones**2 / (2 * values.size) * (1 - 1 / self.frames)
            if twos > _NO_CHANCE and np.isclose(values.sum(dtype=float) * self.frames, ones):
                text = (
                    "{} holds single bits, but {} is for their sum, so the picture will be too "
                    "dark. Sum the frames first, or leave out {} and pass {}."
                )
                warn(format_message(text, IMAGE_NAME, given, name, Message("time_axis", "--movie")))
        return values

    def _thin(self, values: Array, draw: Draw, correlation: tuple[float, ...]) -> HeldOut | None:
        """Hold out some of the binary frames that were summed."""
        if self.frames not in _DIVISIBLE:
            return None
        held = round(HOLD_OUT_FRACTION * self.frames)
        ones = np.rint(values.astype(float) * self.frames).astype(np.int64)
        drawn = draw("hypergeometric", ones, self.frames - ones, nsample=held)
        return HeldOut(values * (drawn / np.maximum(ones, 1)), held / self.frames)

    def _vst(self, floor: float, weight: float) -> VST:
        return _Arcsine(self, floor, weight)
