"""A user's arrays, still unread, and the meaning of their axes.

Everything past this module sees one frame at a time, with its channels first: (channel, *space),
or (channel, time, *space) for a movie.
"""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from .._util.checks import Array
from .._util.containers import in_memory, is_dask
from ..noise import NoiseModel
from .axes import named_axes
from .observations import Observations, to_model_units
from .raw import RawData
from .validation import check_units, check_values, unwrap_arguments, validate_scene

Window = tuple[slice, ...]
SPACE = "ZYX"
MAX_BANDS = 8  # A judgement: more bands are a spectrum, whose planes count as frames.


class Validated(Enum):
    """How much of a stack has been validated, which decides what a window must still pass."""

    NOTHING = auto()  # Each window is checked for impossible values and for wrong units.
    SAMPLE = auto()  # A sample vouches for the units. Each window is checked for impossible values.
    EVERYTHING = auto()  # No window is checked again.


@dataclass(frozen=True)
class Stack:
    """Arrays of one shape that can be read by windows: NumPy, Dask, Zarr, or a file's.

    Attributes
    ----------
    y : array
        The values, in stored units.
    axes : str
        A letter for each axis.

        - Z, Y and X are space.
        - S has channels, such as colours, that are denoised jointly.
        - T is the time of a movie, whose frames are denoised jointly.
        - C has bands, such as dyes or polarisations. They differ in brightness, so each is denoised
          separately, with settings of its own.
        - Q counts frames that are denoised separately, with the same settings.
    mask : array or None
        True where a pixel is valid.
    exposure : array or None
        It has all the axes, some perhaps of length one.
    validated : Validated
        Which checks have been made.
    """

    y: Any
    axes: str
    mask: Any = None
    exposure: Any = None
    validated: Validated = Validated.NOTHING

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
        values, mask, exposure = unwrap_arguments(y, mask, exposure)
        shape = tuple(values.shape)
        if exposure is not None:
            exposure = exposure[(None,) * (len(shape) - exposure.ndim) + (...,)]
        axes = _axis_letters(named_axes(y), shape, channel_axis, time_axis)
        return cls(values, axes, mask, exposure)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `y`."""
        return tuple(self.y.shape)

    @property
    def arrays(self) -> dict[str, Any]:
        """The arrays that are present, by the names of their fields."""
        arrays = {"y": self.y, "mask": self.mask, "exposure": self.exposure}
        return {name: array for name, array in arrays.items() if array is not None}

    def map(self, change: Callable[[Any], Any]) -> "Stack":
        """Change every array alike."""
        return replace(self, **{name: change(array) for name, array in self.arrays.items()})

    def positions(self, letters: str) -> list[int]:
        """Return the positions of the axes with these letters, depth first."""
        found = [axis for axis, letter in enumerate(self.axes) if letter in letters]
        return sorted(found, key=lambda axis: self.axes[axis] != "Z")

    def lengths(self, letters: str) -> tuple[int, ...]:
        """Return the lengths of the axes with these letters."""
        return tuple(self.shape[axis] for axis in self.positions(letters))

    @property
    def long_space_axes(self) -> list[int]:
        """The positions of the axes of space that are longer than one pixel, depth first."""
        return [axis for axis in self.positions(SPACE) if self.shape[axis] > 1]

    @property
    def is_movie(self) -> bool:
        """Whether there are frames to denoise jointly."""
        return "T" in self.axes

    def split_along(self, axis: int) -> "Stack":
        """Count an axis as separate frames."""
        return replace(self, axes=self.axes[:axis] + "Q" + self.axes[axis + 1 :])

    def as_separate_frames(self) -> "Stack":
        """Count the time of a movie, if there is one, as separate frames."""
        return replace(self, axes=self.axes.replace("T", "Q"))

    def bands(self) -> list["Stack"]:
        """Return the parts that each need their own settings. They keep all the axes, unread."""
        axis = self.axes.find("C")
        if axis < 0 or not 1 < self.shape[axis] <= MAX_BANDS:
            return [self]
        return [self.map(partial(_band, axis, index)) for index in range(self.shape[axis])]

    @property
    def frame_axes(self) -> list[int]:
        """The positions of the axes that count separate frames."""
        return [axis for axis, letter in enumerate(self.axes) if letter not in SPACE + "ST"]

    @property
    def frame_count(self) -> int:
        """The number of separate frames. A whole movie counts as one."""
        return math.prod(self.shape[axis] for axis in self.frame_axes)

    def frame(self, number: int) -> Window:
        """Return the window of one frame."""
        window = [slice(0, length) for length in self.shape]
        indices = np.unravel_index(number, [self.shape[axis] for axis in self.frame_axes])
        for axis, index in zip(self.frame_axes, indices, strict=True):
            window[axis] = slice(int(index), int(index) + 1)
        return tuple(window)

    def frames(self) -> Iterator[Window]:
        """Yield the window of each frame."""
        return map(self.frame, range(self.frame_count))

    @property
    def _read_order(self) -> list[int]:
        return self.frame_axes + self.positions("S") + self.positions("T") + self.positions(SPACE)

    def read(self, window: Window) -> "Stack":
        """Load a window within one frame, with its channels first."""

        def read_array(array: Any) -> Array:
            # An exposure has a length of one along the axes over which it is broadcast.
            own_window = tuple(
                part if length > 1 else slice(1)
                for part, length in zip(window, array.shape, strict=True)
            )
            values = in_memory(array[own_window]).transpose(self._read_order)
            values = values[(0,) * len(self.frame_axes)]
            return values if "S" in self.axes else values[None]

        letters = [self.axes[axis] for axis in self.positions("T") + self.positions(SPACE)]
        return replace(self.map(read_array), axes="S" + "".join(letters))

    def restore_axes(self, image: Array) -> Array:
        """Undo the change of axes that `read` makes."""
        image = image if "S" in self.axes else image[0]
        return image[(None,) * len(self.frame_axes)].transpose(np.argsort(self._read_order))

    def validate(self, noise: NoiseModel) -> "Stack":
        """Check all the values as one scene, and return the stack marked as validated."""
        validate_scene(RawData.load(self.y, noise, self.mask, self.exposure))
        return replace(self, validated=Validated.EVERYTHING)

    def observations(self, noise: NoiseModel, scene_level: float = 0.0) -> Observations:
        """Convert the values to model units, after the checks that they have not yet had.

        `scene_level` is for `check_units`.
        """
        raw = RawData.load(self.y, noise, self.mask, self.exposure)
        if self.validated is not Validated.EVERYTHING:
            check_values(raw)
        if self.validated is Validated.NOTHING:
            check_units(raw, scene_level)
        return to_model_units(raw, find_gaps=True)


def _axis_letters(
    named: str | None, shape: tuple[int, ...], channel_axis: int | None, time_axis: int | None
) -> str:
    """Return `Stack.axes`. The two arguments overrule the names that a container gives."""
    if named is None:
        letters = ["X"] * len(shape)
    else:  # A time or a depth of length one is no movie and no volume.
        letters = [
            "Q" if length == 1 and letter not in "YX" else letter
            for letter, length in zip(named, shape, strict=True)
        ]
    given = {}
    if channel_axis is not None:
        given["S"] = _axis_position("channel_axis", channel_axis, shape)
    if time_axis is not None:
        given["T"] = _axis_position("time_axis", time_axis, shape)
    if len(set(given.values())) < len(given):
        raise ValueError("time_axis and channel_axis name the same axis.")
    for letter, position in given.items():
        letters = ["Q" if other == letter else other for other in letters]
        letters[position] = letter
    space_axis_count = sum(letter in SPACE for letter in letters)
    if not 1 <= space_axis_count <= len(SPACE):
        advice = "Loop over any others."
        if space_axis_count == len(SPACE) + 1 and "T" not in letters:
            first = next(axis for axis, letter in enumerate(letters) if letter in SPACE)
            advice = (
                f"For four axes of space, as in 4D-STEM, pass time_axis={first}. "
                "All four are then denoised jointly, which is better than a loop over images."
            )
        raise ValueError(
            f"y has shape {shape}, but denoise takes one to three axes of space, and one "
            f"each for channel_axis and time_axis. {advice}"
        )
    return "".join(letters)


def _axis_position(name: str, axis: Any, shape: tuple[int, ...]) -> int:
    if isinstance(axis, bool) or not hasattr(axis, "__index__"):
        raise TypeError(f"{name} must be a whole number or None, not {axis!r}.")
    if not -len(shape) <= axis < len(shape):
        raise ValueError(f"{name}={axis} is no axis of the shape {shape}.")
    return operator.index(axis) % len(shape)


def _band(axis: int, index: int, array: Any) -> Any:
    """Return one slice across `axis`, with that axis kept, and without reading it."""
    if array.shape[axis] == 1:  # an exposure that serves all bands
        return array
    if isinstance(array, np.ndarray) or is_dask(array):
        return array[(slice(None),) * axis + (slice(index, index + 1),)]
    shape = (*array.shape[:axis], 1, *array.shape[axis + 1 :])
    return _BandOnDisk(array, axis, index, shape, array.dtype)


@dataclass(frozen=True)
class _BandOnDisk:
    """One band of an array that slicing would read."""

    array: Any
    axis: int
    index: int
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: None = None  # `containers.unwrap` knows an unread array by this attribute.

    def __getitem__(self, window: Window) -> Any:
        band = slice(self.index, self.index + 1)
        return self.array[(*window[: self.axis], band, *window[self.axis + 1 :])]
