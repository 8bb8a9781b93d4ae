"""Read and create the metadata of OME-Zarr images.

A pyramid is an entry of OME-Zarr's "multiscales", which lists the same image at several
resolutions. Those passed to this module list only the level that is read.
"""

import math
from collections.abc import Iterator
from typing import Any

from .ome import UNIT_SYMBOLS
from .picture import PixelSize

# The type of each axis, in the order that the specification demands.
AXIS_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
# OME-Zarr spells its units out. Of the names that share a symbol, the last is its own.
_UNIT_NAMES = {symbol: name for name, symbol in UNIT_SYMBOLS.items() if not name.endswith("sec")}


def attributes_of(group: Any) -> dict[str, Any]:
    """Return a group's OME-Zarr attributes. Since version 0.5 they are under the key "ome"."""
    return group.attrs.get("ome", group.attrs)


def axis_names(pyramid: dict[str, Any]) -> list[str]:
    """Return the names of the axes, or "time" and "channel" for axes of those types."""
    return [
        axis["type"] if axis.get("type") in ("time", "channel") else axis["name"]
        for axis in _axes(pyramid)
    ]


def pixel_size(pyramid: dict[str, Any], axes: str) -> PixelSize:
    """Return the pixel size, which is the product of the level's scale and the whole pyramid's.

    Since version 0.6, the transformations of the whole pyramid lead on to other coordinate systems,
    such as that of an atlas, and are no part of the pixel size.
    """
    owners = [pyramid["datasets"][0]] + ([] if "coordinateSystems" in pyramid else [pyramid])
    transformations = [each for owner in owners for each in _transformations(owner)]
    scales = [each["scale"] for each in transformations if "scale" in each]
    if any(each.get("type") == "identity" for each in transformations):
        scales.append([1.0] * len(axes))
    steps = [math.prod(factors) for factors in zip(*scales, strict=False)]
    described = zip(axes, _axes(pyramid), steps, strict=False)
    return {letter: (step, axis["unit"]) for letter, axis, step in described if "unit" in axis}


def parameter_paths(pyramid: dict[str, Any]) -> list[str]:
    """Return the paths of the arrays and groups that hold the parameters of transformations."""
    owners = [pyramid, *pyramid["datasets"]]
    return [each["path"] for owner in owners for each in _transformations(owner) if "path" in each]


def axis_order(axes: str) -> list[int] | None:
    """Return the permutation that puts axes in OME-Zarr's order, or None if it cannot hold them.

    It allows time, space, and one more axis: channels, colours, or one of unknown meaning.
    """
    places = axes.replace("S", "C").replace("Q", "C")
    if places.count("C") > 1 or not set("YX") <= set(axes):
        return None
    return sorted(range(len(axes)), key=lambda axis: list(AXIS_TYPES).index(places[axis]))


def create(
    axes: str, names: list[str], sizes: PixelSize, level: str, zarr_format: int
) -> dict[str, Any]:
    """Return the attributes of a group with one `level`: version 0.5, or 0.4 in Zarr's format 2."""
    described, scale = [], []
    for letter, name in zip(axes.replace("S", "C"), names, strict=True):
        axis = {"name": name} | ({"type": AXIS_TYPES[letter]} if letter in AXIS_TYPES else {})
        step, unit = sizes.get(letter, (1.0, ""))
        if unit:
            axis["unit"] = _UNIT_NAMES.get(UNIT_SYMBOLS.get(unit, unit), unit)
        described.append(axis)
        scale.append(float(step))
    dataset = {"path": level, "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    pyramid = {"axes": described, "datasets": [dataset]}
    if zarr_format == 2:
        return {"multiscales": [pyramid | {"version": "0.4"}]}
    return {"ome": {"version": "0.5", "multiscales": [pyramid]}}


def _axes(pyramid: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the description of each axis, in any version."""
    if systems := pyramid.get("coordinateSystems"):
        # Since version 0.6, they are those of the system to which the level is transformed.
        (transformation, *_) = pyramid["datasets"][0].get("coordinateTransformations") or [{}]
        output = transformation.get("output")
        name = output.get("name") if isinstance(output, dict) else output  # a string in drafts
        return next((each for each in systems if each.get("name") == name), systems[0])["axes"]
    # Version 0.3 listed only names. Earlier ones listed nothing, and always had these five axes.
    return [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]


def _transformations(owner: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the transformations of a pyramid or a level, and those within each sequence."""
    for each in owner.get("coordinateTransformations", owner.get("transformations", [])):
        yield each
        yield from _transformations(each)
