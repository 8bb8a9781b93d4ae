"""The meaning of the axes of an array, read from the names that its container gives them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.containers import DIMENSIONS, attributes, in_memory, is_dask, is_picture, unwrap

AXIS_NAMES = {
    "T": "t time times frame frames date dates datetime timepoint valid_time",
    "Z": "z depth slice slices plane planes pln",
    "C": "c channel channels ch band bands pol polarization polarisation wavelength variable",
    "S": "s sample samples rgb color colour",
    "Y": "y lat latitude line row rows azimuth height northing",
    "X": "x lon longitude pixel column columns col range width easting",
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
    """Return the letters of `Picture.axes` for these names, or None if none means anything."""
    axes = ""
    for name in names:
        letter = next((a for a, known in AXIS_NAMES.items() if name.lower() in known.split()), "Q")
        axes += "Q" if letter in axes else letter
    if not axes.strip("Q") or not axes.strip("TCS"):  # no name that we know, or no space
        return None
    if "X" not in axes and "Q" not in axes and "Y" in axes:  # as in lines and samples
        return axes.replace("S", "X")
    for letter in "XY":
        if letter not in axes:
            axes = letter.join(axes.rsplit("Q", 1))
    return axes


def named_axes(y: Any) -> str | None:
    """Return the letters of a container's axes, or None. An axis of dates is time by any name."""
    names, coordinates = axis_names(y), getattr(y, "coords", {})
    dated = [name in coordinates and coordinates[name].dtype.kind in "mM" for name in names]
    return letters(["time" if date else name for name, date in zip(names, dated, strict=True)])


def aligned(other: Any, y: Any) -> Any:
    """Unwrap a mask or an exposure, with its axes where those of `y` have the same names."""
    own, names, values = axis_names(other), axis_names(y), unwrap(other)
    values = values if is_dask(values) else in_memory(values)
    if not own or len(set(names)) < len(names) or not set(own) <= set(names):
        return values
    values = values.transpose([own.index(name) for name in names if name in own])
    return values[tuple(slice(None) if name in own else None for name in names)]
