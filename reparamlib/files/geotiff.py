"""Read and write GeoTIFF files with rasterio, and add georeferencing to other TIFF files."""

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
from .._util.conventions import Missing
from .._util.optional import require
from . import georeference, provenance, tiff_tags
from .checks import check_array, check_loadable
from .picture import Picture, Stored, Window, storable_type

RECORD_TAG = "REPARAMLIB"
LOSSLESS_CODECS = ("deflate", "lzw", "zstd", "lzma", "packbits")
# The side of an output tile in pixels, which is GDAL's default.
_TILE_SIDE = 256
# The bytes of GDAL's block cache, which would otherwise grow to a twentieth of the machine's
# memory. The value is a judgement.
_CACHE_BYTES = 64 * 2**20


def read(path: Path, page: int, palette: bool) -> Picture:
    """Open one page of a GeoTIFF file. Several bands are channels."""
    with _open(path, page) as source:
        last = source.count
        alpha_bands = [last] if last > 1 and source.colorinterp[-1].name == "alpha" else []
        bands = [band for band in source.indexes if band not in alpha_bands]
        # Complex integers, as in Sentinel-1 SLC, are read as complex64.
        dtype = np.dtype(source.dtypes[0].replace("complex_int16", "complex64"))
        masked = bool(alpha_bands) or any(f.name != "all_valid" for f in source.mask_flag_enums[0])
        colours = _palette(source) if palette else None
        block = source.block_shapes[0]
        check_array((last, *source.shape), dtype)
        check_loadable(block, dtype)

        def stored(bands: list[int], masked: bool, colours: np.ndarray | None) -> Stored:
            count = len(bands) if colours is None else len(colours)
            band_axis = (count,) if count > 1 else ()
            reader = partial(_read_window, path, page, bands, masked, colours)
            value_type = dtype if colours is None else colours.dtype
            shape, chunks = band_axis + source.shape, band_axis + block
            return Stored(str(path), reader, shape, value_type, chunks, masked)

        data = stored(bands, masked, colours)
        alpha = stored(alpha_bands, False, None) if alpha_bands else None
        metadata = georeference.describe(source, [] if palette else bands, axes_after_bands=2)
        metadata |= {"flavour": "gdal", "storage": _storage(source, masked)}
    record = provenance.decode(metadata["geo"]["tags"][None].pop(RECORD_TAG, None))
    return Picture(data, "CYX"[-data.ndim :], "geotiff", alpha, {}, record, metadata)


def sidecars(path: Path) -> list[Path]:
    """Return the other files that GDAL reads with a TIFF."""
    try:
        with _open(path) as source:
            return [Path(name) for name in source.files[1:]]
    except (OSError, ImportError):  # GDAL cannot open every TIFF.
        return []


def with_georeferencing(picture: Picture, path: Path, page: Any) -> Picture:
    """Add the georeferencing and no-data that GDAL finds in or beside a TIFF that tifffile read."""
    has_geo_tags = any(code in page.tags for code in tiff_tags.GEO)
    # Without rasterio, look for world files such as .tfw, so that `_open` can ask for the library.
    beside = sidecars(path) if find_spec("rasterio") else [*path.parent.glob(f"{path.stem}.*w")]
    is_in_other_file = page.parent.filehandle.name != path.name
    if "Y" not in picture.axes or is_in_other_file or not (has_geo_tags or beside):
        return picture

    axes, data = picture.axes, picture.data
    count = data.shape[axes.index("S")] if "S" in axes and page.samplesperpixel > 1 else 1
    bands = list(range(1, count + 1))
    with _open(path, page.index) as source:
        found = georeference.describe(source, bands, axes_after_bands=axes[::-1].find("S"))
        missing = Missing(() if source.nodata is None else (source.nodata,))
        has_mask_band = [flag.name for flag in source.mask_flag_enums[0]] == ["per_dataset"]
    if missing.flags or has_mask_band:
        read_mask = partial(_read_mask, path, page.index, axes) if has_mask_band else None
        data = replace(data, read=partial(_read_masked, data.read, missing, read_mask), masked=True)
    elif not (found["packing"] or any(found["facts"].values())):
        return picture
    for key in ("facts", "layout"):
        found[key] |= picture.metadata.get(key, {})
    kind = "geotiff" if picture.metadata["flavour"] == "plain" else "tiff"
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
    if min(shape[-2:]) > _TILE_SIDE:
        profile.update(tiled=True, blockxsize=_TILE_SIDE, blockysize=_TILE_SIDE)
    # GDAL makes a cloud-optimized GeoTIFF (COG) only as a copy of a finished file.
    plain_path = path.with_name(f"plain-{path.name}") if storage["cloud"] else path
    with georeference.gdal_environment(picture.metadata):
        with _create(plain_path, picture, **profile) as target:
            if picture.provenance:
                target.update_tags(**{RECORD_TAG: provenance.encode(picture.provenance)})
            _write_pixels(target, picture, dtype, nodata)
            if storage["overviews"]:
                average = require("rasterio.enums", "Writing GeoTIFF").Resampling.average
                target.build_overviews(storage["overviews"], average)
        _check_written(plain_path)
        if storage["cloud"]:
            _copy_as_cog(plain_path, path, profile.get("compress", "none"))


def _write_pixels(target: Any, picture: Picture, dtype: np.dtype, nodata: float | None) -> None:
    """Write the bands slab by slab, and any alpha as one more band."""
    shape = picture.data.shape
    bands = math.prod(shape[:-2])
    for window, values in picture.data:
        area = _area(window)
        indexes = range(1, bands + 1)[window[0]] if len(shape) == 3 else [1]
        filled = _fill_nodata(values, dtype, nodata).reshape(-1, *values.shape[-2:])
        if target.nodata is None and dtype.kind == "f" and np.isnan(filled).any():
            target.nodata = math.nan
        target.write(filled, list(indexes), window=area)
        if picture.alpha is not None and indexes[0] == 1:
            alpha = np.asarray(picture.alpha[window[-2:]], dtype)
            target.write(alpha, bands + 1, window=area)


def _area(window: Window) -> tuple[tuple[int, int], ...]:
    """Return the rows and columns of a window in the form that rasterio takes."""
    return tuple((span.start, span.stop) for span in window[-2:])


def as_tags(path: Path, picture: Picture, bands: int, dtype: np.dtype) -> list[tuple[Any, ...]]:
    """Return the georeferencing as TIFF tags, for a file that tifffile writes.

    To encode them, GDAL writes an image of one pixel at `path`. Its sidecar files stay there.
    """
    options = {
        "count": bands,
        "dtype": "float32",
        "nodata": math.nan if dtype.kind == "f" else None,
    }
    with (
        georeference.gdal_environment(picture.metadata),
        _create(path, picture, width=1, height=1, **options),
    ):
        pass
    with require("tifffile", "Writing TIFF").TiffFile(path) as file:
        return [tiff_tags.as_extratag(t) for t in file.pages.first.tags if t.code in tiff_tags.GEO]


@contextmanager
def _create(path: Path, picture: Picture, **profile: Any) -> Iterator[Any]:
    with _open(path, mode="w", photometric="minisblack", **profile) as target:
        georeference.apply(picture.metadata, target)
        yield target


def _copy_as_cog(plain_path: Path, path: Path, compress: str) -> None:
    """Copy a plain GeoTIFF to a cloud-optimized one at `path`, and delete the plain one."""
    files = require("rasterio.shutil", "Writing GeoTIFF")
    with _open(plain_path) as source:
        try:
            files.copy(source, path, driver="COG", compress=compress, bigtiff="if_safer")
        except Exception as error:  # rasterio keeps the classes of GDAL's errors private.
            raise OSError(str(error)) from error
    for scratch in [*sidecars(plain_path), plain_path]:
        scratch.unlink()
    _check_written(path)


@contextmanager
def _open(path: Path, page: int = 0, mode: str = "r", **profile: Any) -> Iterator[Any]:
    rasterio = require("rasterio", "GeoTIFF")
    # A file with only control points or a no-data value is valid, so it needs no warning. The
    # filter is global, because `catch_warnings` would not be safe in the threads that read tiles.
    warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
    name = f"GTIFF_DIR:{page + 1}:{path}" if page else path
    with (
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
        rasterio.open(name, mode, driver="GTiff", **profile) as dataset,
    ):
        yield dataset


def _read_window(
    path: Path, page: int, bands: list[int], masked: bool, colours: Any, window: Window
) -> np.ndarray:
    """Read a window of some bands, mask its no-data, and look up any palette `colours`."""
    area = _area(window)
    wanted = bands[window[0]] if len(window) == 3 and colours is None else bands[0]
    with _open(path, page) as source:
        values = source.read(wanted, window=area)
        # GDAL would compare only the real part with the no-data value, and it ignores that value
        # if the file also has a mask.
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
    """Read a window of the mask band, which is True at no-data and broadcasts along other axes."""
    area = tuple((window[axes.index(a)].start, window[axes.index(a)].stop) for a in "YX")
    with _open(path, page) as source:
        invalid = source.read_masks(1, window=area) == 0
    return invalid[tuple(slice(None) if axis in "YX" else None for axis in axes)]


def _read_masked(read: Any, missing: Missing, read_mask: Any, window: Window) -> np.ndarray:
    values = missing(read(window))
    return np.ma.array(values, mask=values.mask | read_mask(window)) if read_mask else values


def _palette(source: Any) -> np.ndarray:
    """Return the palette as a table with one row if it is grey, or else three rows for RGB."""
    table = np.array([colour[:3] for _, colour in sorted(source.colormap(1).items())], "u1").T
    return table[:1] if (table == table[0]).all() else table


def _storage(source: Any, masked: bool) -> dict[str, Any]:
    """Return how the file is stored, so that `write` can do the same without a lossy codec."""
    profile: dict[str, Any] = {}
    if compress := source.profile.get("compress"):
        profile.update(compress=compress if compress in LOSSLESS_CODECS else "deflate", zlevel=1)
    return {
        "profile": profile,
        "nodata": source.nodata,
        "masked": masked,
        "overviews": source.overviews(1),
        "cloud": source.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG",
    }


def _nodata_and_type(storage: dict[str, Any], dtype: np.dtype) -> tuple[float | None, np.dtype]:
    """Return the no-data value and a type that holds it exactly. NaN replaces a mask band."""
    dtype = storable_type(dtype)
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


def _fill_nodata(values: np.ndarray, dtype: np.dtype, nodata: float | None) -> np.ndarray:
    """Convert the values to `dtype`, with the no-data value in place of masked values and NaN."""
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
    """Check that every block is in the file, because GDAL only logs an error while closing one."""
    tifffile = require("tifffile", "Writing GeoTIFF")
    try:
        with tifffile.TiffFile(path) as file:
            ends = [np.add(page.dataoffsets, page.databytecounts) for page in file.pages]
            is_complete = all(min(page.databytecounts) > 0 for page in file.pages)
        is_complete = is_complete and max(end.max() for end in ends) <= path.stat().st_size
    except (tifffile.TiffFileError, ValueError):
        is_complete = False
    if not is_complete:
        raise OSError("GDAL could not finish the file. The disk may be full")
