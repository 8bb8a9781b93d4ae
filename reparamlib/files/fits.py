"""FITS through astropy. Every HDU but the image's is kept byte for byte."""

import gzip
import math
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._util.containers import float_type
from .._util.optional import require
from . import provenance
from .checks import (
    MAX_LOADED,
    Refusal,
    check_length,
    check_loadable,
    warn_of_codec,
    warn_of_mosaic,
    warn_of_parts,
)
from .picture import Picture, native, rescale

GZIP = b"\x1f\x8b"
RECORD = "REPARAM"
STALE = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM", RECORD)
COMPANIONS = ("ERR", "DQ", "MASK", "UNCERT", "VAR", "VARIANCE", "WHT", "WEIGHT", "EXPOSURE")
STRUCTURE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|LONGSTRN|HISTORY|COMMENT|"
)
AXIS_TYPES = {
    "T": ("TIME", "UTC", "TAI", "TT", "TDB", "MJD"),
    "C": ("STOKES", "FREQ", "ENER", "WAVE", "AWAV", "WAVN", "VRAD", "VOPT", "VELO"),
}


def read(path: Path, part: str | None) -> Picture:
    """Read the physical values of one image of a FITS file."""
    with _open(path) as hdus:
        index = _choose(hdus, part)
        hdu, place = hdus[index], hdus[index].fileinfo()
        header = _mended(hdu.header)  # before astropy rescales the data and edits it
        with _uncompressed(path) as file:
            before, after = _surroundings(file, place["hdrLoc"], place["datLoc"] + place["datSpan"])
            file.seek(place["hdrLoc"])
            stored = file.read(place["datLoc"] - place["hdrLoc"])  # A compressed one has its own.
            _check_rest(file, hdus)
        data = native(hdu.data)
        alike = [i for i, other in enumerate(hdus) if _is_image(other) and _alike(other, hdu)]
        if part is None and len(alike) > 1:
            warn_of_parts(path, f"HDU {index}", _list(hdus, alike))
    if re.search(rb"ZSCALE|'HCOMPRESS", stored):
        warn_of_codec(path, "quantized tiles")
    if str(header.get("BAYERPAT", "")).strip().upper() in ("RGGB", "BGGR", "GRBG", "GBRG"):
        warn_of_mosaic(path)
    scale, offset, blank = header.get("BSCALE", 1), header.get("BZERO", 0), header.get("BLANK")
    blank = blank if header["BITPIX"] > 0 and isinstance(blank, int) else None
    if blank is not None or (offset and data.dtype == np.float32):
        # astropy overlooks BLANK in unsigned images, and adds even a vast BZERO in float32.
        with _open(path, do_not_scale_image_data=True) as hdus:
            raw = native(hdus[index].data)
        data = rescale(raw, scale, offset) if data.dtype == np.float32 else data
        if blank is not None and (raw == blank).any():
            data = np.where(raw == blank, np.nan, data.astype(float_type(data.dtype)))
    stated = any(not STRUCTURE.fullmatch(key) and key not in STALE for key in header)
    metadata = {
        "header": header,
        "before": before,
        "after": after,
        "summed": b"CHECKSUM=" in stored or b"DATASUM =" in stored,
        "facts": {
            "header and WCS": stated,
            "other HDUs": len(before + after) > 2880,
            "coordinates along the stack": [
                n for n in range(3, data.ndim + 1) if f"CRVAL{n}" in header and data.shape[-n] > 1
            ],
        },
    }
    record = provenance.decode(header.get(RECORD))
    return Picture(data, _axes(header), "fits", provenance=record, metadata=metadata)


def _mended(header: Any) -> Any:
    """Copy a header, with spaces for the tabs and other characters that astropy will not write."""
    fits = require("astropy.io.fits", "Reading FITS")
    cards = [(card, card._image or "") for card in header.copy().cards]
    mended = ((card, text, re.sub("[^ -~]", " ", text)) for card, text in cards)
    return fits.Header([c if old == new else fits.Card.fromstring(new) for c, old, new in mended])


def write(path: Path, picture: Picture) -> None:
    """Write the image between the other HDUs of the file that it came from."""
    fits = require("astropy.io.fits", "Writing FITS")
    data = picture.data.whole()
    if data.dtype.kind == "c":
        raise ValueError("FITS cannot hold complex values. Write a .tif, .npy or .zarr file.")
    data = data.astype({"?": "u1", "e": "f4"}.get(data.dtype.char, data.dtype), copy=False)
    before, after = picture.metadata.get("before", b""), picture.metadata.get("after", b"")
    old, summed = picture.metadata.get("header", fits.Header()), picture.metadata.get("summed")

    with _quiet():
        header = _new_header(old, picture)
        name = path.name.lower()
        if name.endswith(".fz"):
            # No quantization: the usual Rice compression of floats loses digits.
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
        hdus.writeto(scratch, output_verify="silentfix+ignore", checksum=bool(summed))

    create: Any = partial(gzip.open, compresslevel=4) if name.endswith(".gz") else open
    with create(path, "wb") as output, open(scratch, "rb") as new:
        if before:
            fits.Header.fromfile(new)  # skips the stand-in for the primary HDU
        output.write(before)
        shutil.copyfileobj(new, output)
        output.write(after)
    scratch.unlink()


def _new_header(old: Any, picture: Picture) -> Any:
    header = old.copy()
    for key in STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    if picture.provenance:
        header.setdefault("LONGSTRN", ("OGIP 1.0", "Long strings go on in CONTINUE cards"))
        header[RECORD] = provenance.encode(picture.provenance)
        header.add_history(f"Denoised by reparamlib: see {RECORD}")
    return header


@contextmanager
def _quiet() -> Iterator[None]:
    """Hush astropy on the irregular cards that many observatories write."""
    exceptions = require("astropy.utils.exceptions", "Reading FITS")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", exceptions.AstropyWarning)
        yield


@contextmanager
def _open(path: Path, **options: Any) -> Iterator[Any]:
    fits = require("astropy.io.fits", "Reading FITS")
    with _quiet():
        with _uncompressed(path) as file:
            # astropy skips over the first HDU's data as it opens a file, so look before it does.
            _check_size(fits.Header.fromfile(file))
        with fits.open(path, memmap=False, **options) as hdus:
            yield hdus


def _check_size(header: Any) -> None:
    shape = tuple(header[f"NAXIS{n}"] for n in range(header["NAXIS"], 0, -1))
    if shape and math.prod(shape):
        check_loadable(shape, np.dtype(f"u{abs(header['BITPIX']) // 8}"))


def _is_image(hdu: Any) -> bool:
    return bool(hdu.is_image and hdu.shape and math.prod(hdu.shape))


def _alike(other: Any, hdu: Any) -> bool:
    """Tell another exposure or chip from the error and quality maps of this one."""
    companion = hdu.name == "SCI" or other.name in COMPANIONS or other.shape != hdu.shape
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
    raise Refusal(f"it has no image {part!r}. Choose from {_list(hdus, images)}.")


def _list(hdus: Any, indices: list[int]) -> str:
    return ", ".join(f"{i} ({hdus[i].name},{hdus[i].ver})" for i in indices)


def _uncompressed(path: Path) -> Any:
    with open(path, "rb") as file:
        zipped = file.read(2) == GZIP
    return gzip.open(path) if zipped else open(path, "rb")


def _surroundings(file: Any, start: int, stop: int) -> tuple[bytes, bytes]:
    """Return the bytes before and after an HDU."""
    if start + file.seek(0, 2) - stop > 4 * MAX_LOADED:
        raise Refusal("its other HDUs are too large to keep. Copy the image to a new file.")
    file.seek(0)
    before = file.read(start)
    file.seek(stop)
    return before, file.read()


def _check_rest(file: Any, hdus: Any) -> None:
    """Refuse a file that ends inside an HDU. Missing padding at the end is harmless."""
    length = file.seek(0, 2)
    place = hdus[-1].fileinfo()
    end = place["datLoc"] + place["datSpan"]
    check_length(end - 2879, length)
    file.seek(end)
    if file.read(8) == b"XTENSION":
        check_length(length + 1, length)


def _axes(header: Any) -> str:
    axes = "YX"[-header["NAXIS"] :]
    for number in range(3, header["NAXIS"] + 1):
        kind = str(header.get(f"CTYPE{number}", "")).upper()
        letter = next((a for a, names in AXIS_TYPES.items() if kind.startswith(names)), "Q")
        axes = ("Q" if letter in axes else letter) + axes
    return axes
