"""GeoTIFF through rasterio, and what GDAL finds in or beside any other TIFF."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._util.checks import warn
from .._util.containers import Missing
from .._util.optional import require
from . import georeference, provenance, tiff_tags
from .checks import check_array, check_loadable
from .picture import Picture, Stored, Window

RECORD = "REPARAMLIB"
LOSSLESS = ("deflate", "lzw", "zstd", "lzma", "packbits")


def read(path: Path, page: int, palette: bool) -> Picture:
    """Open one page of a GeoTIFF file. Several bands are channels."""
    with _open(path, page) as source:
        last = source.count
        opacity = [last] if last > 1 and source.colorinterp[-1].name == "alpha" else []
        bands = [band for band in source.indexes if band not in opacity]
        # Complex integers, as in Sentinel-1 SLC, are read as complex64.
        dtype = np.dtype(source.dtypes[0].replace("complex_int16", "complex64"))
        masked = bool(opacity) or any(f.name != "all_valid" for f in source.mask_flag_enums[0])
        colours = _palette(source) if palette else None
        block = source.block_shapes[0]
        check_array((last, *source.shape), dtype)
        check_loadable(block, dtype)

        def stored(bands: list[int], masked: bool, colours: np.ndarray | None) -> Stored:
            count = len(bands) if colours is None else len(colours)
            lead = (count,) * (count > 1)
            window = partial(_read_window, path, page, bands, masked, colours)
            kind = dtype if colours is None else colours.dtype
            return Stored(str(path), window, lead + source.shape, kind, lead + block, masked)

        data = stored(bands, masked, colours)
        alpha = stored(opacity, False, None) if opacity else None
        metadata = georeference.describe(source, [] if palette else bands, trailing=2)
        metadata |= {"flavour": "gdal", "storage": _storage(source, masked)}
    record = provenance.decode(metadata["geo"]["tags"][None].pop(RECORD, None))
    return Picture(data, "CYX"[-data.ndim :], "geotiff", alpha, {}, record, metadata)


def sidecars(path: Path) -> list[Path]:
    """Return the other files that GDAL reads with a TIFF."""
    try:
        with _open(path) as source:
            return [Path(name) for name in source.files[1:]]
    except (OSError, ImportError):  # GDAL cannot open every TIFF.
        return []


def located(picture: Picture, path: Path, page: Any) -> Picture:
    """Add what GDAL knows of a TIFF whose pixels tifffile reads."""
    tagged = any(code in page.tags for code in tiff_tags.GEO)
    beside = sidecars(path) if find_spec("rasterio") else [*path.parent.glob(f"{path.stem}.*w")]
    if (
        "Y" not in picture.axes
        or page.parent.filehandle.name != path.name
        or not (tagged or beside)
    ):
        return picture
    axes, data = picture.axes, picture.data
    count = data.shape[axes.index("S")] if "S" in axes and page.samplesperpixel > 1 else 1
    with _open(path, page.index) as source:
        found = georeference.describe(source, [*range(1, count + 1)], axes[::-1].find("S"))
        missing = Missing(() if source.nodata is None else (source.nodata,))
        mask = [flag.name for flag in source.mask_flag_enums[0]] == ["per_dataset"]
    if missing.flags or mask:
        hidden = partial(_read_mask, path, page.index, axes) if mask else None
        data = replace(data, read=partial(_read_marked, data.read, missing, hidden), masked=True)
    elif not (found["packing"] or any(found["facts"].values())):
        return picture
    for key in ("facts", "layout"):
        found[key] |= picture.metadata.get(key, {})
    plain = picture.metadata["flavour"] == "plain"
    kind = "geotiff" if plain else "tiff"
    return replace(picture, data=data, format=kind, metadata=picture.metadata | found)


def write(path: Path, picture: Picture) -> None:
    """Write a tiled GeoTIFF file, or a cloud-optimized one if the original was."""
    storage, shape = picture.metadata["storage"], picture.data.shape
    nodata, dtype = _nodata_and_type(storage, picture.data.dtype)
    bands = math.prod(shape[:-2])
    profile = {
        "height": shape[-2],
        "width": shape[-1],
        "count": bands + (picture.alpha is not None),
        "dtype": dtype,
        "nodata": nodata,
        "interleave": "band",
        "bigtiff": "if_safer",
        **storage["profile"],
    }
    if min(shape[-2:]) > 256:
        profile.update(tiled=True, blockxsize=256, blockysize=256)
    first = path.with_name(f"plain-{path.name}") if storage["cloud"] else path
    with georeference.placing(picture.metadata):
        with _create(first, picture, **profile) as target:
            if picture.provenance:
                target.update_tags(**{RECORD: provenance.encode(picture.provenance)})
            for window, values in picture.data:
                area = tuple((part.start, part.stop) for part in window[-2:])
                indexes = range(1, bands + 1)[window[0]] if len(shape) == 3 else [1]
                filled = _fill(values, dtype, nodata).reshape(-1, *values.shape[-2:])
                if target.nodata is None and dtype.kind == "f" and np.isnan(filled).any():
                    target.nodata = math.nan
                target.write(filled, list(indexes), window=area)
                if picture.alpha is not None and indexes[0] == 1:
                    alpha = np.asarray(picture.alpha[window[-2:]], dtype)
                    target.write(alpha, bands + 1, window=area)
            if storage["overviews"]:
                average = require("rasterio.enums", "Writing GeoTIFF").Resampling.average
                target.build_overviews(storage["overviews"], average)
        _check_written(first)
        if storage["cloud"]:
            _optimize(first, path, profile.get("compress", "none"))


def as_tags(path: Path, picture: Picture, bands: int, dtype: np.dtype) -> list[tuple[Any, ...]]:
    """Let GDAL write one pixel at `path`, with any sidecars, and return its tags."""
    options = {
        "count": bands,
        "dtype": "float32",
        "nodata": math.nan if dtype.kind == "f" else None,
    }
    with (
        georeference.placing(picture.metadata),
        _create(path, picture, width=1, height=1, **options),
    ):
        pass
    with require("tifffile", "Writing TIFF").TiffFile(path) as file:
        return [tiff_tags.portable(t) for t in file.pages.first.tags if t.code in tiff_tags.GEO]


@contextmanager
def _create(path: Path, picture: Picture, **profile: Any) -> Iterator[Any]:
    with _open(path, mode="w", photometric="minisblack", **profile) as target:
        georeference.apply(picture.metadata, target)
        yield target


def _optimize(first: Path, path: Path, compress: str) -> None:
    files = require("rasterio.shutil", "Writing GeoTIFF")
    with _open(first) as source:
        try:
            files.copy(source, path, driver="COG", compress=compress, bigtiff="if_safer")
        except Exception as error:  # rasterio keeps the classes of GDAL's errors private
            raise OSError(str(error)) from error
    for scratch in [*sidecars(first), first]:
        scratch.unlink()
    _check_written(path)


@contextmanager
def _open(path: Path, page: int = 0, mode: str = "r", **profile: Any) -> Iterator[Any]:
    rasterio = require("rasterio", "GeoTIFF")
    # Files with only control points or a no-data value are in order. (A catch_warnings block
    # would not be safe in the threads that read tiles.)
    warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
    name = f"GTIFF_DIR:{page + 1}:{path}" if page else path
    # GDAL's cache would otherwise grow to a twentieth of the machine's memory.
    with (
        rasterio.Env(GDAL_CACHEMAX=64 * 2**20),
        rasterio.open(name, mode, driver="GTiff", **profile) as dataset,
    ):
        yield dataset


def _read_window(
    path: Path, page: int, bands: list[int], masked: bool, colours: Any, window: Window
) -> np.ndarray:
    area = tuple((part.start, part.stop) for part in window[-2:])
    wanted = bands[window[0]] if len(window) == 3 and colours is None else bands[0]
    with _open(path, page) as source:
        values = source.read(wanted, window=area)
        # GDAL would look at the real part alone, and overlooks the value if there is a mask.
        invalid = False if source.nodata is None else values == source.nodata
        if masked and (values.dtype.kind != "c" or source.nodata is None):
            invalid = invalid | (source.read_masks(wanted, window=area) == 0)
        if masked and source.colorinterp[-1].name == "alpha":
            # GDAL's own masks ignore an alpha band of floats, which gdalwarp writes.
            invalid = invalid | (source.read(source.count, window=area) == 0)
    if colours is not None:
        values = colours[window[0] if len(window) == 3 else 0][..., values]
    invalid = invalid & ~np.isnan(values) if masked else False
    return np.ma.array(values, mask=invalid) if np.any(invalid) else values


def _read_mask(path: Path, page: int, axes: str, window: Window) -> np.ndarray:
    area = tuple((window[axes.index(a)].start, window[axes.index(a)].stop) for a in "YX")
    with _open(path, page) as source:
        hidden = source.read_masks(1, window=area) == 0
    return hidden[tuple(slice(None) if axis in "YX" else None for axis in axes)]


def _read_marked(read: Any, missing: Missing, hidden: Any, window: Window) -> np.ndarray:
    values = missing(read(window))
    return np.ma.array(values, mask=values.mask | hidden(window)) if hidden else values


def _palette(source: Any) -> np.ndarray:
    """Return one row of brightness for a grey palette, else three."""
    table = np.array([colour[:3] for _, colour in sorted(source.colormap(1).items())], "u1").T
    return table[:1] if (table == table[0]).all() else table


def _storage(source: Any, masked: bool) -> dict[str, Any]:
    profile: dict[str, Any] = {}
    if compress := source.profile.get("compress"):
        profile.update(compress=compress if compress in LOSSLESS else "deflate", zlevel=1)
    return {
        "profile": profile,
        "nodata": source.nodata,
        "masked": masked,
        "overviews": source.overviews(1),
        "cloud": source.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG",
    }


def _nodata_and_type(storage: dict[str, Any], dtype: np.dtype) -> tuple[float | None, np.dtype]:
    """Keep the no-data value, in a type that can hold it. A mask band becomes NaN."""
    dtype = np.dtype({"?": "u1", "e": "f4"}.get(dtype.char, dtype))
    nodata = storage["nodata"]
    if nodata is None:
        if not storage["masked"]:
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
        if np.any(values[~invalid] == nodata):
            warn(
                f"Some values equal the no-data value {nodata:g}, and will read as missing.",
                UserWarning,
            )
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
