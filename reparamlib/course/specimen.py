"""The reader's own image, one plane at a time, as the workbench denoises and shows it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import files
from .._util.containers import float_type, with_nan
from ..denoising import Denoised
from ..noise import Bernoulli, NoiseModel, Speckle
from .panels import Picture

MOST_PIXELS = 25_000_000


@dataclass
class Specimen:
    """A picture from a file, the plane that is in view, and that plane's result."""

    name: str
    picture: files.Picture
    plane: int = 0
    result: Denoised | None = None
    whole: bool = False  # Whether the result is for all planes.

    def __post_init__(self) -> None:
        if "Y" not in self.picture.axes:
            raise ValueError(f"{self.name} holds a signal, not an image. Use rl.denoise on it.")
        if math.prod(self.picture.data.shape) / self.planes > MOST_PIXELS:
            raise ValueError(
                f"{self.name} is too large to show here. The command `reparamlib denoise` "
                "works through it in tiles."
            )

    @property
    def _stack(self) -> list[int]:
        sizes = zip(self.picture.axes, self.picture.data.shape, strict=True)
        return [size for axis, size in sizes if axis not in "YXS"]

    @property
    def planes(self) -> int:
        """How many frames, slices and channels there are in all."""
        return math.prod(self._stack)

    @property
    def axes(self) -> str:
        """The axes of one plane."""
        return "".join(axis for axis in self.picture.axes if axis in "YXS")

    @property
    def channel_axis(self) -> int | None:
        """Where a plane has its colours."""
        return self.axes.index("S") if "S" in self.axes else None

    @property
    def y(self) -> Any:
        """The stored values of the plane in view."""
        return self._in_view(self.picture.data)

    @property
    def movie(self) -> files.Picture | None:
        """The stack with an axis of time: its own, or else its first. None if it has only bands."""
        axes, shape = self.picture.axes, self.picture.data.shape
        for letter in "TQZ":
            for axis in (n for n, a in enumerate(axes) if a == letter and shape[n] > 1):
                before, after = (part.replace("T", "Q") for part in (axes[:axis], axes[axis + 1 :]))
                return replace(self.picture, axes=f"{before}T{after}")
        return None

    def _in_view(self, stack: Any) -> Any:
        place = iter(np.unravel_index(self.plane, self._stack) if self._stack else ())
        index = tuple(slice(None) if axis in "YXS" else next(place) for axis in self.picture.axes)
        return stack[index]

    def panels(self) -> list[Picture]:
        """Return the plane, and after denoising also its estimate and the residual."""
        y = with_nan(self.y.astype(float_type(self.y.dtype)))
        if self.result is None:
            stored = np.abs(y) if np.iscomplexobj(y) else y
            return [Picture(self._flat(stored), self.name, unit="stored value")]
        noise, x = self.result.noise, self.result.image
        x = self._in_view(x) if self.whole else x
        if not isinstance(noise, Bernoulli) and not np.iscomplexobj(y):
            x = noise.standardize(x)
        y = np.where(np.isnan(x), np.nan, noise.standardize(y))
        if isinstance(noise, Bernoulli):
            y = np.minimum(y, 1)  # Bits may be stored as 0 and 255.
        misfit = self._flat(residual(y, x, noise))
        if self.channel_axis is not None:
            misfit = misfit * math.sqrt(y.shape[self.channel_axis])
        y, x = self._flat(y), self._flat(x)
        unit = "probability" if isinstance(noise, Bernoulli) else "photons"
        if isinstance(noise, Speckle):
            y, x, unit = *map(Speckle(scale="db").restore, (y, x)), "intensity in dB"
        low, high = np.nanpercentile(x, [0.2, 99.8])
        limits = float(low), float(high if high > low else low + 1)
        rms = math.sqrt(np.nanmean(misfit**2))
        return [
            Picture(y, self.name, unit=unit, limits=limits),
            Picture(x, "Denoised", unit=unit),
            Picture(
                misfit,
                f"Residual, RMS {rms:.2f}",
                unit="standard deviations",
                limits=(-3, 3),
                signed=True,
            ),
        ]

    def _flat(self, values: Any) -> Any:
        """Average the colours, and turn a FITS image the way up that astronomers expect."""
        values = values if self.channel_axis is None else values.mean(axis=self.channel_axis)
        return values[::-1] if self.picture.format == "fits" else values


def residual(y: Any, x: Any, noise: NoiseModel) -> Any:
    """Return what was removed, in standard deviations of the noise. Both are in model units."""
    deviation = np.sqrt(np.maximum(noise.variance(x), 0))
    return (y - x) / np.where(deviation == 0, np.inf, deviation)
