"""TIFF through tifffile: plain, ImageJ and OME. A GeoTIFF is handed on to `geotiff`."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._util.checks import captured_log, warn
from .._util.optional import require
from . import geotiff, tiff_flavours, tiff_tags
from .checks import (
    Refusal,
    check_array,
    check_length,
    check_loadable,
    warn_of_codec,
    warn_of_mosaic,
    warn_of_parts,
)
from .picture import Picture, Stored, Window, convert, everything, take
from .slabs import read_window

MINISWHITE, PALETTE, YCBCR, MOSAIC = 0, 3, 6, 32803
UNLIKE_LIGHT = {5: "amounts of ink (CMYK)", 6: "YCbCr", **dict.fromkeys((8, 9, 10), "Lab")}
ALPHAS = (1, 2)  # premultiplied or not
LOSSY = re.compile("JPEG|WEBP|JP2|JXL|LERC|JETRAW|PIXARLOG")
DAMAGE = re.compile(
    "page offset|corrupted|(?<!OME series )failed to read|missing(?! data are)", re.I
)


def read(path: Path, part: str | None) -> Picture:
    """Open one series of a TIFF file, or all as frames if they were appended one by one."""
    tifffile = require("tifffile", "Reading TIFF")
    with captured_log("tifffile") as complaints, tifffile.TiffFile(path) as file:
        if not file.pages:
            raise Refusal("it is cut short or holds no image. Copy or download it again.")
        if maps := _maps(file):
            page = maps[_choose([page.size for page in maps], path, part)]
            chosen = [file.series[0]]
        else:
            numbers = _series(file, path, part)
            chosen = [file.series[number] for number in numbers]
            page = chosen[0].keyframe
        for series in chosen:
            check_array(series.shape, series.dtype)
            _check_whole(series, complaints)
        _check_coding(path, page, by_gdal=bool(maps))
        if maps:
            picture = geotiff.read(path, page.index, page.photometric == PALETTE)
            if page.photometric == MINISWHITE:
                picture = replace(picture, data=_brightness(picture.data, page))
        else:
            _warn_of_stray_pages(file)
            picture = geotiff.located(_picture(file, numbers), path, page)
        last = page if maps or chosen[-1].is_multifile else chosen[-1].pages[-1].aspage()
        picture.metadata["facts"] |= tiff_tags.facts(page, last)
    return picture


def write(path: Path, picture: Picture) -> None:
    """Write a TIFF file of the flavour that the image came in."""
    (geotiff if picture.metadata.get("flavour") == "gdal" else tiff_flavours).write(path, picture)


def _picture(file: Any, numbers: list[int]) -> Picture:
    series = file.series[numbers[0]]
    page, data = series.keyframe, _stored(file, numbers)
    axes = "".join(a if a in "TZCSYX" else "Q" for a in series.axes).rjust(data.ndim, "Q")
    pixel_size, record, metadata = tiff_flavours.describe(file, numbers[0])
    alpha = None
    if "S" in axes and page.extrasamples and page.extrasamples[-1] in ALPHAS:
        data, alpha = _split_alpha(data, axes.index("S"))
        axes = axes if data.ndim == len(axes) else axes.replace("S", "")
        metadata["alpha"] = int(page.extrasamples[-1])
    # In ImageJ and OME files a palette only colours the display: the indices are the data.
    if not (file.is_imagej or file.is_ome):
        data = _brightness(data, page)
        axes += "S" * (data.ndim - len(axes))
    elif calibration := metadata.pop("calibration", None):
        data = convert(data, partial(_calibrated, *calibration))
    return Picture(data, axes, "tiff", alpha, pixel_size, record, metadata)


def _maps(file: Any) -> list[Any]:
    """Return the pages of a GeoTIFF, unless they are a stack that lies in one place."""

    def place(page: Any) -> list[Any]:
        return [tiff_tags.portable(tag) for tag in page.tags.values() if tag.code in tiff_tags.GEO]

    if file.is_imagej or file.is_ome or not (first := place(file.pages.first)):
        return []
    pages = [page.aspage() for page in file.pages]
    pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]
    stack = all(page.shape == pages[0].shape and place(page) in ([], first) for page in pages)
    return [] if stack and len(pages) > 1 else pages


def _series(file: Any, path: Path, part: str | None) -> list[int]:
    """Return the numbers of the series to read."""
    every = file.series
    kinds = {(series.shape, series.axes, series.dtype) for series in every}
    if part is None and len(kinds) == 1 and every[0].kind in ("shaped", "generic"):
        return list(range(len(every)))
    # The files of other stage positions are listed too.
    own = [series.size * (series.keyframe.parent is file) for series in every]
    return [_choose(own, path, part)]


def _warn_of_stray_pages(file: Any) -> None:
    stray = len(file.pages) - sum(series.size // series.keyframe.size for series in file.series)
    if stray > 0 and not ((last := file.pages[-1].aspage()).is_reduced or last.is_mask):
        text = f"{file.filename} has pages that its metadata leave out, and {stray} were not read."
        warn(text, UserWarning)


def _choose(sizes: list[int], path: Path, part: str | None) -> int:
    listed = "0" if len(sizes) == 1 else f"0 to {len(sizes) - 1}"
    if part is None:
        index = int(np.argmax(sizes))  # The first may be a thumbnail.
        if np.count_nonzero(sizes) > 1:
            warn_of_parts(path, f"series {index}", listed)
        return index
    if part not in map(str, range(len(sizes))):
        raise Refusal(f"it has no series {part!r}. Choose from {listed}.")
    return int(part)


def _check_coding(path: Path, page: Any, by_gdal: bool) -> None:
    if page.compression != 1 or page.bitspersample % 8:
        require("imagecodecs", "Reading compressed or packed TIFF")
    codec = getattr(page.compression, "name", "").replace("OJPEG", "JPEG")
    if LOSSY.search(codec):
        warn_of_codec(path, codec)
    if page.photometric == MOSAIC:
        warn_of_mosaic(path)
    decoded = by_gdal or (page.photometric == YCBCR and LOSSY.search(codec))
    if page.photometric in UNLIKE_LIGHT and not decoded:
        raise Refusal(f"it holds {UNLIKE_LIGHT[page.photometric]}, not light. Convert it to RGB.")


def _check_whole(series: Any, complaints: list[str]) -> None:
    """Refuse a file whose missing parts tifffile would fill with zeros or leave out."""
    if series.dataoffset is not None:
        check_length(series.dataoffset + series.nbytes, series.keyframe.parent.filehandle.size)
    else:
        for page in series.pages:
            if page is None:
                raise Refusal("some of its planes are missing. Put all its files in one folder.")
            end = int(np.add(page.dataoffsets, page.databytecounts, dtype=np.float64).max())
            check_length(end, page.parent.filehandle.size)
            if len(page.dataoffsets) < math.prod(page.keyframe.chunked):
                raise Refusal("it has fewer pixels than its header claims. Export it again.")
    if damage := next(filter(DAMAGE.search, complaints), None):
        raise Refusal(f"it is damaged or cut short ({damage}). Copy or export it again.")


def _stored(file: Any, numbers: list[int]) -> Stored:
    series = file.series[numbers[0]]
    shape, dtype, page = series.shape, series.dtype, series.keyframe
    if series.dataoffset is not None and not series.is_multifile and len(numbers) == 1:
        path, stored = page.parent.filehandle.path, dtype.newbyteorder(page.parent.byteorder)
        window: Any = partial(read_window, path, series.dataoffset, shape, stored, "C")
        return Stored(path, window, shape, dtype, (1,) * len(shape))
    check_loadable(page.chunks, dtype)
    rows, columns = page.tile[-2:] if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    sizes = {"Y": rows, "X": columns, "S": page.samplesperpixel}
    block = tuple(min(n, sizes.get(a, 1)) for a, n in zip(series.axes, shape, strict=True))
    if len(numbers) > 1:
        shape, block = (len(numbers), *shape), (1, *block)
    path = file.filehandle.path
    return Stored(path, partial(_decode, path, numbers), shape, dtype, block)


def _decode(path: str, numbers: list[int], window: Window) -> np.ndarray:
    def piece(series: Any, window: Window) -> np.ndarray:
        if window == everything(series.shape):
            return series.asarray()
        with series.aszarr(level=0) as store:
            return require("zarr", "Reading part of a TIFF file").open(store, mode="r")[window]

    with captured_log("tifffile"), require("tifffile", "Reading TIFF").TiffFile(path) as file:
        if len(numbers) == 1:
            return piece(file.series[numbers[0]], window)
        return np.stack([piece(file.series[number], window[1:]) for number in numbers[window[0]]])


def _split_alpha(stored: Stored, axis: int) -> tuple[Stored, Stored]:
    colours = stored.shape[axis] - 1
    data = take(stored, axis, 0)
    if colours > 1:
        data = replace(stored, shape=(*stored.shape[:axis], colours, *stored.shape[axis + 1 :]))
    return data, take(stored, axis, colours)


def _brightness(stored: Stored, page: Any) -> Stored:
    if page.photometric == MINISWHITE and stored.dtype.kind in "bu":
        return convert(stored, partial(_inverted, page.bitspersample))
    if page.photometric != PALETTE:
        return stored
    table = page.colormap.T
    for stretch in (257, 256):  # the two ways in which writers turn 8-bit colours into 16
        if not (table % stretch).any():
            table = (table // stretch).astype(np.uint8)
            break
    colours = () if (table == table[:, :1]).all() else (3,)
    window = partial(_read_colours, stored.read, table if colours else table[:, 0])
    return Stored(stored.path, window, stored.shape + colours, table.dtype, stored.chunks + colours)


def _inverted(bits: int, values: np.ndarray) -> np.ndarray:
    return ~values if values.dtype == bool else values.dtype.type(2**bits - 1) - values


def _calibrated(scale: float, offset: float, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return values
    signed = (scale, offset) == (1, -32768)  # how ImageJ stores int16
    return (values.astype(np.float32) * scale + offset).astype(np.int16 if signed else np.float32)


def _read_colours(read: Any, table: np.ndarray, window: Window) -> np.ndarray:
    if table.ndim == 2:
        table, window = table[:, window[-1]], window[:-1]
    return table[read(window).astype(np.uint16)]
