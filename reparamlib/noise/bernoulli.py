"""One-bit pixels, and sums of them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, positive_integer, warn
from .._util.messages import IMAGE_NAME, MASK_ADVICE, Message, format_message, format_settings
from .base import HOLD_OUT_FRACTION, Draw, HeldOut, NoiseModel, ratio, times_log
from .vst import VST, CountVST

# The numbers of binary frames that can be thinned. Fewer have none to spare, and NumPy's
# hypergeometric generator cannot draw from more.
_THINNABLE_FRAMES = range(4, 10**9)
# If so many pixels of a sum of frames should hold a two and none does, that is no accident: its
# probability is e⁻¹⁰.
_MIN_EXPECTED_TWOS = 10
# The most frames that `_guess_scaled_mean` considers. Beyond that the steps of 8 bits are too fine.
_MAX_GUESSED_FRAMES = 100
_FRAMES = Message("frames", "--frames")


def _guess_scaled_mean(levels: Array) -> tuple[int, int] | None:
    """Return (n, top) if the sorted `levels` look like a mean of n bits, scaled to 0…top.

    The levels must then be multiples of top/n to within rounding, with some of them adjacent.
    """
    if len(levels) <= 2:
        return None
    smallest_gap = np.diff(levels).min()
    for top in (255, 65535):
        if levels[-1] > top + 0.5:
            continue
        for frames in range(2, _MAX_GUESSED_FRAMES + 1):
            step = top / frames
            rounding_errors = np.abs(levels - np.rint(levels / step) * step)
            if rounding_errors.max() < 1.01 and 0.7 * step < smallest_gap < 1.5 * step:
                return frames, top
    return None


class _Arcsine(CountVST):
    """z = arcsin(2x − 1), the angular transform (Anscombe, 1948), on a slightly wider domain."""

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
        """Convert a count of ones to a fraction of the frames."""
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

    def _is_black_and_white(self, values: Array, high: float) -> bool:
        """Tell whether single bits are stored as 0 and 255."""
        return self.frames == 1 and high == 255 and bool(np.all((values == 0) | (values == 255)))

    def _check_range(self, stored: Array, low: float, high: float) -> None:
        if low < 0:
            text = "{} has negative values, down to {:g}, but should count ones. For flags, {}."
            raise ValueError(format_message(text, IMAGE_NAME, low, MASK_ADVICE))
        if high <= self.frames or self._is_black_and_white(stored, high):
            return
        advice = format_message("Set {} to the number of binary frames that were summed.", _FRAMES)
        if scaled := _guess_scaled_mean(np.unique(stored)):
            advice = format_message(
                "It looks like a mean of {0} binary frames, scaled to {1}: multiply it by "
                "{0}/{1}, round it, and pass {2}.",
                *scaled,
                format_settings(frames=scaled[0]),
            )
        text = "{} reaches {:g}, but {} allows at most {}. {} If such values are flags, {}."
        given = format_settings(frames=self.frames)
        raise ValueError(
            format_message(text, IMAGE_NAME, high, given, self.frames, advice, MASK_ADVICE)
        )

    def _warn_of_values(self, stored: Array, low: float, high: float) -> None:
        if self.frames == 1 or (low, high) != (0, 1):
            return
        ones = np.count_nonzero(stored)
        expected_twos = ones**2 / (2 * stored.size) * (1 - 1 / self.frames)
        if expected_twos > _MIN_EXPECTED_TWOS and np.isclose(stored.sum(dtype=float), ones):
            text = (
                "{} holds single bits, but {} is for their sum, so the picture will be too "
                "dark. Sum the frames first, or leave out {} and pass {}."
            )
            given, movie = format_settings(frames=self.frames), Message("time_axis", "--movie")
            warn(format_message(text, IMAGE_NAME, given, _FRAMES, movie))

    def _clip(self, values: Array) -> Array:
        return values / 255 if self._is_black_and_white(values, values.max()) else values

    def _thin(self, values: Array, draw: Draw, correlation: tuple[float, ...]) -> HeldOut | None:
        """Hold out m of the n binary frames that were summed.

        Of a pixel's y ones, Hypergeometric(y, n − y, m) fall in those frames.
        """
        if self.frames not in _THINNABLE_FRAMES:
            return None
        held_frames = round(HOLD_OUT_FRACTION * self.frames)
        ones = np.rint(values.astype(float) * self.frames).astype(np.int64)
        held_ones = draw("hypergeometric", ones, self.frames - ones, nsample=held_frames)
        return HeldOut(values * (held_ones / np.maximum(ones, 1)), held_frames / self.frames)

    def _vst(self, floor: float, weight: float) -> VST:
        return _Arcsine(self, floor, weight)
