"""The metadata of plain, ImageJ and OME TIFF files, and writing each of them."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .._util.optional import require
from . import geotiff, ome, provenance, tiff_tags
from .losses import cast
from .picture import Picture
from .slabs import write_window

PixelSize = dict[str, tuple[float, str]]

RESOLUTION_UNITS = {2: "inch", 3: "cm"}
IMAGEJ_DERIVED = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
IMAGEJ_PER_PLANE = ("Labels", "Ranges", "LUTs", "ROI", "Overlays", "mode")
IMAGEJ_CONTENT = ("Info", "Labels", "ROI", "Overlays")
CLASSIC_LIMIT = 2**32 - 2**26


def describe(file: Any, index: int) -> tuple[PixelSize, dict[str, Any] | None, dict[str, Any]]:
    """Return the pixel size, the provenance and the metadata of a series."""
    series = file.series[index]
    page = series.keyframe
    facts: dict[str, Any] = {}
    metadata: dict[str, Any] = {
        "flavour": series.kind if series.kind in ("ome", "imagej") else "plain",
        "tags": tiff_tags.movable(page),
        "facts": facts,
    }
    steps = {}
    if "XResolution" in page.tags and all(0 < n < math.inf for n in page.resolution):
        metadata["resolution"] = {
            "resolution": tuple(page.tags.valueof(f"{a}Resolution", 1) for a in "XY"),
            "resolutionunit": page.resolutionunit,
        }
        steps = {axis: 1 / n for axis, n in zip("XY", page.resolution, strict=True)}
    unit = RESOLUTION_UNITS.get(page.resolutionunit)
    pixel_size = {axis: (step, unit) for axis, step in steps.items() if unit}
    pixel_size |= tiff_tags.vendor_pixel_size(file)

    if series.kind == "ome":
        xml, pixel_size, record = ome.describe(
            file.ome_metadata, index, Path(file.filehandle.dirname)
        )
        facts["OME metadata"] = ome.is_rich(xml)
        metadata["layout"] = {"xml": xml}
    elif series.kind == "imagej":
        notes = {k: v for k, v in file.imagej_metadata.items() if k not in IMAGEJ_DERIVED}
        notes["Info"], record = provenance.extract(notes.get("Info", ""))
        metadata["layout"] = {key: notes.pop(key) for key in IMAGEJ_PER_PLANE if key in notes}
        metadata["notes"] = notes
        if page.colormap is not None and page.colormap.shape == (3, 256):
            metadata["colormap"] = page.colormap
        elif page.photometric == 0:  # an inverting lookup table
            metadata["colormap"] = np.tile(np.arange(255, -1, -1, dtype=np.uint16) * 257, (3, 1))
        metadata["calibration"] = _pop_calibration(notes, metadata["layout"])
        pixel_size = _imagej_pixel_size(notes, steps) or pixel_size
        stated = notes | metadata["layout"]
        facts |= {f"ImageJ {key}": len(stated.get(key, "")) > 0 for key in IMAGEJ_CONTENT}
    else:
        notes = dict(file.shaped_metadata[index]) if series.kind == "shaped" else {}
        if page.description and series.kind != "shaped":
            notes["description"] = page.description
        record = provenance.decode(notes.pop(provenance.KEY, None))
        pixel_size |= {a: tuple(size) for a, size in notes.pop("pixel_size", {}).items()}
        metadata["notes"] = {k: v for k, v in notes.items() if k not in ("shape", "axes")}
        facts["description"] = bool(metadata["notes"])
    return pixel_size, record, metadata


def write(path: Path, picture: Picture) -> None:
    """Write an uncompressed TIFF file, of the flavour that the image came in."""
    tifffile = require("tifffile", "Writing TIFF")
    flavour = _flavour(path, picture)
    dtype = np.dtype({"?": "u1", "e": "f4"}.get(picture.data.dtype.char, picture.data.dtype))
    if flavour == "imagej" and dtype.char not in "BH":
        dtype = np.dtype("f4")
    elif flavour == "ome" and dtype.kind in "iu" and dtype.itemsize == 8:
        dtype = np.dtype("f8")

    # The file's axes are those of the image, with one more for the alpha of a grey image.
    axes, sizes = picture.axes, list(picture.data.shape)
    if picture.alpha is not None:
        axes, sizes = (axes, sizes) if "S" in axes else (axes + "S", [*sizes, 1])
        sizes[axes.index("S")] += 1
    labels = axes.replace("S", "C") if flavour == "imagej" else axes
    order = sorted(range(len(axes)), key=lambda i: _rank(labels, i, sizes[i], flavour))
    labels, shape = "".join(labels[i] for i in order), tuple(sizes[i] for i in order)

    options = _options(picture, flavour, labels, shape, dtype)
    if "geo" in picture.metadata:
        bands = shape[labels.index("S")] if "S" in labels else 1
        options["extratags"] += geotiff.as_tags(path, picture, bands, dtype)
    offset, _ = tifffile.imwrite(path, shape=shape, dtype=dtype, returnoffset=True, **options)
    with open(path, "rb+") as file:
        for window, values in picture.data:
            if picture.alpha is not None:
                window, values = _join_alpha(picture, window, values)
            window = tuple(window[i] for i in order)
            write_window(file, offset, shape, window, cast(values, dtype).transpose(order))


def is_ome_name(path: Path) -> bool:
    """Tell an ending that asks for OME-TIFF."""
    return ".ome." in path.name.lower()[-10:]


def _flavour(path: Path, picture: Picture) -> str:
    if is_ome_name(path):
        return "ome"
    flavour = picture.metadata.get("flavour")
    axes = picture.axes.replace("S", "C")
    fits_imagej = (
        set(axes) <= set("TZCYX")
        and axes.count("C") < 2
        and picture.alpha is None
        and picture.data.dtype.kind != "c"
    )
    if flavour is None and set(picture.axes) & set("TZC") and picture.data.dtype.char in "BHf":
        flavour = "imagej"
    return "plain" if flavour is None or (flavour == "imagej" and not fits_imagej) else flavour


def _rank(labels: str, index: int, size: int, flavour: str) -> int:
    """Order the axes: a page is Y by X, with its samples just before or after."""
    if flavour == "imagej":
        return "TZCYX".index(labels[index])
    if size == 1 and index > labels.find("X"):
        return 4
    if labels[index] == "S":
        return 1 if index < labels.find("Y") else 4
    return {"Y": 2, "X": 3}.get(labels[index], 0)


def _join_alpha(picture: Picture, window: Any, values: np.ndarray) -> tuple[Any, np.ndarray]:
    if "S" not in picture.axes:
        return (*window, slice(0, 2)), np.stack([values, np.asarray(picture.alpha[window])], -1)
    axis = picture.axes.index("S")
    if window[axis].stop < picture.data.shape[axis]:
        return window, values
    alpha = np.asarray(picture.alpha[window[:axis] + window[axis + 1 :]])
    return window, np.concatenate([values, np.expand_dims(alpha, axis)], axis)


def _options(
    picture: Picture, flavour: str, axes: str, shape: tuple[int, ...], dtype: np.dtype
) -> dict[str, Any]:
    """Return the arguments of `tifffile.imwrite`."""
    native = picture.metadata if picture.metadata.get("flavour") == flavour else {}
    tags = {tag[0]: tag for tag in picture.metadata.get("tags", [])}
    if turned := picture.metadata.get("facts", {}).get("orientation"):
        tags[tiff_tags.ORIENTATION] = tiff_tags.ORIENTATION, 3, 1, turned, True
    options = {
        "photometric": "minisblack" if len(shape) > 1 else None,
        "extratags": [*tags.values()],
        "ome": False,
        **picture.metadata.get("resolution", {}),
    }
    if "S" in axes:
        samples = shape[axes.index("S")]
        colours = 3 if samples - (picture.alpha is not None) == 3 else 1
        extras = [0] * (samples - colours)
        if picture.alpha is not None:
            extras[-1] = picture.metadata.get("alpha", 2)
        options.update(photometric="rgb" if colours == 3 else "minisblack", extrasamples=extras)
        if samples > 1:
            options["planarconfig"] = "contig" if axes[-1] == "S" else "separate"
    if flavour == "imagej":
        # Past 4 GB this stays a classic TIFF, as ImageJ's own files do.
        return options | _imagej_options(picture, native, axes)

    options["bigtiff"] = math.prod(shape) * dtype.itemsize > CLASSIC_LIMIT
    if flavour == "ome":
        xml = native.get("layout", {}).get("xml") or ome.new(picture.pixel_size, axes, shape)
        description = ome.rewrite(xml, dtype, picture.provenance)
        return options | {"description": description, "metadata": None}
    notes = {**native.get("notes", {}), "axes": axes}
    if picture.pixel_size:
        notes["pixel_size"] = picture.pixel_size
    if picture.provenance:
        notes[provenance.KEY] = picture.provenance
    return options | {"metadata": notes}


def _imagej_options(picture: Picture, native: dict[str, Any], axes: str) -> dict[str, Any]:
    notes = {**native.get("notes", {}), **native.get("layout", {}), "axes": axes}
    notes["Info"] = provenance.append(notes.get("Info", ""), picture.provenance)
    if not notes["Info"]:
        del notes["Info"]
    if "S" in picture.axes:
        # ImageJ has no RGB type for floats: it shows three channels as red, green and blue.
        notes["mode"] = "composite"
        notes.pop("Labels", None)
    options: dict[str, Any] = {"imagej": True}
    if "colormap" in native:
        options["colormap"] = native["colormap"]
    if native.get("rescaled"):
        for key in ("min", "max", "Ranges"):  # Probabilities would look black in the old range.
            notes.pop(key, None)
    sizes = {} if native else picture.pixel_size
    if "X" in sizes and "Y" in sizes:
        options.update(resolution=(1 / sizes["X"][0], 1 / sizes["Y"][0]), resolutionunit=1)
    for axis, (step, unit) in sizes.items():
        if axis in "XYZT":
            unit = ome.SYMBOLS.get(unit, unit).replace("µm", "micron")
            notes[{"X": "unit", "Y": "yunit", "Z": "zunit", "T": "tunit"}[axis]] = unit
        if axis in "ZT":
            notes["spacing" if axis == "Z" else "finterval"] = step
    # But for Info, text goes into an ASCII tag, where ImageJ reads other letters as escapes.
    escaped = {_escape(k): v if k == "Info" else _escape(v) for k, v in notes.items()}
    return options | {"metadata": escaped}


def _escape(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in value)


def _pop_calibration(notes: dict[str, Any], layout: dict[str, Any]) -> tuple[float, float] | None:
    """Return ImageJ's straight line from stored values to those that it shows, if there is one.

    ImageJ ignores a calibration in a float image, so it is applied on reading, as in FITS.
    """
    if notes.get("cf") != 0:
        return None
    del notes["cf"]
    offset, scale = float(notes.pop("c0", 0)), float(notes.pop("c1", 1))
    notes.update({key: notes[key] * scale + offset for key in ("min", "max") if key in notes})
    if "Ranges" in layout:
        layout["Ranges"] = tuple(value * scale + offset for value in layout["Ranges"])
    return scale, offset


def _imagej_pixel_size(notes: dict[str, Any], steps: dict[str, float]) -> PixelSize:
    sizes = {}
    if unit := notes.get("unit"):
        steps = steps | ({"Z": notes["spacing"]} if "spacing" in notes else {})
        for axis, step in steps.items():
            name = str(notes.get(f"{axis.lower()}unit", unit))
            sizes[axis] = (float(step), name.replace("\\u00B5", "µ"))
    if "finterval" in notes:
        sizes["T"] = (float(notes["finterval"]), notes.get("tunit", "s"))
    return sizes
