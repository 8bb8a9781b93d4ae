"""Read plain, ImageJ and OME TIFF files with tifffile, and pass GeoTIFF files to `geotiff.py`.

A page is one image in the file, and a series is tifffile's name for pages that form one array.
"""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._util.checks import captured_log, warn
from .._util.optional import require
from . import geotiff, tiff_colour, tiff_metadata, tiff_tags, tiff_writer
from .checks import Refusal, check_array, check_length, check_loadable
from .imagej import apply_calibration
from .picture import Picture, Stored, Window, convert, full_window
from .raw import read_window
from .read_warnings import warn_of_codec, warn_of_mosaic, warn_of_parts
from .tiff_colour import ALPHA_SAMPLES, MINISWHITE, MOSAIC, NOT_INTENSITY, PALETTE, YCBCR

UNCOMPRESSED = 1  # the value of the Compression tag
LOSSY_CODECS = re.compile("JPEG|WEBP|JP2|JXL|LERC|JETRAW|PIXARLOG")
# The messages in tifffile's log that mean that the file is damaged.
DAMAGE_MESSAGES = re.compile(
    "page offset|corrupted|(?<!OME series )failed to read|missing(?! data are)", re.I
)


def read(path: Path, part: str | None) -> Picture:
    """Open one series of a TIFF file. Series that were appended one by one become its frames."""
    tifffile = require("tifffile", "Reading TIFF")
    with captured_log("tifffile") as log, tifffile.TiffFile(path) as file:
        if not file.pages:
            raise Refusal("it is cut short or holds no image. Copy or download it again.")
        if geo_pages := _geotiff_pages(file):
            page = geo_pages[_choose([page.size for page in geo_pages], path, part)]
            chosen = [file.series[0]]
        else:
            numbers = _series_to_read(file, path, part)
            chosen = [file.series[number] for number in numbers]
            page = chosen[0].keyframe
        for series in chosen:
            check_array(series.shape, series.dtype)
            _check_complete(series, log)
        _check_coding(path, page, by_gdal=bool(geo_pages))
        if geo_pages:
            picture = geotiff.read(path, page.index, page.photometric == PALETTE)
            if page.photometric == MINISWHITE:
                picture = replace(picture, data=tiff_colour.as_intensity(picture.data, page))
        else:
            _warn_of_stray_pages(file)
            picture = geotiff.with_georeferencing(_picture(file, numbers), path, page)
        last = page if geo_pages or chosen[-1].is_multifile else chosen[-1].pages[-1].aspage()
        picture.metadata["facts"] |= tiff_tags.facts(page, last)
    return picture


def write(path: Path, picture: Picture) -> None:
    """Write a TIFF file of the flavour that the image came in."""
    if picture.metadata.get("flavour") == "gdal":
        geotiff.write(path, picture)
    else:
        tiff_writer.write(path, picture)


def _picture(file: Any, numbers: list[int]) -> Picture:
    """Return the series with these numbers as a picture whose values stay in the file."""
    series = file.series[numbers[0]]
    page, data = series.keyframe, _stored(file, numbers)
    axes = "".join(a if a in "TZCSYX" else "Q" for a in series.axes).rjust(data.ndim, "Q")
    pixel_size, record, metadata = tiff_metadata.describe(file, numbers[0])
    # tifffile gives stage positions the letter R. They are read as separate frames, and
    # no output keeps their names and coordinates.
    metadata["facts"]["stage positions"] = "R" in series.axes
    alpha = None
    if "S" in axes and page.extrasamples and page.extrasamples[-1] in ALPHA_SAMPLES:
        data, alpha = tiff_colour.split_alpha(data, axes.index("S"))
        axes = axes if data.ndim == len(axes) else axes.replace("S", "")
        metadata["alpha"] = int(page.extrasamples[-1])
    # In ImageJ and OME files a palette only colours the display: the indices are the data.
    if not (file.is_imagej or file.is_ome):
        data = tiff_colour.as_intensity(data, page)
        axes += "S" * (data.ndim - len(axes))
    elif calibration := metadata.pop("calibration", None):
        data = convert(data, partial(apply_calibration, *calibration))
    return Picture(data, axes, "tiff", alpha, pixel_size, record, metadata)


def _geotiff_pages(file: Any) -> list[Any]:
    """Return the pages that GDAL should read, each of which is a georeferenced image of its own.

    There are none if the file is not a GeoTIFF, or if its pages are a stack with one location.
    """

    def location(page: Any) -> list[Any]:
        tags = page.tags.values()
        return [tiff_tags.as_extratag(tag) for tag in tags if tag.code in tiff_tags.GEO]

    if file.is_imagej or file.is_ome or not (first := location(file.pages.first)):
        return []
    pages = [page.aspage() for page in file.pages]
    pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]
    is_stack = all(page.shape == pages[0].shape and location(page) in ([], first) for page in pages)
    return [] if is_stack and len(pages) > 1 else pages


def _series_to_read(file: Any, path: Path, part: str | None) -> list[int]:
    """Return the numbers of the series to read."""
    all_series = file.series
    kinds = {(series.shape, series.axes, series.dtype) for series in all_series}
    if part is None and len(kinds) == 1 and all_series[0].kind in ("shaped", "generic"):
        return list(range(len(all_series)))
    # tifffile also lists the series in the files of other stage positions. They count as empty.
    sizes = [series.size if series.keyframe.parent is file else 0 for series in all_series]
    return [_choose(sizes, path, part)]


def _warn_of_stray_pages(file: Any) -> None:
    """Warn of pages that belong to no series, unless they end in a thumbnail or a mask."""
    stray = len(file.pages) - sum(series.size // series.keyframe.size for series in file.series)
    if stray > 0 and not ((last := file.pages[-1].aspage()).is_reduced or last.is_mask):
        text = f"{file.filename} has pages that its metadata leave out, and {stray} were not read."
        warn(text, UserWarning)


def _choose(sizes: list[int], path: Path, part: str | None) -> int:
    """Return the index that `part` names, or by default that of the largest image."""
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
    """Warn of lossy compression and Bayer mosaics, and refuse colour spaces other than RGB."""
    if page.compression != UNCOMPRESSED or page.bitspersample % 8:
        require("imagecodecs", "Reading compressed or packed TIFF")
    codec = getattr(page.compression, "name", "").replace("OJPEG", "JPEG")
    if LOSSY_CODECS.search(codec):
        warn_of_codec(path, codec)
    if page.photometric == MOSAIC:
        warn_of_mosaic(path)
    is_decoded_to_rgb = by_gdal or (page.photometric == YCBCR and LOSSY_CODECS.search(codec))
    if page.photometric in NOT_INTENSITY and not is_decoded_to_rgb:
        raise Refusal(
            f"it holds {NOT_INTENSITY[page.photometric]}, not intensities. Convert it to RGB."
        )


def _check_complete(series: Any, log: list[str]) -> None:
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
    if damage := next(filter(DAMAGE_MESSAGES.search, log), None):
        raise Refusal(f"it is damaged or cut short ({damage}). Copy or export it again.")


def _stored(file: Any, numbers: list[int]) -> Stored:
    series = file.series[numbers[0]]
    shape, dtype, page = series.shape, series.dtype, series.keyframe
    # A series has a `dataoffset` if it is one uncompressed array, which needs no decoding.
    if series.dataoffset is not None and not series.is_multifile and len(numbers) == 1:
        path, stored = page.parent.filehandle.path, dtype.newbyteorder(page.parent.byteorder)
        reader: Any = partial(read_window, path, series.dataoffset, shape, stored, "C")
        return Stored(path, reader, shape, dtype, (1,) * len(shape))
    check_loadable(page.chunks, dtype)
    rows, columns = page.tile[-2:] if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    sizes = {"Y": rows, "X": columns, "S": page.samplesperpixel}
    block = tuple(min(n, sizes.get(a, 1)) for a, n in zip(series.axes, shape, strict=True))
    if len(numbers) > 1:
        shape, block = (len(numbers), *shape), (1, *block)
    path = file.filehandle.path
    return Stored(path, partial(_decode, path, numbers), shape, dtype, block)


def _decode(path: str, numbers: list[int], window: Window) -> np.ndarray:
    """Decode a window of one series, or of the stack of several."""

    def read_series(series: Any, window: Window) -> np.ndarray:
        if window == full_window(series.shape):
            return series.asarray()
        with series.aszarr(level=0) as store:
            return require("zarr", "Reading part of a TIFF file").open(store, mode="r")[window]

    with captured_log("tifffile"), require("tifffile", "Reading TIFF").TiffFile(path) as file:
        if len(numbers) == 1:
            return read_series(file.series[numbers[0]], window)
        return np.stack(
            [read_series(file.series[number], window[1:]) for number in numbers[window[0]]]
        )
