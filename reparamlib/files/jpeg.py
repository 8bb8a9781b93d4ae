"""Read and write JPEG files with Pillow."""

import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin

from . import provenance
from .checks import check_length, check_loadable
from .picture import Picture
from .read_warnings import warn_of_codec
from .rounding import round_to_integers
from .tiff_tags import ORIENTATION, orientation

# The best compression that JPEG can reach, since a block of 8 by 8 pixels takes at least one bit.
MAX_PIXELS_PER_BYTE = 8 * 8 * 8


def read(path: Path, part: str | None) -> Picture:
    """Read a JPEG file."""
    # Image.open would apply Pillow's own limit on size, which is below ours.
    with JpegImagePlugin.JpegImageFile(path) as image:
        check_loadable((image.height, image.width, len(image.getbands())), np.dtype("u1"))
        check_length(image.height * image.width // MAX_PIXELS_PER_BYTE, path.stat().st_size)
        is_cmyk = image.mode == "CMYK"
        data = np.array(image.convert("RGB") if is_cmyk else image)
        names = ("exif", "dpi") if is_cmyk else ("exif", "dpi", "icc_profile")
        kept = {name: image.info[name] for name in names if name in image.info}
        comment, record = provenance.extract(image.info.get("comment", b"").decode("latin-1"))
    warn_of_codec(path, "JPEG")
    facts = {"colour profile": "icc_profile" in kept, "text": bool(comment)}
    metadata = {"kept": kept, "comment": comment, "facts": facts | exif_facts(kept.get("exif"))}
    return Picture(data, "YXS"[: data.ndim], "jpeg", provenance=record, metadata=metadata)


def exif_facts(content: bytes | None) -> dict[str, Any]:
    """Return the facts in a block of Exif metadata, for `losses.py`."""
    exif = Image.Exif()
    with suppress(SyntaxError, ValueError, struct.error):  # A damaged block is still copied.
        exif.load(content or b"")
    return {"orientation": orientation(exif.pop(ORIENTATION, None)), "Exif": bool(exif)}


def write(path: Path, picture: Picture) -> None:
    """Write a JPEG file of the highest quality."""
    data = round_to_integers(picture, "JPEG", [np.uint8])
    comment = provenance.append(picture.metadata.get("comment", ""), picture.provenance)
    Image.fromarray(data).save(
        path,
        "JPEG",
        quality=100,
        subsampling=0,
        comment=comment.encode("latin-1"),
        **picture.metadata.get("kept", {}),
    )
    warnings.warn(
        "JPEG compression changes the values slightly. A .tif file would keep them exactly.",
        stacklevel=4,
    )
