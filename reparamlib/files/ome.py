"""Read and update the OME-XML of a TIFF file.

The original XML is edited rather than rebuilt, so that all of its content is kept.
"""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as xml

import numpy as np

from .._util.optional import require
from . import provenance

# These names come from the OME schema. The pixel types are keyed by NumPy's type codes.
STEP_ATTRIBUTES = {
    "X": "PhysicalSizeX",
    "Y": "PhysicalSizeY",
    "Z": "PhysicalSizeZ",
    "T": "TimeIncrement",
}
PIXEL_TYPES = {"f": "float", "d": "double", "F": "complex", "D": "double-complex"}
UNIT_SYMBOLS = {
    **dict.fromkeys(("micron", "microns", "um", "micrometer"), "µm"),
    **{"nanometer": "nm", "millimeter": "mm", "centimeter": "cm", "meter": "m", "inch": "in"},
    **{"second": "s", "sec": "s", "millisecond": "ms", "msec": "ms", "minute": "min", "hour": "h"},
}
STRUCTURAL_ELEMENTS = (
    "OME",
    "Image",
    "Description",
    "Pixels",
    "Channel",
    "LightPath",
    "TiffData",
    "UUID",
)
# The schema requires these children of an Image to come before its Description.
BEFORE_DESCRIPTION = ("AcquisitionDate", "ExperimenterRef")


def is_ome_name(path: Path) -> bool:
    """Return whether a name has an ending such as .ome.tif or .ome.zarr, which asks for OME."""
    return ".ome." in path.name.lower()[-10:]


def describe(
    text: str, index: int, folder: Path
) -> tuple[str, dict[str, Any], dict[str, Any] | None]:
    """Return the XML of one series alone, its pixel size and its provenance."""
    root = xml.fromstring(text)
    images = root.findall("{*}Image")

    def is_present(planes: xml.Element) -> bool:
        if (file := planes.find("{*}UUID")) is None or file.text == root.get("UUID"):
            return True
        return (folder / file.get("FileName", "")).is_file()

    # tifffile makes no series of an image whose files are missing, such as another stage position.
    present = [
        image for image in images if any(map(is_present, image.iterfind("{*}Pixels/{*}TiffData")))
    ]
    image = (present or images)[index]
    if len(images) > 1:
        # A plate would refer to the images that are left out.
        for other in [*images, *root.findall("{*}Plate"), *root.findall("{*}Screen")]:
            if other is not image:
                root.remove(other)
    record = None
    for description in image.findall("{*}Description"):
        description.text, record = provenance.extract(description.text or "")
    pixels = image.findall("{*}Pixels")[0].attrib
    pixel_size = {
        axis: (float(pixels[key]), pixels.get(f"{key}Unit", "s" if axis == "T" else "µm"))
        for axis, key in STEP_ATTRIBUTES.items()
        if key in pixels
    }
    return xml.tostring(root, "unicode"), pixel_size, record


def has_annotations(text: str) -> bool:
    """Return whether the XML holds more than the layout and the pixel size."""
    return any(
        (name := element.tag.rpartition("}")[2]) not in STRUCTURAL_ELEMENTS
        or (name == "Channel" and "Name" in element.attrib)
        or (name == "Description" and element.text)
        for element in xml.fromstring(text).iter()
    )


def create(pixel_size: dict[str, Any], axes: str, shape: tuple[int, ...]) -> str:
    """Return the XML for an image that did not come with any.

    OME has no axis of other meaning. An axis Q is folded into the axis before it, and a "modulo"
    annotation tells readers how to unfold it.
    """
    tifffile = require("tifffile", "Writing OME-TIFF")
    sizes: dict[str, Any] = {}
    for axis, (step, unit) in pixel_size.items():
        if (
            axis in STEP_ATTRIBUTES
            and (unit := UNIT_SYMBOLS.get(unit, unit)) in UNIT_SYMBOLS.values()
        ):
            sizes |= {STEP_ATTRIBUTES[axis]: step, f"{STEP_ATTRIBUTES[axis]}Unit": unit}
    lengths = dict(zip(axes, shape, strict=True))
    samples = lengths.get("S", 1)
    separate_samples, contiguous_samples = (1, samples) if axes.endswith("S") else (samples, 1)
    pages = math.prod(n for axis, n in zip(axes, shape, strict=True) if axis not in "YXS")
    depth, height, width = 1, lengths.get("Y", 1), lengths["X"]
    stored = (pages, separate_samples, depth, height, width, contiguous_samples)
    document = tifffile.OmeXml()
    document.addimage(np.float32, shape, stored, axes=axes, **sizes)
    return document.tostring()


def rewrite(text: str, dtype: np.dtype, record: dict[str, Any] | None) -> bytes:
    """Make the XML describe a single file with all planes in order, of type `dtype`."""
    root = xml.fromstring(text)
    namespace = root.tag[: root.tag.find("}") + 1]
    root.attrib.pop("UUID", None)
    image = root.findall("{*}Image")[0]
    pixels = image.findall("{*}Pixels")[0]
    pixels.set("Type", PIXEL_TYPES.get(dtype.char, dtype.name))
    pixels.set("BigEndian", "false" if np.little_endian else "true")
    pixels.attrib.pop("SignificantBits", None)
    for old in pixels.findall("{*}TiffData"):
        pixels.remove(old)
    channels = pixels.findall("{*}Channel")
    samples = int(channels[0].get("SamplesPerPixel", 1)) if channels else 1
    planes = math.prod(int(pixels.attrib[f"Size{axis}"]) for axis in "ZCT") // samples
    pixels.insert(
        len(channels), xml.Element(f"{namespace}TiffData", IFD="0", PlaneCount=str(planes))
    )

    if record:
        description = image.find("{*}Description")
        if description is None:
            description = xml.Element(f"{namespace}Description")
            position = sum(child.tag.endswith(BEFORE_DESCRIPTION) for child in image)
            image.insert(position, description)
        description.text = provenance.append(description.text or "", record)
    # Readers look for a plain <OME>, so the schema must be the default namespace.
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    root.set("xmlns", namespace.strip("{}"))
    return b'<?xml version="1.0" encoding="UTF-8"?>' + xml.tostring(root, "us-ascii")
