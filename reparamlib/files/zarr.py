"""Read and write Zarr stores of format 2 or 3: bare arrays, OME-Zarr images and xarray datasets.

`members` maps the path of each group and array in a store to that object. A pyramid is an entry of
OME-Zarr's "multiscales", which lists the same image at several resolutions.
"""

import copy
import re
import warnings
from functools import partial
from pathlib import Path
from posixpath import dirname, join
from typing import Any

import numpy as np

from .._data.axes import AXIS_NAMES, axis_names, letters
from .._util.checks import warn
from .._util.containers import packing
from .._util.conventions import DIMENSIONS, FILLS, RANGES, UNSIGNED, Decoder
from .._util.optional import require
from . import ome_zarr, provenance
from .checks import Refusal, check_array, check_loadable
from .ome import is_ome_name
from .picture import Picture, Stored, Window, guess_axes
from .read_warnings import warn_of_codec, warn_of_parts

LOSSY_CODECS = re.compile("jpeg\\w*|webp|zfpy?|quantize|bitround|lerc")
# The side of a chunk of a new array, in pixels. It is a judgement: 1 MiB of float32.
_CHUNK_SIDE = 512


def is_store(path: Path) -> bool:
    """Return whether a folder is a Zarr store."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read(path: Path, part: str | None) -> Picture:
    """Open an array, the finest level of an OME-Zarr image, or one image of a group."""
    zarr = require("zarr", "Reading Zarr")
    root = array = zarr.open(path, mode="r")
    layout: dict[str, Any] = {}
    pyramid: dict[str, Any] = {}
    facts: dict[str, Any] = {}
    is_xarray_dataset = False
    if isinstance(root, zarr.Group):
        with warnings.catch_warnings(action="ignore"):  # Zarr warns of every unrelated file.
            members = {"": root, **dict(sorted(root.members(max_depth=None)))}
        name, top, pyramid = _choose(members, path, part)
        array, layout = members[name], _group_layout(members, name, top, pyramid)
        parameters = ome_zarr.parameter_paths(pyramid) if pyramid else []
        is_consolidated = root.metadata.consolidated_metadata is not None  # as xarray writes it
        is_xarray_dataset = not pyramid and (bool(layout["coordinates"]) or is_consolidated)
        facts = {
            "coordinates": bool(layout["coordinates"]),
            "OME-Zarr metadata": pyramid and layout["groups"][""],
            "attributes:group": not pyramid and any(layout["groups"].values()),
            "transformations that are arrays": any(join(top, p) in members for p in parameters),
            "labels": f"{top}/labels".lstrip("/") in members,
            "OME-XML": (path / "OME/METADATA.ome.xml").exists(),
            "plate": "plate" in ome_zarr.attributes_of(root),
        }

    check_array(array.shape, array.dtype)
    check_loadable(_refuse_pickle(array).chunks, array.dtype)
    if codec := LOSSY_CODECS.search(_codecs(array)):
        warn_of_codec(path, codec[0])
    layout["array"] = options = _creation_options(array)
    attributes = options["attributes"]
    decoder = Decoder.of(array, zero_fill_is_missing=is_xarray_dataset)
    record = provenance.decode(attributes.pop(provenance.KEY, None))
    for key in (*FILLS, *RANGES, UNSIGNED):  # In our output, no-data is always NaN.
        attributes.pop(key, None)
    axes = _axes(array, pyramid)
    pixel_size = ome_zarr.pixel_size(pyramid, axes) if pyramid else {}
    pixel_size |= {a: tuple(size) for a, size in attributes.pop("pixel_size", {}).items()}
    facts["attributes"] = bool(attributes.keys() - {DIMENSIONS, "scale_factor", "add_offset"})

    reader = partial(_read_window, path / array.path, decoder)
    dtype = (decoder or array).dtype.newbyteorder("=")
    data = Stored(str(path), reader, array.shape, dtype, array.chunks, decoder is not None)
    version = array.metadata.zarr_format
    metadata = {"zarr_format": version, "layout": layout, "packing": packing(array), "facts": facts}
    return Picture(data, axes, "zarr", None, pixel_size, record, metadata)


def write(path: Path, picture: Picture) -> None:
    """Write a store like the one that the image came from, or else a bare array.

    The ending .ome.zarr asks for OME-Zarr, whatever the image came from.
    """
    zarr = require("zarr", "Writing Zarr")
    version = picture.metadata.get("zarr_format", 3)
    layout = picture.metadata.get("layout", {})
    shape, dtype = picture.data.shape, picture.data.dtype
    options = copy.deepcopy(layout.get("array")) or _new_array(picture, version)
    options.update(shape=shape, dtype=dtype, fill_value=np.nan if dtype.kind in "fc" else None)
    order = list(range(len(shape)))
    if is_ome_name(path) and not layout.get("is_ome"):
        if ome_order := ome_zarr.axis_order(picture.axes):
            order = ome_order
            layout, options = _as_ome_zarr(picture, options, order, version)
        else:
            text = f"OME-Zarr cannot hold the axes {picture.axes}, so {path.name} is plain Zarr."
            warn(text, UserWarning)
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
        array[tuple(window[axis] for axis in order)] = values.transpose(order)


def _as_ome_zarr(
    picture: Picture, options: dict[str, Any], order: list[int], version: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the layout of a new OME-Zarr image, and its array's options with the axes in order."""
    axes = "".join(picture.axes[axis] for axis in order)
    names = _dimension_names(axes.replace("S", "C"))
    options = copy.deepcopy(options)
    for key in ("shape", "chunks", "shards"):
        if options.get(key):
            options[key] = tuple(options[key][axis] for axis in order)
    options["attributes"].pop("coordinates", None)  # xarray's coordinates are not written.
    if version == 2:
        options["attributes"][DIMENSIONS] = names
        options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    else:
        options["dimension_names"] = names
    attributes = ome_zarr.create(axes, names, picture.pixel_size, "0", version)
    return {"groups": {"": attributes}, "name": "0", "coordinates": {}}, options


def _read_window(path: Path, decoder: Decoder | None, window: Window) -> np.ndarray:
    values = require("zarr", "Reading Zarr").open_array(path, mode="r")[window]
    return decoder(values) if decoder else values


def _coordinates(members: dict[str, Any]) -> set[str]:
    """Return the names of the arrays that hold the coordinates of other arrays."""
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
    levels = {}
    secondary = _coordinates(members)  # These arrays are read only if `part` names them.
    for top, group in members.items():
        for pyramid in ome_zarr.attributes_of(group).get("multiscales", []):
            parameters = tuple(f"{join(top, p)}/" for p in ome_zarr.parameter_paths(pyramid))
            secondary.update(name for name in arrays if f"{name}/".startswith(parameters))
            for number, level in enumerate(pyramid["datasets"]):
                name = join(top, level["path"])
                # The output lists only this level, since the others would show the noisy image.
                levels[name] = top, pyramid | {"datasets": [level]}
                if number > 0 or "labels" in top.split("/"):
                    secondary.add(name)
    images = [name for name in arrays if name not in secondary] or arrays
    if part is None and len(images) > 1:
        warn_of_parts(path, images[0], ", ".join(images))
    named = [name for name in arrays if name == part] + [n for n in images if dirname(n) == part]
    if part is not None and not named:
        raise Refusal(f"it has no image {part!r}. Choose from {', '.join(images)}.")
    chosen = (named or images)[0]
    top, pyramid = levels.get(chosen, ("", {}))
    return chosen, top, pyramid


def _group_layout(
    members: dict[str, Any], name: str, top: str, pyramid: dict[str, Any]
) -> dict[str, Any]:
    """Return the groups from `top` down to an array, with their attributes and coordinates."""
    start = len(f"{top}/") if top else 0  # Slicing a path from here makes it relative to `top`.
    groups = {}
    for above, group in members.items():
        if above == top or (name.startswith(f"{above}/") and len(above) > start):
            groups[above[start:]] = copy.deepcopy(group.attrs.asdict())
    if pyramid:
        groups[""].get("ome", groups[""])["multiscales"] = [pyramid]
    near = [n for n in sorted(_coordinates(members) - {name}) if name.startswith(dirname(n))]
    arrays = {n[start:]: _refuse_pickle(members[n]) for n in near if n.startswith(top)}
    coordinates = {n: (_creation_options(array), array[...]) for n, array in arrays.items()}
    return {
        "groups": groups,
        "name": name[start:],
        "coordinates": coordinates,
        "is_ome": bool(pyramid),
    }


def _codecs(array: Any) -> str:
    described = array.metadata.to_dict()
    return str([described.get(key) for key in ("filters", "compressor", "codecs")]).lower()


def _refuse_pickle(array: Any) -> Any:
    """Return the array, unless decoding it would unpickle data."""
    if "pickle" in _codecs(array):
        raise Refusal("it holds a pickle, which could run any code. Save a numeric array.")
    return array


def _creation_options(array: Any) -> dict[str, Any]:
    """Return the arguments that create an array like this one."""
    options = {key: getattr(array, key) for key in ("shape", "dtype", "chunks", "fill_value")}
    options["attributes"] = array.attrs.asdict().copy()
    if array.metadata.zarr_format == 3:
        options["dimension_names"] = array.metadata.dimension_names
        options["shards"] = array.shards
    else:
        separator = array.metadata.dimension_separator
        options["chunk_key_encoding"] = {"name": "v2", "separator": separator}
    return options


def _new_array(picture: Picture, version: int) -> dict[str, Any]:
    """Return the arguments that create an array for a picture that came from another format."""
    axes, shape = picture.axes, picture.data.shape
    names = _dimension_names(axes)
    chunks = tuple(
        min(n, _CHUNK_SIDE) if a in "YXS" else 1 for a, n in zip(axes, shape, strict=True)
    )
    if version == 2:
        return {"chunks": chunks, "attributes": {DIMENSIONS: names}}
    return {"chunks": chunks, "attributes": {}, "dimension_names": names}


def _dimension_names(axes: str) -> list[str]:
    return [AXIS_NAMES[a].split()[0] if a != "Q" else f"q{i}" for i, a in enumerate(axes)]


def _axes(array: Any, pyramid: dict[str, Any]) -> str:
    """Return the axis letters, from the pyramid, the names of the dimensions or the shape."""
    names = ome_zarr.axis_names(pyramid) if pyramid else axis_names(array)
    axes = letters(names) or ""
    if len(axes) != array.ndim:
        return guess_axes(array.shape)
    if set("YX") <= set(axes):
        return axes
    # The names do not identify the image plane, so it is taken to be the last two axes.
    return re.sub("[YX]", "Q", axes[:-2]) + "YX"[-len(axes) :]
