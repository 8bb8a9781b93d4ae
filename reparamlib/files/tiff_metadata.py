"""Read the metadata of a TIFF series. Its flavour is "plain", "imagej" or "ome"."""

import math
from pathlib import Path
from typing import Any

from . import imagej, ome, provenance, tiff_tags
from .picture import PixelSize

RESOLUTION_UNITS = {2: "inch", 3: "cm"}  # by the value of the ResolutionUnit tag


def describe(file: Any, index: int) -> tuple[PixelSize, dict[str, Any] | None, dict[str, Any]]:
    """Return the pixel size, the provenance and the metadata of a series."""
    series = file.series[index]
    page = series.keyframe
    metadata: dict[str, Any] = {
        "flavour": series.kind if series.kind in ("ome", "imagej") else "plain",
        "tags": tiff_tags.copyable(page),
    }
    steps = {}
    if "XResolution" in page.tags and all(0 < n < math.inf for n in page.resolution):
        metadata["resolution"] = {
            "resolution": tuple(page.tags.valueof(f"{axis}Resolution", 1) for axis in "XY"),
            "resolutionunit": page.resolutionunit,
        }
        steps = {axis: 1 / n for axis, n in zip("XY", page.resolution, strict=True)}
    unit = RESOLUTION_UNITS.get(page.resolutionunit)
    pixel_size = {axis: (step, unit) for axis, step in steps.items() if unit}
    pixel_size |= tiff_tags.vendor_pixel_size(file)

    if series.kind == "ome":
        folder = Path(file.filehandle.dirname)
        xml, pixel_size, record = ome.describe(file.ome_metadata, index, folder)
        metadata["facts"] = {"OME metadata": ome.has_annotations(xml)}
        metadata["layout"] = {"xml": xml}
    elif series.kind == "imagej":
        record, imagej_metadata = imagej.describe(file, page)
        metadata |= imagej_metadata
        pixel_size = imagej.pixel_size(metadata["notes"], steps) or pixel_size
    else:
        # tifffile calls a series "shaped" if it wrote the description itself, as JSON.
        notes = dict(file.shaped_metadata[index]) if series.kind == "shaped" else {}
        if page.description and series.kind != "shaped":
            notes["description"] = page.description
        record = provenance.decode(notes.pop(provenance.KEY, None))
        pixel_size |= {axis: tuple(size) for axis, size in notes.pop("pixel_size", {}).items()}
        metadata["notes"] = {k: v for k, v in notes.items() if k not in ("shape", "axes")}
        metadata["facts"] = {"description": bool(metadata["notes"])}
    return pixel_size, record, metadata
