"""GeoTIFF through rasterio."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._optional import require
from . import provenance
from .checks import Refusal, check_array, check_loadable
from .picture import Picture, Stored, Window

RECORD = "REPARAMLIB"
LOSSLESS = ("deflate", "lzw", "zstd", "lzma", "packbits")
DERIVED = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC", "xml:")
PER_BAND = ("descriptions", "scales", "offsets", "units", "colorinterp")


def read(path: Path, part: str | None) -> Picture:
    """Open a GeoTIFF file. Several bands are channels."""
    if part not in (None, "0"):
        raise Refusal(f"a GeoTIFF is read with all its bands, so it has no part {part!r}.")
    with _open(path) as source:
        kinds = dict(zip(source.indexes, (kind.name for kind in source.colorinterp), strict=True))
        last = source.count
        opacity = [last] if last > 1 and kinds[last] == "alpha" else []
        bands = [band for band in kinds if band not in opacity]
        # Complex integers, as in Sentinel-1 SLC, are read as complex64.
        dtype = np.dtype(source.dtypes[0].replace("complex_int16", "complex64"))
        masked = bool(opacity) or any(f.name != "all_valid" for f in source.mask_flag_enums[0])
        colours = _palette(source) if kinds[1] == "palette" else None
        block = source.block_shapes[0]
        check_array((last, *source.shape), dtype)
        check_loadable(block, dtype)

        def stored(bands: list[int], masked: bool, colours: np.ndarray | None) -> Stored:
            count = len(bands) if colours is None else len(colours)
            lead = (count,) * (count > 1)
            window = partial(_read_window, path, bands, masked, colours)
            kind = dtype if colours is None else colours.dtype
            return Stored(str(path), window, lead + source.shape, kind, lead + block, masked)

        data = stored(bands, masked, colours)
        alpha = stored(opacity, False, None) if opacity else None
        metadata = _metadata(source, masked, per_band=colours is None)
    record = provenance.decode(metadata["tags"][None].pop(RECORD, None))
    return Picture(data, "CYX"[-data.ndim :], "geotiff", alpha, {}, record, metadata)


def write(path: Path, picture: Picture) -> None:
    """Write a tiled GeoTIFF file, or a cloud-optimized one if the original was."""
    metadata, shape = picture.metadata, picture.data.shape
    nodata, dtype = _nodata_and_type(metadata, picture.data.dtype)
    bands = math.prod(shape[:-2])
    profile = {
        "height": shape[-2],
        "width": shape[-1],
        "count": bands + (picture.alpha is not None),
        "dtype": dtype,
        "nodata": nodata,
        "interleave": "band",
        "bigtiff": "if_safer",
        "photometric": "minisblack",
        **metadata["profile"],
    }
    if min(shape[-2:]) > 256:
        profile.update(tiled=True, blockxsize=256, blockysize=256)
    first = path.with_name(path.name + ".plain") if metadata["cloud"] else path
    with _open(first, "w", **profile) as target:
        _describe(target, picture)
        for window, values in picture.data:
            area = tuple((part.start, part.stop) for part in window[-2:])
            indexes = range(1, bands + 1)[window[0]] if len(shape) == 3 else [1]
            filled = _fill(values, dtype, nodata).reshape(-1, *values.shape[-2:])
            target.write(filled, list(indexes), window=area)
            if picture.alpha is not None and indexes[0] == 1:
                target.write(np.asarray(picture.alpha[window[-2:]], dtype), bands + 1, window=area)
        if metadata["overviews"]:
            average = require("rasterio.enums", "Writing GeoTIFF").Resampling.average
            target.build_overviews(metadata["overviews"], average)
    _check_written(first)
    if metadata["cloud"]:
        copy = require("rasterio.shutil", "Writing GeoTIFF").copy
        with _open(first) as source:
            compress = profile.get("compress", "none")
            try:
                copy(source, path, driver="COG", compress=compress, bigtiff="if_safer")
            except Exception as error:  # rasterio keeps the classes of GDAL's errors private
                raise OSError(str(error)) from error
        _check_written(path)


@contextmanager
def _open(path: Path, mode: str = "r", **profile: Any) -> Iterator[Any]:
    rasterio = require("rasterio", "GeoTIFF")
    # Files with only control points or a no-data value are in order. (A catch_warnings block
    # would not be safe in the threads that read tiles.)
    warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
    # GDAL's cache would otherwise grow to a twentieth of the machine's memory.
    with (
        rasterio.Env(GDAL_CACHEMAX=64 * 2**20),
        rasterio.open(path, mode, driver="GTiff", **profile) as dataset,
    ):
        yield dataset


def _read_window(
    path: Path, bands: list[int], masked: bool, colours: np.ndarray | None, window: Window
) -> np.ndarray:
    area = tuple((part.start, part.stop) for part in window[-2:])
    wanted = bands[window[0]] if len(window) == 3 and colours is None else bands[0]
    with _open(path) as source:
        values = source.read(wanted, window=area)
        if values.dtype.kind == "c" and source.nodata is not None:
            invalid = values == source.nodata  # GDAL would look at the real part alone
        else:
            invalid = source.read_masks(wanted, window=area) == 0 if masked else False
        if masked and source.colorinterp[-1].name == "alpha":
            # GDAL's own masks ignore an alpha band of floats, which gdalwarp writes.
            invalid = invalid | (source.read(source.count, window=area) == 0)
    if colours is not None:
        values = colours[window[0] if len(window) == 3 else 0][..., values]
    invalid = invalid & ~np.isnan(values) if masked else False
    return np.ma.array(values, mask=invalid) if np.any(invalid) else values


def _palette(source: Any) -> np.ndarray:
    """Return one row of brightness for a grey palette, else three."""
    table = np.array([colour[:3] for _, colour in sorted(source.colormap(1).items())], "u1").T
    return table[:1] if (table == table[0]).all() else table


def _metadata(source: Any, masked: bool, per_band: bool) -> dict[str, Any]:
    points, points_crs = source.gcps
    profile = {"gcps": points, "crs": points_crs} if points else {"crs": source.crs}
    if not source.transform.is_identity:
        profile = {"crs": source.crs, "transform": source.transform}
    if source.rpcs:
        profile["rpcs"] = source.rpcs
    if compress := source.profile.get("compress"):
        profile.update(compress=compress if compress in LOSSLESS else "deflate", zlevel=1)
    spaces = [space for space in source.tag_namespaces() if not space.startswith(DERIVED)]
    metadata = {
        "profile": profile,
        "nodata": source.nodata,
        "masked": masked,
        "tags": {space: source.tags(ns=space) for space in [None, *spaces]},
        "overviews": source.overviews(1),
        "cloud": source.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG",
    }
    if per_band:
        metadata["layout"] = {name: getattr(source, name) for name in PER_BAND}
        metadata["layout"]["tags"] = [source.tags(band) for band in source.indexes]
    return metadata


def _describe(target: Any, picture: Picture) -> None:
    for space, tags in picture.metadata["tags"].items():
        _set_tags(target, 0, space, tags)
    if picture.provenance:
        _set_tags(target, 0, None, {RECORD: provenance.encode(picture.provenance)})
    if layout := picture.metadata.get("layout"):
        for name in PER_BAND:
            setattr(target, name, layout[name])
        for band, tags in enumerate(layout["tags"], start=1):
            _set_tags(target, band, None, tags)


def _set_tags(target: Any, band: int, space: str | None, tags: dict[str, str]) -> None:
    stale = ("STATISTICS_", "TIFFTAG_MINSAMPLEVALUE", "TIFFTAG_MAXSAMPLEVALUE")
    kept = {k: v for k, v in tags.items() if not k.startswith(stale) and k not in ("ns", "bidx")}
    target.update_tags(band, space, **kept)


def _nodata_and_type(metadata: dict[str, Any], dtype: np.dtype) -> tuple[float | None, np.dtype]:
    """Keep the no-data value, in a type that can hold it. A mask band becomes NaN."""
    dtype = np.dtype({"?": "u1", "e": "f4"}.get(dtype.char, dtype))
    nodata = metadata["nodata"]
    if nodata is None:
        if not metadata["masked"]:
            return None, dtype
        nodata = math.nan
    for wider in (dtype, np.promote_types(dtype, np.float32)):
        with np.errstate(all="ignore"):
            if np.array_equal(np.array(nodata).astype(wider), nodata, equal_nan=True):
                return nodata, wider
    return nodata, np.promote_types(dtype, np.float64)


def _fill(values: np.ndarray, dtype: np.dtype, nodata: float | None) -> np.ndarray:
    invalid = np.ma.getmaskarray(values) | np.isnan(np.ma.getdata(values))
    values = np.ma.getdata(values).astype(dtype)
    if nodata is not None:
        values[invalid] = nodata
    return values


def _check_written(path: Path) -> None:
    """GDAL only logs what goes wrong as it closes a file, so look for every block."""
    tifffile = require("tifffile", "Writing GeoTIFF")
    try:
        with tifffile.TiffFile(path) as file:
            ends = [np.add(page.dataoffsets, page.databytecounts) for page in file.pages]
            whole = all(min(page.databytecounts) > 0 for page in file.pages)
        whole = whole and max(end.max() for end in ends) <= path.stat().st_size
    except (tifffile.TiffFileError, ValueError):
        whole = False
    if not whole:
        raise OSError("GDAL could not finish the file. The disk may be full")
