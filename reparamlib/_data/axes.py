"""The meaning of the axes of an array, read from the names that its container gives them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.containers import in_memory, is_dask, is_picture, unwrap
from .._util.conventions import DIMENSIONS, attributes

AXIS_NAMES = {
    "T": "t time times frame frames date dates datetime timepoint valid_time",
    "Z": "z depth slice slices plane planes pln",
    "C": "c channel channels ch band bands pol polarization polarisation wavelength variable",
    "S": "s sample samples rgb color colour",
    "Y": "y lat latitude line row rows azimuth azimuth_time height northing",
    "X": "x lon longitude pixel column columns col range range_time slant_range "
    "slant_range_time ground_range width easting",
}


def axis_names(y: Any) -> tuple[str, ...]:
    """Return what a container calls its axes, or nothing."""
    if isinstance(y, np.ndarray) or is_picture(y):
        return tuple(getattr(y, "axes", ""))
    found = (
        getattr(y, "dims", None),
        getattr(y, "dimensions", None),
        getattr(getattr(y, "metadata", None), "dimension_names", None),
        attributes(y).get(DIMENSIONS),
    )
    return next((tuple(map(str, names)) for names in found if isinstance(names, list | tuple)), ())


def letters(names: Sequence[str]) -> str | None:
    """Return the letters of `Picture.axes` for these names, or None if they do not locate space.

    An unknown or repeated name gives Q. If X or Y is missing, the last such axes stand in. Time
    and a single axis of space are the two axes of one image, such as a kymograph.
    """
    axes = ""
    for name in names:
        letter = _letter(name)
        axes += "Q" if letter in axes else letter
    has_known_name, may_have_space = bool(axes.strip("Q")), bool(axes.strip("TCS"))
    if not (has_known_name and may_have_space):
        return None
    if "Y" in axes and "X" not in axes and "Q" not in axes:  # as in "lines" and "samples"
        axes = axes.replace("S", "X")
    for letter in "XY":
        if letter not in axes:
            axes = letter.join(axes.rsplit("Q", 1))  # replaces the last Q
    if "T" in axes and sum(letter in "ZYX" for letter in axes) == 1:
        plane = iter("YX")
        return "".join(next(plane) if letter in "TZYX" else letter for letter in axes)
    return axes


def named_axes(y: Any) -> str | None:
    """Return the letters of a container's axes, or None.

    An axis of dates with an unknown name is time, if no other axis is. But a scanning instrument
    also dates its rows, so such an axis counts as the rows if it stands where they are missing.
    """
    names, coordinates = list(axis_names(y)), getattr(y, "coords", {})
    for position, name in enumerate(names):
        is_dated = name in coordinates and coordinates[name].dtype.kind in "mM"
        known = [_letter(each) for each in names]
        if is_dated and known[position] == "Q":
            if position == len(names) - 2 and "Y" not in known:
                names[position] = "row"
            elif "T" not in known:
                names[position] = "time"
    return letters(names)


def _letter(name: str) -> str:
    matches = (letter for letter, known in AXIS_NAMES.items() if name.lower() in known.split())
    return next(matches, "Q")


def guess_colour_axis(shape: tuple[int, ...]) -> int | None:
    """Return the axis that probably holds colours in an array whose axes have no names.

    That is −1 for RGB or RGBA in the usual layout, (height, width, 3 or 4), and 0 for three planes
    that are each more than twice as wide and high as that. The second may well be a thin volume.
    """
    if len(shape) != 3:
        return None
    if shape[2] in (3, 4) and min(shape[:2]) > shape[2]:
        return -1
    return 0 if shape[0] == 3 and min(shape[1:]) > 2 * shape[0] else None


def aligned(other: Any, y: Any) -> Any:
    """Unwrap a mask or an exposure, with its axes where those of `y` have the same names."""
    own, names, values = axis_names(other), axis_names(y), unwrap(other)
    values = values if is_dask(values) else in_memory(values)
    if not own or len(set(names)) < len(names) or not set(own) <= set(names):
        return values
    values = values.transpose([own.index(name) for name in names if name in own])
    return values[tuple(slice(None) if name in own else None for name in names)]
