"""A user's arrays, still unread, and the meaning of their axes.

Everything past this module sees one frame at a time, with its channels first: (channel, *space).
"""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._data.axes import aligned, named_axes
from .._data.observations import (
    Observations,
    check_array,
    check_exposure_shape,
    fitted_mask,
    observe,
)
from .._util.checks import Array
from .._util.containers import in_memory, is_dask, unwrap
from ..noise import NoiseModel

Window = tuple[slice, ...]
SPACE = "ZYX"
MOST_BANDS = 8  # More are a spectrum, whose planes count as frames.


@dataclass(frozen=True)
class Stack:
    """Arrays of one shape that can be read by windows: NumPy, Dask, Zarr, or a file's.

    `axes` has a letter for each axis. Z, Y and X are space, and S has the channels, which are
    denoised together. M is the time of a movie. Any other letter counts frames, which are
    denoised apart. Along C each also has a recipe of its own, since dyes and polarizations differ
    in brightness.
    """

    y: Any
    axes: str
    mask: Any = None
    exposure: Any = None  # It has all the axes, some perhaps of length one.

    @classmethod
    def of(
        cls,
        y: Any,
        mask: Any = None,
        channel_axis: int | None = None,
        exposure: Any = None,
        time_axis: int | None = None,
    ) -> "Stack":
        """Check the arguments of a public function, without reading the values."""
        values, named = unwrap(y), named_axes(y)
        mask, shape = fitted_mask(mask, y, values.shape), tuple(values.shape)
        check_array(values, mask)
        if exposure is not None:
            exposure = aligned(exposure, y)
            check_exposure_shape(exposure, shape)
            exposure = exposure[(None,) * (len(shape) - exposure.ndim) + (...,)]
        axes = [
            "Q" if named and n == 1 and a not in "YX" else a
            for a, n in zip((named or "X" * len(shape)).replace("T", "M"), shape, strict=True)
        ]
        given = {"S": ("channel_axis", channel_axis), "M": ("time_axis", time_axis)}
        places = {a: _position(*pair, shape) for a, pair in given.items() if pair[1] is not None}
        if len(set(places.values())) < len(places):
            raise ValueError("time_axis and channel_axis name the same axis.")
        for letter, place in places.items():
            axes = ["Q" if a == letter else a for a in axes]
            axes[place] = letter
        if not 1 <= sum(a in SPACE for a in axes) <= len(SPACE):
            raise ValueError(
                f"y has shape {shape}, but denoise takes one to three axes of space, and one "
                "each for channel_axis and time_axis. Loop over any others."
            )
        return cls(values, "".join(axes), mask, exposure)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of each array."""
        return tuple(self.y.shape)

    @property
    def lazy(self) -> bool:
        """Whether results should be Dask arrays."""
        return is_dask(self.y)

    def map(self, change: Callable[[Any], Any]) -> "Stack":
        """Change every array alike."""
        return replace(self, **{name: change(array) for name, array in self.arrays.items()})

    def apart(self, axis: int) -> "Stack":
        """Count an axis as frames."""
        return replace(self, axes=self.axes[:axis] + "Q" + self.axes[axis + 1 :])

    def bands(self) -> list["Stack"]:
        """Return the parts that each need a recipe. They keep all the axes."""
        axis = self.axes.find("C")
        if axis < 0 or not 1 < self.shape[axis] <= MOST_BANDS:
            return [self]

        def band(n: int, array: Any) -> Any:
            n %= array.shape[axis]
            return array[(slice(None),) * axis + (slice(n, n + 1),)]

        return [self.map(partial(band, n)) for n in range(self.shape[axis])]

    @property
    def arrays(self) -> dict[str, Any]:
        """The arrays that are present, by the names of their fields."""
        return {name: a for name, a in vars(self).items() if name != "axes" and a is not None}

    def where(self, letters: str) -> list[int]:
        """Return the positions of the axes with these letters, depth first."""
        found = [axis for axis, letter in enumerate(self.axes) if letter in letters]
        return sorted(found, key=lambda axis: self.axes[axis] != "Z")

    def lengths(self, letters: str) -> tuple[int, ...]:
        """Return the lengths of the axes with these letters."""
        return tuple(self.shape[axis] for axis in self.where(letters))

    @property
    def frame_axes(self) -> list[int]:
        """The positions of the axes that count frames."""
        return [axis for axis, letter in enumerate(self.axes) if letter not in SPACE + "SM"]

    @property
    def frame_count(self) -> int:
        """The number of frames."""
        return math.prod(self.shape[axis] for axis in self.frame_axes)

    def frame(self, number: int) -> Window:
        """Return the window of one frame."""
        counts = [self.shape[axis] for axis in self.frame_axes]
        place = dict(zip(self.frame_axes, np.unravel_index(number, counts), strict=True))
        return tuple(
            slice(int(place[axis]), int(place[axis]) + 1) if axis in place else slice(0, length)
            for axis, length in enumerate(self.shape)
        )

    def frames(self) -> Iterator[Window]:
        """Yield the window of each frame."""
        return map(self.frame, range(self.frame_count))

    @property
    def _order(self) -> list[int]:
        return self.frame_axes + self.where("S") + self.where("M") + self.where(SPACE)

    def read(self, window: Window) -> "Stack":
        """Load a window within one frame, with its channels first."""

        def piece(array: Any) -> Array:
            values = array[
                tuple(w if n > 1 else slice(1) for w, n in zip(window, array.shape, strict=True))
            ]
            values = in_memory(values).transpose(self._order)[(0,) * len(self.frame_axes)]
            return values if "S" in self.axes else values[None]

        return replace(
            self.map(piece),
            axes="S" + "".join(self.axes[a] for a in self.where("M") + self.where(SPACE)),
        )

    def arrange(self, image: Array) -> Array:
        """Undo the change of axes that `read` makes."""
        image = (image if "S" in self.axes else image[0])[(None,) * len(self.frame_axes)]
        return image.transpose(np.argsort(self._order))

    def observe(self, noise: NoiseModel, *, part: bool) -> Observations:
        """Check the values, and convert them to model units."""
        return observe(self.y, noise, self.mask, self.exposure, part=part)


def _position(name: str, axis: Any, shape: tuple[int, ...]) -> int:
    if isinstance(axis, bool) or not hasattr(axis, "__index__"):
        raise TypeError(f"{name} must be a whole number or None, not {axis!r}.")
    if not -len(shape) <= axis < len(shape):
        raise ValueError(f"{name}={axis} is no axis of the shape {shape}.")
    return operator.index(axis) % len(shape)
