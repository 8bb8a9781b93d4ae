"""Zarr stores on disk: bare arrays, OME-Zarr images and xarray datasets, of format 2 or 3."""

import base64
import copy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._optional import require
from . import provenance
from .checks import Refusal, check_array, check_loadable, warn_of_parts
from .picture import Picture, Stored, Window, guess_axes

AXIS_NAMES = {
    "T": ("t", "time", "frame"),
    "Z": ("z", "depth"),
    "C": ("c", "channel", "band", "pol", "polarization", "polarisation"),
    "S": ("s", "sample", "rgb"),
    "Y": ("y", "lat", "latitude", "line", "row", "azimuth"),
    "X": ("x", "lon", "longitude", "pixel", "column", "col", "range"),
}
DIMENSIONS = "_ARRAY_DIMENSIONS"  # where xarray names the axes in format 2


def is_store(path: Path) -> bool:
    """Tell a Zarr store from any other folder."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read(path: Path, part: str | None) -> Picture:
    """Open an array, the finest level of an OME-Zarr image, or one image of a group."""
    zarr = require("zarr", "Reading Zarr")
    root = array = zarr.open(path, mode="r")
    layout: dict[str, Any] = {}
    pyramid = None
    if isinstance(root, zarr.Group):
        attributes = copy.deepcopy(root.attrs.asdict())
        pyramid = attributes.get("ome", attributes).get("multiscales", [None])[0]
        name = pyramid["datasets"][0]["path"] if pyramid and not part else _choose(root, path, part)
        array = root[name]
        if pyramid:
            # The coarser levels would still show the noisy image.
            pyramid["datasets"] = [d for d in pyramid["datasets"] if d["path"] == name]
        small = {n: a for n, a in root.arrays() if a.ndim < 2}
        coordinates = {n: (_describe(a), _checked(a)[...]) for n, a in small.items()}
        layout = {"group": attributes, "name": name, "coordinates": coordinates}

    check_array(array.shape, array.dtype)
    check_loadable(_checked(array).chunks, array.dtype)
    layout["array"] = options = _describe(array)
    attributes = options["attributes"]
    record = provenance.decode(attributes.pop(provenance.KEY, None))
    nodata = _pop_nodata(array, attributes)
    names = options.get("dimension_names") or attributes.get(DIMENSIONS) or []
    if pyramid and pyramid.get("axes"):
        names = [axis["name"] if isinstance(axis, dict) else axis for axis in pyramid["axes"]]
    axes = _axes(names, array.shape)
    pixel_size = _pixel_size(pyramid, axes) if pyramid else {}
    pixel_size |= {a: tuple(size) for a, size in attributes.pop("pixel_size", {}).items()}

    window = partial(_read_window, path / array.path, nodata)
    dtype = array.dtype.newbyteorder("=")
    data = Stored(str(path), window, array.shape, dtype, array.chunks, nodata is not None)
    metadata = {"zarr_format": array.metadata.zarr_format, "layout": layout}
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
    if picture.pixel_size and "group" not in layout:
        options["attributes"]["pixel_size"] = picture.pixel_size
    if "group" in layout:
        root = zarr.create_group(path, zarr_format=version, attributes=layout["group"])
        for name, (description, values) in layout["coordinates"].items():
            root.create_array(name, **description)[...] = values
        array = root.create_array(layout["name"], **options)
    else:
        array = zarr.create_array(path, zarr_format=version, **options)
    for window, values in picture.data:
        array[window] = values


def _read_window(path: Path, nodata: float | None, window: Window) -> np.ndarray:
    values = require("zarr", "Reading Zarr").open_array(path, mode="r")[window]
    return values if nodata is None else np.ma.masked_equal(values, nodata, copy=False)


def _choose(root: Any, path: Path, part: str | None) -> str:
    members = root.members(max_depth=None)
    names = sorted(name for name, member in members if getattr(member, "ndim", 0) >= 2)
    if not names:
        raise Refusal("it holds no array of two or more axes.")
    if part is None and len(names) > 1:
        warn_of_parts(path, names[0], ", ".join(names))
    if part is not None and part not in names:
        raise Refusal(f"it has no image {part!r}. Choose from {', '.join(names)}.")
    return part or names[0]


def _checked(array: Any) -> Any:
    described = array.metadata.to_dict()
    if "pickle" in str([described.get(key) for key in ("filters", "compressor", "codecs")]).lower():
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


def _pop_nodata(array: Any, attributes: dict[str, Any]) -> float | None:
    """Return the value that xarray would mask. In our output, no-data is always NaN."""
    nodata = attributes.pop("_FillValue", array.fill_value if DIMENSIONS in attributes else None)
    if isinstance(nodata, str):
        nodata = np.frombuffer(base64.b64decode(nodata), "<f8")[0]
    return None if nodata is None or np.isnan(nodata) else nodata


def _new_array(picture: Picture, version: int) -> dict[str, Any]:
    axes, shape = picture.axes, picture.data.shape
    names = [AXIS_NAMES[a][0] if a != "Q" else f"q{i}" for i, a in enumerate(axes)]
    chunks = tuple(min(n, 512) if a in "YXS" else 1 for a, n in zip(axes, shape, strict=True))
    if version == 2:
        return {"chunks": chunks, "attributes": {DIMENSIONS: names}}
    return {"chunks": chunks, "attributes": {}, "dimension_names": names}


def _pixel_size(pyramid: dict[str, Any], axes: str) -> dict[str, tuple[float, str]]:
    steps = [s for level in pyramid["datasets"] for s in level.get("coordinateTransformations", [])]
    scale: list[float] = next((step["scale"] for step in steps if "scale" in step), [])
    described = zip(axes, pyramid.get("axes", []), scale, strict=False)
    return {letter: (size, axis["unit"]) for letter, axis, size in described if "unit" in axis}


def _axes(names: Any, shape: tuple[int, ...]) -> str:
    axes = ""
    for name in names:
        letter = next((a for a, known in AXIS_NAMES.items() if str(name).lower() in known), "Q")
        axes += "Q" if letter in axes else letter
    if len(axes) != len(shape):
        return guess_axes(shape)
    if "Y" in axes and "X" in axes:
        return axes
    lead = axes[:-2].replace("Y", "Q").replace("X", "Q")
    return lead + "YX" if lead.strip("Q") else guess_axes(shape)
