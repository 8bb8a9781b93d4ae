"""Read and write FITS files with astropy.

A FITS file is a sequence of header and data units (HDUs). All HDUs other than the image's own are
copied to the output byte for byte.
"""

import gzip
import math
import os
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._data.missing import warn_if_large
from .._util.containers import float_type
from .._util.optional import require
from . import provenance
from .checks import MAX_LOADED, Refusal, check_length, check_loadable
from .formats import GZIP_SIGNATURE
from .picture import Picture, native, rescale, storable_type
from .read_warnings import warn_of_codec, warn_of_mosaic, warn_of_parts

# The FITS standard pads each header and each array to a multiple of this many bytes.
BLOCK_BYTES = 2880
# The most bytes of other HDUs that are kept in memory: as much as the largest image of float32.
_MAX_OTHER_BYTES = 4 * MAX_LOADED
# The gzip level of a .fits.gz file. It is a judgement between speed and size.
_GZIP_LEVEL = 4
RECORD_KEYWORD = "REPARAM"
# These keywords describe the old values, and would be wrong for new ones.
STALE_KEYWORDS = (
    "BSCALE",
    "BZERO",
    "BLANK",
    "DATAMIN",
    "DATAMAX",
    "CHECKSUM",
    "DATASUM",
    RECORD_KEYWORD,
)
# The usual names of the HDUs that hold the error, quality or exposure map of an image.
COMPANION_NAMES = ("ERR", "DQ", "MASK", "UNCERT", "VAR", "VARIANCE", "WHT", "WEIGHT", "EXPOSURE")
# A header with only these keywords has no metadata whose loss deserves a warning.
STRUCTURAL_KEYWORDS = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|LONGSTRN|HISTORY|COMMENT|"
)
# For each axis letter, the beginnings of the CTYPEn values that the FITS standard gives such axes.
AXIS_TYPES = {
    "T": ("TIME", "UTC", "TAI", "TT", "TDB", "MJD"),
    "C": ("STOKES", "FREQ", "ENER", "WAVE", "AWAV", "WAVN", "VRAD", "VOPT", "VELO"),
}


def read(path: Path, part: str | None) -> Picture:
    """Read the physical values of one image of a FITS file."""
    with _open(path) as hdus:
        index = _choose(hdus, part)
        hdu, location = hdus[index], hdus[index].fileinfo()
        header_start, data_start = location["hdrLoc"], location["datLoc"]
        # Copy the header now, because astropy edits it when it rescales the data.
        header = _printable_copy(hdu.header)
        with _uncompressed(path) as file:
            before, after = _other_hdus(file, header_start, data_start + location["datSpan"])
            # For a tile-compressed image, the header in the file differs from `hdu.header`.
            file.seek(header_start)
            raw_header = file.read(data_start - header_start)
            _check_ending(file, hdus)
        data = native(hdu.data)
        choices = [
            i for i, other in enumerate(hdus) if _is_image(other) and _is_alternative(other, hdu)
        ]
        if part is None and len(choices) > 1:
            warn_of_parts(path, f"HDU {index}", _list_hdus(hdus, choices))
    if re.search(rb"ZSCALE|'HCOMPRESS", raw_header):
        warn_of_codec(path, "quantized tiles")
    if str(header.get("BAYERPAT", "")).strip().upper() in ("RGGB", "BGGR", "GRBG", "GBRG"):
        warn_of_mosaic(path)
    data = _correct_scaling(data, header, path, index)
    metadata = {
        "header": header,
        "before": before,
        "after": after,
        "has_checksum": b"CHECKSUM=" in raw_header or b"DATASUM =" in raw_header,
        "facts": _facts(header, data.shape, other_bytes=len(before) + len(after)),
    }
    record = provenance.decode(header.get(RECORD_KEYWORD))
    return Picture(data, _axes(header), "fits", provenance=record, metadata=metadata)


def _correct_scaling(data: np.ndarray, header: Any, path: Path, index: int) -> np.ndarray:
    """Return the physical values BSCALE · raw + BZERO, with NaN where raw equals BLANK.

    `data` are the values as astropy scaled them. It overlooks BLANK in unsigned images, and it adds
    even a very large BZERO in float32. In those cases the raw values are read again.
    """
    scale, offset, blank = header.get("BSCALE", 1), header.get("BZERO", 0), header.get("BLANK")
    has_blank = header["BITPIX"] > 0 and isinstance(blank, int)
    if not (has_blank or (offset and data.dtype == np.float32)):
        return data
    with _open(path, do_not_scale_image_data=True) as hdus:
        raw = native(hdus[index].data)
    if data.dtype == np.float32:
        data = rescale(raw, scale, offset)
    if has_blank and (raw == blank).any():
        warn_if_large(path.name, float(np.mean(raw == blank)), "BLANK value")
        data = np.where(raw == blank, np.nan, data.astype(float_type(data.dtype)))
    return data


def _facts(header: Any, shape: tuple[int, ...], other_bytes: int) -> dict[str, Any]:
    """Return the facts of a FITS file, for `losses.py`."""
    stack_axes = range(3, len(shape) + 1)  # FITS numbers the axes from the last one, starting at 1.
    return {
        "header and WCS": any(
            not STRUCTURAL_KEYWORDS.fullmatch(key) and key not in STALE_KEYWORDS for key in header
        ),
        "other HDUs": other_bytes > BLOCK_BYTES,  # One block is only an empty primary HDU.
        "coordinates along the stack": [
            n for n in stack_axes if f"CRVAL{n}" in header and shape[-n] > 1
        ],
    }


def _printable_copy(header: Any) -> Any:
    """Copy a header, with spaces for the tabs and other characters that astropy will not write."""
    fits = require("astropy.io.fits", "Reading FITS")
    cards = []
    for card in header.copy().cards:
        text = card._image or ""
        printable = re.sub("[^ -~]", " ", text)
        cards.append(card if printable == text else fits.Card.fromstring(printable))
    return fits.Header(cards)


def write(path: Path, picture: Picture) -> None:
    """Write the image between the other HDUs of the file that it came from."""
    fits = require("astropy.io.fits", "Writing FITS")
    data = picture.data.whole()
    if data.dtype.kind == "c":
        raise ValueError("FITS cannot hold complex values. Write a .tif, .npy or .zarr file.")
    data = data.astype(storable_type(data.dtype), copy=False)
    before, after = picture.metadata.get("before", b""), picture.metadata.get("after", b"")
    old = picture.metadata.get("header", fits.Header())
    has_checksum = bool(picture.metadata.get("has_checksum"))

    with _ignoring_astropy_warnings():
        header = _new_header(old, picture)
        name = path.name.lower()
        if name.endswith(".fz"):
            # The usual Rice compression would quantize floats, and so lose digits.
            hdu = fits.CompImageHDU(data, header, compression_type="GZIP_2", quantize_level=0)
        else:
            hdu = fits.ImageHDU(data, header) if before else fits.PrimaryHDU(data, header)
        primary = isinstance(hdu, fits.PrimaryHDU)
        if primary and (after or "EXTEND" in old):
            hdu.header.set("EXTEND", True, after=f"NAXIS{data.ndim}")
        for key in ("SIMPLE", "EXTEND", "NAXIS", *(f"NAXIS{n + 1}" for n in range(data.ndim))):
            with suppress(KeyError, ValueError):
                hdu.header.comments[key] = old.comments[key]
        scratch = path.with_name(path.name + ".hdu")
        hdus = fits.HDUList([hdu] if primary else [fits.PrimaryHDU(), hdu])
        hdus.writeto(scratch, output_verify="silentfix+ignore", checksum=has_checksum)

    create: Any = partial(gzip.open, compresslevel=_GZIP_LEVEL) if name.endswith(".gz") else open
    with create(path, "wb") as output, open(scratch, "rb") as new:
        if before:
            fits.Header.fromfile(new)  # Skip the empty primary HDU that astropy required.
        output.write(before)
        shutil.copyfileobj(new, output)
        output.write(after)
    scratch.unlink()


def _new_header(old: Any, picture: Picture) -> Any:
    header = old.copy()
    for key in STALE_KEYWORDS:
        header.remove(key, ignore_missing=True, remove_all=True)
    if picture.provenance:
        header.setdefault("LONGSTRN", ("OGIP 1.0", "Long strings go on in CONTINUE cards"))
        header[RECORD_KEYWORD] = provenance.encode(picture.provenance)
        header.add_history(f"Denoised by reparamlib: see {RECORD_KEYWORD}")
    return header


@contextmanager
def _ignoring_astropy_warnings() -> Iterator[None]:
    """Ignore astropy's warnings about the irregular cards that many observatories write."""
    exceptions = require("astropy.utils.exceptions", "Reading FITS")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", exceptions.AstropyWarning)
        yield


@contextmanager
def _open(path: Path, **options: Any) -> Iterator[Any]:
    fits = require("astropy.io.fits", "Reading FITS")
    with _ignoring_astropy_warnings():
        with _uncompressed(path) as file:
            # astropy skips over the first HDU's data as it opens a file, so check its size first.
            _check_size(fits.Header.fromfile(file))
        with fits.open(path, memmap=False, **options) as hdus:
            yield hdus


def _check_size(header: Any) -> None:
    shape = tuple(header[f"NAXIS{n}"] for n in range(header["NAXIS"], 0, -1))
    if shape and math.prod(shape):
        check_loadable(shape, np.dtype(f"u{abs(header['BITPIX']) // 8}"))


def _is_image(hdu: Any) -> bool:
    return bool(hdu.is_image and hdu.shape and math.prod(hdu.shape))


def _is_alternative(other: Any, hdu: Any) -> bool:
    """Return whether `other` is an exposure or chip like `hdu`, not an error or quality map."""
    companion = hdu.name == "SCI" or other.name in COMPANION_NAMES or other.shape != hdu.shape
    return other.name == hdu.name or not companion


def _choose(hdus: Any, part: str | None) -> int:
    """Return the HDU that `part` names; by default the first SCI, else the first image."""
    images = []
    for index, hdu in enumerate(hdus):
        if _is_image(hdu):
            _check_size(hdu.header)
            images.append(index)
    if not images:
        raise Refusal("it holds no image. If it is an event list, bin it into an image first.")
    if part is None:
        return min(images, key=lambda i: (len(hdus[i].shape) < 2, hdus[i].name != "SCI"))
    for index in images:
        name = hdus[index].name.upper()
        if part.upper().replace(" ", "") in (str(index), name, f"{name},{hdus[index].ver}"):
            return index
    raise Refusal(f"it has no image {part!r}. Choose from {_list_hdus(hdus, images)}.")


def _list_hdus(hdus: Any, indices: list[int]) -> str:
    return ", ".join(f"{i} ({hdus[i].name},{hdus[i].ver})" for i in indices)


def _uncompressed(path: Path) -> Any:
    with open(path, "rb") as file:
        zipped = file.read(2) == GZIP_SIGNATURE
    return gzip.open(path) if zipped else open(path, "rb")


def _other_hdus(file: Any, start: int, stop: int) -> tuple[bytes, bytes]:
    """Return the bytes before and after an HDU."""
    length = file.seek(0, os.SEEK_END)
    if start + (length - stop) > _MAX_OTHER_BYTES:
        raise Refusal("its other HDUs are too large to keep. Copy the image to a new file.")
    file.seek(0)
    before = file.read(start)
    file.seek(stop)
    return before, file.read()


def _check_ending(file: Any, hdus: Any) -> None:
    """Refuse a file that ends inside an HDU. Missing padding at the end is harmless."""
    length = file.seek(0, os.SEEK_END)
    place = hdus[-1].fileinfo()
    end = place["datLoc"] + place["datSpan"]
    check_length(end - (BLOCK_BYTES - 1), length)
    file.seek(end)
    if file.read(8) == b"XTENSION":  # Another HDU begins, but its header is incomplete.
        check_length(length + 1, length)


def _axes(header: Any) -> str:
    """Return the axis letters, using the CTYPEn keywords for the axes beyond the first two."""
    axes = "YX"[-header["NAXIS"] :]
    for number in range(3, header["NAXIS"] + 1):
        kind = str(header.get(f"CTYPE{number}", "")).upper()
        letter = next((a for a, names in AXIS_TYPES.items() if kind.startswith(names)), "Q")
        axes = ("Q" if letter in axes else letter) + axes
    return axes
