"""Find the descriptive tags of a TIFF page, and copy them to another file.

The numbers are the codes of TIFF tags and types. `tifffile.TIFF.TAGS` gives the name of a tag.
"""

from typing import Any

import numpy as np

ORIENTATION = 274
# The tags of GeoTIFF: pixel scale, tie points, transformation, geo keys, GDAL's metadata and
# no-data value, and rational polynomial coefficients (RPCs).
GEO = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844)
# These tags give the layout and range of the pixels, or our writers create them anew.
_REWRITTEN = {
    *range(254, 269), 270, 273, *range(277, 285), *range(288, 294), 296, 297, 301, 305,
    *range(317, 348), *range(512, 533), 32997, 32998, 50674, 50838, 50839, *GEO,
}  # fmt: skip
# These tags point into the old file, or tell readers how to arrange or scale its pages.
_NOT_COPYABLE = {
    33445, 33446, 33471, 33560, *range(33628, 33632), 34361, 34362, 34412, 37706, 43314, 51123,
    *range(65420, 65460),
}  # fmt: skip
_OFFSET_TYPES = 4, 13, 16, 18  # LONG, IFD, LONG8 and IFD8, which may hold a file offset
_BYTE_TYPES = 1, 2, 7  # BYTE, ASCII and UNDEFINED


def _descriptive(page: Any) -> list[Any]:
    return [tag for tag in page.tags.values() if tag.code not in _REWRITTEN]


def copyable(page: Any) -> list[tuple[Any, ...]]:
    """Return the descriptive tags that remain valid in another file."""
    return [
        as_extratag(t)
        for t in _descriptive(page)
        if t.code not in _NOT_COPYABLE and t.dtype not in _OFFSET_TYPES
    ]


def as_extratag(tag: Any) -> tuple[Any, ...]:
    """Return a tag with its raw content, in the form of an entry of tifffile's `extratags`."""
    file = tag.parent
    file.filehandle.seek(tag.valueoffset)
    content = file.filehandle.read(tag.valuebytecount)
    if tag.dtype not in _BYTE_TYPES:
        content = tuple(np.frombuffer(content, file.byteorder + tag.dataformat[-1]).tolist())
    return tag.code, int(tag.dtype), tag.count, content, True


def facts(first: Any, last: Any) -> dict[str, Any]:
    """Return the facts in the tags of the first and last pages of a series, for `losses.py`."""
    found: dict[str, Any] = {
        f"{t.name} tag": True for t in _descriptive(first) if t.code != ORIENTATION
    }
    found["orientation"] = orientation(first.tags.valueof(ORIENTATION))
    later = set(copyable(last)) - set(copyable(first))
    return found | {"tags of later pages": bool(later)}


def orientation(code: Any) -> int | None:
    """Return a TIFF or Exif orientation code if it rotates or mirrors the image, or else None."""
    return int(code) if code in range(2, 9) else None


def vendor_pixel_size(file: Any) -> dict[str, tuple[float, str]]:
    """Return the pixel size that an electron microscope has stored in its vendor's own tag.

    The standard resolution tags of such a file are meant only for printing.
    """
    scan = (file.fei_metadata or {}).get("Scan", {})
    step = (file.sem_metadata or {}).get("ap_image_pixel_size", ())
    if len(step) == 3:
        return dict.fromkeys("XY", step[1:])
    sides = {"X": "PixelWidth", "Y": "PixelHeight"}
    return {axis: (float(scan[key]), "m") for axis, key in sides.items() if scan.get(key)}
