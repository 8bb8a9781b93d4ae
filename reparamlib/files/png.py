"""Read and write PNG files with libpng, which keeps all 16 bits of colour images."""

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
from .rounding import round_to_integers

SIGNATURE = b"\x89PNG\r\n\x1a\n"
# These codes and sizes come from the PNG specification.
GREY, PALETTE, GREY_ALPHA = 0, 3, 4  # The colour types from 4 upwards have alpha.
_CHUNK_OVERHEAD = 12  # bytes for a chunk's length, type and checksum
_HEADER_END = len(SIGNATURE) + _CHUNK_OVERHEAD + 13  # The IHDR chunk has 13 bytes of data.
_PER_METRE = b"\1"  # the unit in a pHYs chunk
# The chunks that are copied to the output, beside pHYs: colour space, Exif and text.
KEPT_CHUNKS = {b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"eXIf", b"tEXt", b"zTXt", b"iTXt"}
RECORD_PREFIX = provenance.KEY.encode() + b"\0"
# Deflate cannot compress further than this, because a match of 258 bytes takes at least two bits.
BEST_DEFLATE_RATIO = 1032


def read(path: Path, part: str | None) -> Picture:
    """Read a PNG file."""
    codecs = require("imagecodecs", "Reading PNG")
    content = path.read_bytes()
    width, height, depth, colour_type = struct.unpack(">IIBB", content[16:26])
    samples = (1 if colour_type in (GREY, GREY_ALPHA) else 3) + (colour_type >= GREY_ALPHA)
    check_loadable((height, width, samples), np.dtype("u2" if depth == 16 else "u1"))
    check_length(width * height * depth // 8 // BEST_DEFLATE_RATIO, len(content))
    chunks = [chunk for chunk in _chunks(content) if chunk[0] in KEPT_CHUNKS | {b"pHYs", b"acTL"}]
    if any(kind == b"acTL" for kind, _ in chunks):
        raise Refusal("it is an animation. Export its frames as a TIFF stack.")
    with captured_log("imagecodecs"):  # libpng logs a remark on every interlaced file.
        data = codecs.png_decode(content)

    alpha = None
    if data.ndim == 3 and data.shape[-1] in (2, 4):
        data, alpha = data[..., :-1], data[..., -1]
    if data.ndim == 3 and (data.shape[-1] == 1 or colour_type == PALETTE and _is_grey(data)):
        data = data[..., 0]
    if colour_type == GREY and depth < 8:
        data = data // (255 // (2**depth - 1))  # libpng has scaled the values to 8 bits.

    record, pixel_size, kept = None, {}, []
    for kind, body in chunks:
        if kind == b"tEXt" and body.startswith(RECORD_PREFIX):
            record = provenance.decode(body[len(RECORD_PREFIX) :])
        elif not (kind == b"iCCP" and colour_type == PALETTE):
            kept.append((kind, body))
        if kind == b"pHYs" and body[8:] == _PER_METRE:
            per_metre = struct.unpack(">II", body[:8])
            if all(per_metre):
                pixel_size = {axis: (1 / n, "m") for axis, n in zip("XY", per_metre, strict=True)}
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
        data = np.dstack([round_to_integers(picture, "PNG", [alpha.dtype.type]), alpha])
        data = data.astype(alpha.dtype)
    elif picture.metadata.get("dtype") == np.uint16:
        data = round_to_integers(picture, "PNG", [np.uint16])
    else:
        data = round_to_integers(picture, "PNG", [np.uint8, np.uint16])

    chunks = list(picture.metadata.get("chunks", []))
    if picture.provenance:
        chunks.append((b"tEXt", RECORD_PREFIX + provenance.encode(picture.provenance).encode()))
    content = bytes(codecs.png_encode(np.ascontiguousarray(data)))
    with open(path, "wb") as file:
        file.write(content[:_HEADER_END])
        for kind, body in chunks:
            checksum = zlib.crc32(kind + body)
            file.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", checksum))
        file.write(content[_HEADER_END:])


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the type and the data of each chunk of a PNG file."""
    start, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        check_length(start + _CHUNK_OVERHEAD, len(content))
        length, kind = struct.unpack_from(">I4s", content, start)
        yield kind, content[start + 8 : start + 8 + length]
        start += length + _CHUNK_OVERHEAD


def _is_grey(colours: np.ndarray) -> bool:
    return bool((colours == colours[..., :1]).all())
