"""Write plain, ImageJ and OME TIFF files.

tifffile writes the tags and reserves room for the pixels, which are then filled in slab by slab.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .._util.checks import warn
from .._util.optional import require
from . import geotiff, imagej, ome, provenance, tiff_tags
from .picture import Picture, storable_type
from .raw import write_window
from .tiff_colour import STRAIGHT_ALPHA, UNSPECIFIED_SAMPLE

# Above this many bytes of pixels, the file is a BigTIFF. The offsets of a classic TIFF reach 4 GiB,
# of which 64 MiB are left for the tags.
CLASSIC_LIMIT = 2**32 - 2**26
# A conversion to another float type may change a value by this fraction of the image's standard
# deviation without a warning. The value is a judgement.
_CAST_TOLERANCE = 1e-3
_SHORT = 3  # the TIFF type of the Orientation tag
# The places that an axis can take in a file, from the slowest-varying to the fastest.
_PAGES, _BEFORE_PLANE, _ROWS, _COLUMNS, _AFTER_PLANE = range(5)


def write(path: Path, picture: Picture) -> None:
    """Write an uncompressed TIFF file, of the flavour that the image came in."""
    tifffile = require("tifffile", "Writing TIFF")
    flavour = _flavour(path, picture)
    dtype = _file_type(picture.data.dtype, flavour)

    # The file's axes are those of the image, with one more for the alpha of a grey image.
    axes, sizes = picture.axes, list(picture.data.shape)
    if picture.alpha is not None:
        if "S" not in axes:
            axes, sizes = axes + "S", [*sizes, 1]
        sizes[axes.index("S")] += 1
    labels = axes.replace("S", "C") if flavour == "imagej" else axes
    is_new_ome = flavour == "ome" and "xml" not in picture.metadata.get("layout", {})
    has_positions = picture.metadata.get("facts", {}).get("stage positions")
    if is_new_ome and "T" not in labels and not has_positions:
        labels = labels.replace("Q", "T", 1)  # Unnamed frames are most often a time series.
    order = sorted(range(len(axes)), key=lambda i: _axis_rank(labels, i, sizes[i], flavour))
    if is_new_ome and "Q" in labels:  # Q is folded into time, so that it never passes for depth.
        order.sort(key=lambda i: (labels[i] != "T", labels[i] != "Q"))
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
            write_window(file, offset, shape, window, _cast(values, dtype).transpose(order))


def _file_type(dtype: np.dtype, flavour: str) -> np.dtype:
    """Return the nearest type that a flavour can hold."""
    dtype = storable_type(dtype)
    if flavour == "imagej" and dtype.char not in "BH":  # ImageJ has uint8, uint16 and float32.
        return np.dtype("f4")
    if flavour == "ome" and dtype.kind in "iu" and dtype.itemsize == 8:
        return np.dtype("f8")
    return dtype


def _flavour(path: Path, picture: Picture) -> str:
    """Choose the flavour: the one that the name asks for, or else that of the original.

    A stack that did not come from a TIFF file is written for ImageJ, if ImageJ can hold it.
    """
    if ome.is_ome_name(path):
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


def _axis_rank(labels: str, index: int, size: int, flavour: str) -> int:
    """Return the key by which an axis is sorted into the file's order.

    A page is Y by X, with its colour samples just before or just after. Other axes come first,
    except that one of length one may stay behind X. ImageJ has a fixed order of its own.
    """
    if flavour == "imagej":
        return "TZCYX".index(labels[index])
    if size == 1 and index > labels.find("X"):
        return _AFTER_PLANE
    if labels[index] == "S":
        return _BEFORE_PLANE if index < labels.find("Y") else _AFTER_PLANE
    return {"Y": _ROWS, "X": _COLUMNS}.get(labels[index], _PAGES)


def _join_alpha(picture: Picture, window: Any, values: np.ndarray) -> tuple[Any, np.ndarray]:
    """Append the alpha to a slab, if the slab includes the last colour sample."""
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
    original = picture.metadata if picture.metadata.get("flavour") == flavour else {}
    tags = {tag[0]: tag for tag in picture.metadata.get("tags", [])}
    if orientation := picture.metadata.get("facts", {}).get("orientation"):
        tags[tiff_tags.ORIENTATION] = tiff_tags.ORIENTATION, _SHORT, 1, orientation, True
    options = {
        "photometric": "minisblack" if len(shape) > 1 else None,
        "extratags": [*tags.values()],
        "ome": False,
        **picture.metadata.get("resolution", {}),
    }
    if "S" in axes:
        samples = shape[axes.index("S")]
        colours = 3 if samples - (picture.alpha is not None) == 3 else 1
        extras = [UNSPECIFIED_SAMPLE] * (samples - colours)
        if picture.alpha is not None:
            extras[-1] = picture.metadata.get("alpha", STRAIGHT_ALPHA)
        options.update(photometric="rgb" if colours == 3 else "minisblack", extrasamples=extras)
        if samples > 1:
            options["planarconfig"] = "contig" if axes[-1] == "S" else "separate"
    if flavour == "imagej":
        # Past 4 GB this stays a classic TIFF, as ImageJ's own files do.
        return options | imagej.write_options(picture, original, axes)

    options["bigtiff"] = math.prod(shape) * dtype.itemsize > CLASSIC_LIMIT
    if flavour == "ome":
        xml = original.get("layout", {}).get("xml") or ome.create(picture.pixel_size, axes, shape)
        description = ome.rewrite(xml, dtype, picture.provenance)
        return options | {"description": description, "metadata": None}
    notes = {**original.get("notes", {}), "axes": axes}
    if picture.pixel_size:
        notes["pixel_size"] = picture.pixel_size
    if picture.provenance:
        notes[provenance.KEY] = picture.provenance
    return options | {"metadata": notes}


def _cast(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Convert values to the file's type, and warn if that changes them noticeably."""
    with np.errstate(all="ignore"):
        stored = np.asarray(values, dtype)
        if values.dtype in (dtype, bool) or dtype.itemsize > values.dtype.itemsize:
            return stored
        finite = values[np.isfinite(values)]
        change = np.abs(finite.astype(dtype).astype(finite.dtype) - finite)
        are_floats = finite.size and values.dtype.kind == "f"
        allowed = _CAST_TOLERANCE * np.std(finite) if are_floats else 0
    if np.any(change > allowed) and np.ptp(finite):
        warn(f"The format has no {values.dtype}, and {dtype} changes the values.", UserWarning)
    return stored
