"""Zarr stores on disk: bare arrays, OME-Zarr images and xarray datasets, of format 2 or 3."""

import copy
import math
import re
import warnings
from functools import partial
from pathlib import Path
from posixpath import dirname, join
from typing import Any

import numpy as np

from .._data.axes import AXIS_NAMES, axis_names, letters
from .._util.containers import DIMENSIONS, FILLS, RANGES, Missing, packing
from .._util.optional import require
from . import provenance
from .checks import Refusal, check_array, check_loadable, warn_of_codec, warn_of_parts
from .picture import Picture, Stored, Window, guess_axes

LOSSY = re.compile("jpeg\\w*|webp|zfpy?|quantize|bitround|lerc")


def is_store(path: Path) -> bool:
    """Tell a Zarr store from any other folder."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read(path: Path, part: str | None) -> Picture:
    """Open an array, the finest level of an OME-Zarr image, or one image of a group."""
    zarr = require("zarr", "Reading Zarr")
    root = array = zarr.open(path, mode="r")
    layout: dict[str, Any] = {}
    pyramid: dict[str, Any] = {}
    facts: dict[str, Any] = {}
    if isinstance(root, zarr.Group):
        with warnings.catch_warnings(action="ignore"):  # of each file that is no part of Zarr
            members = {"": root, **dict(sorted(root.members(max_depth=None)))}
        name, top, pyramid = _choose(members, path, part)
        array, layout = members[name], _surroundings(members, name, top, pyramid)
        facts = {
            "coordinates": bool(layout["coordinates"]),
            "OME-Zarr metadata" if pyramid else "attributes:group": any(layout["groups"].values()),
            "labels": f"{top}/labels".lstrip("/") in members,
            "OME-XML": (path / "OME/METADATA.ome.xml").exists(),
            "plate": "plate" in _ome(root),
        }

    check_array(array.shape, array.dtype)
    check_loadable(_checked(array).chunks, array.dtype)
    if codec := LOSSY.search(_codecs(array)):
        warn_of_codec(path, codec[0])
    layout["array"] = options = _describe(array)
    attributes, missing = options["attributes"], Missing.stated(array)
    record = provenance.decode(attributes.pop(provenance.KEY, None))
    for key in FILLS + RANGES:  # In our output, no-data is always NaN.
        attributes.pop(key, None)
    axes = _axes(array, pyramid)
    pixel_size = _pixel_size(pyramid, axes) if pyramid else {}
    pixel_size |= {a: tuple(size) for a, size in attributes.pop("pixel_size", {}).items()}
    facts["attributes"] = bool(attributes.keys() - {DIMENSIONS, "scale_factor", "add_offset"})

    window = partial(_read_window, path / array.path, missing)
    dtype = array.dtype.newbyteorder("=")
    data = Stored(str(path), window, array.shape, dtype, array.chunks, missing is not None)
    version = array.metadata.zarr_format
    metadata = {"zarr_format": version, "layout": layout, "packing": packing(array), "facts": facts}
    return Picture(data, axes, "zarr", None, pixel_size, record, metadata)


def write(path: Path, picture: Picture) -> None:
    """Write a store like the one that the image came from, or else a bare array."""
    zarr = require("zarr", "Writing Zarr")
    version = picture.metadata.get("zarr_format", 3)
    layout = picture.metadata.get("layout", {})
    shape, dtype = picture.data.shape, picture.data.dtype
    options = copy.deepcopy(layout.get("array")) or _new_array(picture, version)
    options.update(shape=shape, dtype=dtype, fill_value=np.nan if dtype.kind in "fc" else None)
    if picture.provenance:
        options["attributes"][provenance.KEY] = picture.provenance
    if picture.pixel_size and "groups" not in layout:
        options["attributes"]["pixel_size"] = picture.pixel_size
    if "groups" in layout:
        root = zarr.create_group(path, zarr_format=version, attributes=layout["groups"][""])
        for name, attributes in list(layout["groups"].items())[1:]:
            root.create_group(name, attributes=attributes)
        for name, (description, values) in layout["coordinates"].items():
            root.create_array(name, **description)[...] = values
        array = root.create_array(layout["name"], **options)
    else:
        array = zarr.create_array(path, zarr_format=version, **options)
    for window, values in picture.data:
        array[window] = values


def _read_window(path: Path, missing: Missing | None, window: Window) -> np.ndarray:
    values = require("zarr", "Reading Zarr").open_array(path, mode="r")[window]
    return missing(values) if missing else values


def _ome(group: Any) -> dict[str, Any]:
    return group.attrs.get("ome", group.attrs)


def _coordinates(members: dict[str, Any]) -> set[str]:
    """Return the arrays that only say where others lie."""
    named = {name for name, member in members.items() if getattr(member, "ndim", 2) < 2}
    for name, member in members.items():
        words = " ".join(str(member.attrs.get(key, "")) for key in ("coordinates", "bounds"))
        named.update(join(dirname(name), word) for word in words.split())
    return named & members.keys()


def _choose(
    members: dict[str, Any], path: Path, part: str | None
) -> tuple[str, str, dict[str, Any]]:
    """Return an array's name, and the group and the description of any pyramid that it is in."""
    arrays = [name for name, member in members.items() if getattr(member, "ndim", 0) >= 2]
    if not arrays:
        raise Refusal("it holds no array of two or more axes.")
    levels, lesser = {}, _coordinates(members)
    for top, group in members.items():
        for pyramid in _ome(group).get("multiscales", []):
            for number, level in enumerate(pyramid["datasets"]):
                # The coarser levels would still show the noisy image.
                levels[name := join(top, level["path"])] = top, pyramid | {"datasets": [level]}
                lesser.update([name] * bool(number or "labels" in top.split("/")))
    images = [name for name in arrays if name not in lesser] or arrays
    if part is None and len(images) > 1:
        warn_of_parts(path, images[0], ", ".join(images))
    named = [name for name in arrays if name == part] + [n for n in images if dirname(n) == part]
    if part is not None and not named:
        raise Refusal(f"it has no image {part!r}. Choose from {', '.join(images)}.")
    return (name := (named or images)[0]), *levels.get(name, ("", {}))


def _surroundings(
    members: dict[str, Any], name: str, top: str, pyramid: dict[str, Any]
) -> dict[str, Any]:
    """Return the groups from `top` down to an array, with their attributes and coordinates."""
    start, groups = len(top) + bool(top), {}
    for above, group in members.items():
        if above == top or (name.startswith(f"{above}/") and len(above) > start):
            groups[above[start:]] = copy.deepcopy(group.attrs.asdict())
    if pyramid:
        groups[""].get("ome", groups[""])["multiscales"] = [pyramid]
    near = [n for n in sorted(_coordinates(members) - {name}) if name.startswith(dirname(n))]
    arrays = {n[start:]: _checked(members[n]) for n in near if n.startswith(top)}
    coordinates = {n: (_describe(array), array[...]) for n, array in arrays.items()}
    return {"groups": groups, "name": name[start:], "coordinates": coordinates}


def _codecs(array: Any) -> str:
    described = array.metadata.to_dict()
    return str([described.get(key) for key in ("filters", "compressor", "codecs")]).lower()


def _checked(array: Any) -> Any:
    if "pickle" in _codecs(array):
        raise Refusal("it holds a pickle, which could run any code. Save a numeric array.")
    return array


def _describe(array: Any) -> dict[str, Any]:
    """Return the arguments that create an array like this one."""
    options = {key: getattr(array, key) for key in ("shape", "dtype", "chunks", "fill_value")}
    options["attributes"] = array.attrs.asdict().copy()
    if array.metadata.zarr_format == 3:
        options["dimension_names"] = array.metadata.dimension_names
    else:
        separator = array.metadata.dimension_separator
        options["chunk_key_encoding"] = {"name": "v2", "separator": separator}
    return options


def _new_array(picture: Picture, version: int) -> dict[str, Any]:
    axes, shape = picture.axes, picture.data.shape
    names = [AXIS_NAMES[a].split()[0] if a != "Q" else f"q{i}" for i, a in enumerate(axes)]
    chunks = tuple(min(n, 512) if a in "YXS" else 1 for a, n in zip(axes, shape, strict=True))
    if version == 2:
        return {"chunks": chunks, "attributes": {DIMENSIONS: names}}
    return {"chunks": chunks, "attributes": {}, "dimension_names": names}


def _pixel_size(pyramid: dict[str, Any], axes: str) -> dict[str, tuple[float, str]]:
    """Multiply the scales of the level and of the whole pyramid."""
    owners = pyramid["datasets"][0], pyramid
    steps = [step for owner in owners for step in owner.get("coordinateTransformations", [])]
    scales = zip(*(step["scale"] for step in steps if "scale" in step), strict=False)
    described = zip(axes, pyramid.get("axes", []), map(math.prod, scales), strict=False)
    return {letter: (size, axis["unit"]) for letter, axis, size in described if "unit" in axis}


def _axes(array: Any, pyramid: dict[str, Any]) -> str:
    names = list(axis_names(array))
    if pyramid:  # Its first versions always had these five axes.
        described = [
            a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")
        ]
        names = [
            a["type"] if a.get("type") in ("time", "channel") else a["name"] for a in described
        ]
    axes = letters(names) or ""
    if len(axes) != array.ndim:
        return guess_axes(array.shape)
    return axes if {*"YX"} <= {*axes} else re.sub("[YX]", "Q", axes[:-2]) + "YX"[-len(axes) :]
