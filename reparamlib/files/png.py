"""PNG through libpng, which keeps all 16 bits of colour images."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._util.checks import captured_log
from .._util.optional import require
from . import provenance
from .checks import Refusal, check_length, check_loadable
from .jpeg import exif_facts
from .picture import Picture
from .rounding import whole_numbers

SIGNATURE = b"\x89PNG\r\n\x1a\n"
GREY, PALETTE = 0, 3
KEPT = {b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"eXIf", b"tEXt", b"zTXt", b"iTXt"}
RECORD = provenance.KEY.encode() + b"\0"
BEST_DEFLATE_RATIO = 1032


def read(path: Path, part: str | None) -> Picture:
    """Read a PNG file."""
    codecs = require("imagecodecs", "Reading PNG")
    content = path.read_bytes()
    width, height, depth, colour = struct.unpack(">IIBB", content[16:26])
    samples = (1 if colour in (0, 4) else 3) + (colour >= 4)
    check_loadable((height, width, samples), np.dtype("u2" if depth == 16 else "u1"))
    check_length(width * height * depth // 8 // BEST_DEFLATE_RATIO, len(content))
    chunks = [chunk for chunk in _chunks(content) if chunk[0] in KEPT | {b"pHYs", b"acTL"}]
    if any(kind == b"acTL" for kind, _ in chunks):
        raise Refusal("it is an animation. Export its frames as a TIFF stack.")
    with captured_log("imagecodecs"):  # libpng remarks on every interlaced file
        data = codecs.png_decode(content)

    alpha = None
    if data.ndim == 3 and data.shape[-1] in (2, 4):
        data, alpha = data[..., :-1], data[..., -1]
    if data.ndim == 3 and (data.shape[-1] == 1 or colour == PALETTE and _is_grey(data)):
        data = data[..., 0]
    if colour == GREY and depth < 8:
        data = data // (255 // (2**depth - 1))  # libpng stretched the values to 8 bits

    record, pixel_size, kept = None, {}, []
    for kind, body in chunks:
        if kind == b"tEXt" and body.startswith(RECORD):
            record = provenance.decode(body[len(RECORD) :])
        elif not (kind == b"iCCP" and colour == PALETTE):
            kept.append((kind, body))
        if kind == b"pHYs" and body[8:] == b"\1" and all(counts := struct.unpack(">II", body[:8])):
            pixel_size = {axis: (1 / n, "m") for axis, n in zip("XY", counts, strict=True)}
    kinds = dict(kept)
    facts = exif_facts(kinds.get(b"eXIf")) | {
        "colour profile": b"iCCP" in kinds,
        "gamma": bool(kinds.keys() & {b"gAMA", b"sRGB"}),
        "text": bool(kinds.keys() & {b"tEXt", b"zTXt", b"iTXt"}),
    }
    metadata = {"chunks": kept, "dtype": data.dtype, "facts": facts}
    return Picture(data, "YXS"[: data.ndim], "png", alpha, pixel_size, record, metadata)


def write(path: Path, picture: Picture) -> None:
    """Write an 8-bit or 16-bit PNG file."""
    codecs = require("imagecodecs", "Writing PNG")
    if picture.alpha is not None:
        alpha = np.asarray(picture.alpha)
        if alpha.dtype not in (np.uint8, np.uint16):
            raise ValueError(f"PNG cannot hold alpha of type {alpha.dtype}. Write a .tif file.")
        data = np.dstack([whole_numbers(picture, "PNG", [alpha.dtype.type]), alpha])
        data = data.astype(alpha.dtype)
    elif picture.metadata.get("dtype") == np.uint16:
        data = whole_numbers(picture, "PNG", [np.uint16])
    else:
        data = whole_numbers(picture, "PNG", [np.uint8, np.uint16])

    chunks = list(picture.metadata.get("chunks", []))
    if picture.provenance:
        chunks.append((b"tEXt", RECORD + provenance.encode(picture.provenance).encode()))
    content = bytes(codecs.png_encode(np.ascontiguousarray(data)))
    header_end = len(SIGNATURE) + 25
    with open(path, "wb") as file:
        file.write(content[:header_end])
        for kind, body in chunks:
            checksum = zlib.crc32(kind + body)
            file.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", checksum))
        file.write(content[header_end:])


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    start, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        check_length(start + 12, len(content))
        length, kind = struct.unpack_from(">I4s", content, start)
        yield kind, content[start + 8 : start + 8 + length]
        start += length + 12


def _is_grey(colours: np.ndarray) -> bool:
    return bool((colours == colours[..., :1]).all())
