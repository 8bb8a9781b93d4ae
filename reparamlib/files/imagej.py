"""Read and write the metadata that ImageJ keeps in a TIFF file.

`notes` are the entries of tifffile's `imagej_metadata`, under ImageJ's own keys.
"""

from typing import Any

import numpy as np

from . import ome, provenance
from .picture import Picture, PixelSize
from .tiff_colour import MINISWHITE

# tifffile derives these entries from the shape of the image.
DERIVED_KEYS = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
# These entries hold only for an image with the same planes.
PER_PLANE_KEYS = ("Labels", "Ranges", "LUTs", "ROI", "Overlays", "mode")
# The loss of these entries deserves a warning. The others affect only the display.
CONTENT_KEYS = ("Info", "Labels", "ROI", "Overlays")
UNIT_KEYS = {"X": "unit", "Y": "yunit", "Z": "zunit", "T": "tunit"}
# ImageJ's code for a calibration function that is a straight line, under the key "cf".
_STRAIGHT_LINE = 0
# ImageJ stores int16 as uint16 with this scale and offset.
_INT16_CALIBRATION = (1, -32768)
_NO_RESOLUTION_UNIT = 1  # the value of the ResolutionUnit tag


def describe(file: Any, page: Any) -> tuple[dict[str, Any] | None, dict[str, Any]]:
    """Return the provenance and the metadata of an ImageJ file."""
    notes = {key: value for key, value in file.imagej_metadata.items() if key not in DERIVED_KEYS}
    notes["Info"], record = provenance.extract(notes.get("Info", ""))
    layout = {key: notes.pop(key) for key in PER_PLANE_KEYS if key in notes}
    metadata: dict[str, Any] = {"notes": notes, "layout": layout}
    if page.colormap is not None and page.colormap.shape == (3, 256):
        metadata["colormap"] = page.colormap
    elif page.photometric == MINISWHITE:  # ImageJ shows this with an inverting lookup table.
        white_to_black = np.arange(255, -1, -1, dtype=np.uint16) * 257  # from 8 bits to 16
        metadata["colormap"] = np.tile(white_to_black, (3, 1))
    metadata["calibration"] = _pop_calibration(notes, layout)
    entries = notes | layout
    metadata["facts"] = {f"ImageJ {key}": len(entries.get(key, "")) > 0 for key in CONTENT_KEYS}
    return record, metadata


def pixel_size(notes: dict[str, Any], steps: dict[str, float]) -> PixelSize:
    """Return the pixel size, given the `steps` along X and Y that the resolution tags state."""
    sizes = {}
    if unit := notes.get("unit"):
        steps = steps | ({"Z": notes["spacing"]} if "spacing" in notes else {})
        for axis, step in steps.items():
            name = str(notes.get(f"{axis.lower()}unit", unit))
            sizes[axis] = (float(step), name.replace("\\u00B5", "µ"))
    if "finterval" in notes:
        sizes["T"] = (float(notes["finterval"]), notes.get("tunit", "s"))
    return sizes


def _pop_calibration(notes: dict[str, Any], layout: dict[str, Any]) -> tuple[float, float] | None:
    """Remove a linear calibration from the notes, and return its scale and offset.

    ImageJ shows stored · scale + offset, but it ignores the calibration of a float image. So the
    calibration is applied on reading, as in FITS, and the display ranges are converted with it.
    """
    if notes.get("cf") != _STRAIGHT_LINE:
        return None
    del notes["cf"]
    offset, scale = float(notes.pop("c0", 0)), float(notes.pop("c1", 1))
    notes.update({key: notes[key] * scale + offset for key in ("min", "max") if key in notes})
    if "Ranges" in layout:
        layout["Ranges"] = tuple(value * scale + offset for value in layout["Ranges"])
    return scale, offset


def apply_calibration(scale: float, offset: float, values: np.ndarray) -> np.ndarray:
    """Return the values that ImageJ shows for stored ones."""
    if values.dtype.kind == "f":
        return values
    dtype = np.int16 if (scale, offset) == _INT16_CALIBRATION else np.float32
    return (values.astype(np.float32) * scale + offset).astype(dtype)


def write_options(picture: Picture, original: dict[str, Any], axes: str) -> dict[str, Any]:
    """Return the arguments of `tifffile.imwrite` that make an ImageJ file.

    `original` holds the metadata of the input if that was an ImageJ file, and is otherwise empty.
    """
    notes = {**original.get("notes", {}), **original.get("layout", {}), "axes": axes}
    notes["Info"] = provenance.append(notes.get("Info", ""), picture.provenance)
    if not notes["Info"]:
        del notes["Info"]
    if "S" in picture.axes:
        # ImageJ has no RGB type for floats, but shows a composite of three channels as RGB.
        notes["mode"] = "composite"
        notes.pop("Labels", None)
    options: dict[str, Any] = {"imagej": True}
    if "colormap" in original:
        options["colormap"] = original["colormap"]
    if original.get("rescaled"):
        for key in ("min", "max", "Ranges"):  # Probabilities would look black in the old range.
            notes.pop(key, None)

    sizes = {} if original else picture.pixel_size  # The original's notes already state them.
    if "X" in sizes and "Y" in sizes:
        options["resolution"] = (1 / sizes["X"][0], 1 / sizes["Y"][0])
        options["resolutionunit"] = _NO_RESOLUTION_UNIT
    for axis, (step, unit) in sizes.items():
        if axis in "XYZT":
            notes[UNIT_KEYS[axis]] = ome.UNIT_SYMBOLS.get(unit, unit).replace("µm", "micron")
        if axis in "ZT":
            notes["spacing" if axis == "Z" else "finterval"] = step
    # All text except Info goes into an ASCII tag, in which ImageJ understands Unicode escapes.
    escaped = {_escape(k): v if k == "Info" else _escape(v) for k, v in notes.items()}
    return options | {"metadata": escaped}


def _escape(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in value)
