"""The OME-XML of a TIFF file. It is edited, not rebuilt, so that all it says is kept."""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as xml

import numpy as np

from .._util.optional import require
from . import provenance

STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
TYPES = {"f": "float", "d": "double", "F": "complex", "D": "double-complex"}
SYMBOLS = {
    **dict.fromkeys(("micron", "microns", "um", "micrometer"), "µm"),
    **{"nanometer": "nm", "millimeter": "mm", "centimeter": "cm", "meter": "m", "inch": "in"},
    **{"second": "s", "sec": "s", "millisecond": "ms", "msec": "ms", "minute": "min", "hour": "h"},
}
PLAIN = ("OME", "Image", "Description", "Pixels", "Channel", "LightPath", "TiffData", "UUID")
BEFORE_DESCRIPTION = ("AcquisitionDate", "ExperimenterRef")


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

    # An image whose files are elsewhere, such as another stage position, makes no series.
    present = [i for i in images if any(map(is_present, i.iterfind("{*}Pixels/{*}TiffData")))]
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
        for axis, key in STEPS.items()
        if key in pixels
    }
    return xml.tostring(root, "unicode"), pixel_size, record


def is_rich(text: str) -> bool:
    """Tell whether the XML says more than the layout and the pixel size."""
    return any(
        (name := element.tag.rpartition("}")[2]) not in PLAIN
        or (name == "Channel" and "Name" in element.attrib)
        or (name == "Description" and element.text)
        for element in xml.fromstring(text).iter()
    )


def new(pixel_size: dict[str, Any], axes: str, shape: tuple[int, ...]) -> str:
    """Return the XML for an image that did not come with any."""
    tifffile = require("tifffile", "Writing OME-TIFF")
    for free in (letter for letter in "TZC" if letter not in axes):
        axes = axes.replace("Q", free, 1)
    sizes: dict[str, Any] = {}
    for axis, (step, unit) in pixel_size.items():
        if axis in STEPS and (unit := SYMBOLS.get(unit, unit)) in SYMBOLS.values():
            sizes |= {STEPS[axis]: step, f"{STEPS[axis]}Unit": unit}
    size = dict(zip(axes, shape, strict=True))
    samples, last = size.get("S", 1), axes.endswith("S")
    pages = math.prod(n for axis, n in zip(axes, shape, strict=True) if axis not in "YXS")
    stored = (pages, 1 if last else samples, 1, size.get("Y", 1), size["X"], samples if last else 1)
    document = tifffile.OmeXml()
    document.addimage(np.float32, shape, stored, axes=axes, **sizes)
    return document.tostring()


def rewrite(text: str, dtype: np.dtype, record: dict[str, Any] | None) -> bytes:
    """Make the XML describe a single file with all planes in order, of type `dtype`."""
    root = xml.fromstring(text)
    space = root.tag[: root.tag.find("}") + 1]
    root.attrib.pop("UUID", None)
    image = root.findall("{*}Image")[0]
    pixels = image.findall("{*}Pixels")[0]
    pixels.set("Type", TYPES.get(dtype.char, dtype.name))
    pixels.set("BigEndian", "false" if np.little_endian else "true")
    pixels.attrib.pop("SignificantBits", None)
    for old in pixels.findall("{*}TiffData"):
        pixels.remove(old)
    channels = pixels.findall("{*}Channel")
    samples = int(channels[0].get("SamplesPerPixel", 1)) if channels else 1
    planes = math.prod(int(pixels.attrib[f"Size{axis}"]) for axis in "ZCT") // samples
    pixels.insert(len(channels), xml.Element(f"{space}TiffData", IFD="0", PlaneCount=str(planes)))

    if record:
        description = image.find("{*}Description")
        if description is None:
            description = xml.Element(f"{space}Description")
            image.insert(sum(c.tag.endswith(BEFORE_DESCRIPTION) for c in image), description)
        description.text = provenance.append(description.text or "", record)
    # Readers look for a plain <OME>, so the schema must be the default namespace.
    for element in root.iter():
        element.tag = element.tag.removeprefix(space)
    root.set("xmlns", space.strip("{}"))
    return b'<?xml version="1.0" encoding="UTF-8"?>' + xml.tostring(root, "us-ascii")
