"""The entry points `read_image` and `write_image`, and the steps that all formats share."""

import math
import os
import shutil
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import warn
from .._util.containers import packing, with_nan
from .atomic import atomic_path, check_target
from .checks import MAX_LOADED, Refusal, reading
from .formats import FORMATS, SUFFIXES, detect, format_module
from .geotiff import sidecars
from .like import with_metadata
from .loading import as_lazy, loaded
from .losses import warn_of_losses
from .ome import is_ome_name
from .picture import Picture, rescale
from .read_warnings import warn_if_much_is_masked
from .rounding import check_single_image
from .slabs import Slabs
from .zarr import is_store


def read_image(
    path: str | os.PathLike[str], *, part: int | str | None = None, lazy: bool = False
) -> Picture:
    """Read a PNG, JPEG, TIFF (ImageJ, OME and GeoTIFF too), FITS, NumPy or Zarr image.

    Parameters
    ----------
    path : str or path
        The file, or the folder of a Zarr store. Its content decides the format, not its name.
    part : int or str, optional
        The image to read, if the file has several: a FITS HDU (2, "SCI" or "SCI,2"), the number of
        a TIFF series, or the name of an array in a Zarr group.
    lazy : bool
        Whether to return a Dask array. TIFF, GeoTIFF, NumPy and Zarr files are then read in chunks,
        as they are needed.

    Returns
    -------
    Picture
        Its `data` are the stored values, which are never rescaled. For FITS they are the physical
        values.

    Examples
    --------
    >>> import tempfile, numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_image(f"{folder}/stack.tif", np.ones((5, 8, 8), "uint16"), axes="TYX")
    ...     read_image(f"{folder}/stack.tif")
    <Picture: tiff, axes TYX, shape (5, 8, 8), uint16>
    """
    picture = open_image(path, part)
    picture = picture if lazy else loaded(picture)
    warn_if_much_is_masked(Path(path), picture)
    return as_lazy(picture) if lazy else picture


def write_image(
    path: str | os.PathLike[str],
    image: ArrayLike | Picture,
    *,
    like: Picture | None = None,
    axes: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image atomically: the file either appears complete, or nothing changes.

    Parameters
    ----------
    path : str or path
        The file to write. Its suffix, one of `reparamlib.files.SUFFIXES`, chooses the format.
    image : array_like or Picture
        The stored values. NaN and masked values are no-data. A Dask array is
        computed and written piece by piece. PNG and JPEG round with a warning, and refuse where
        that would change the image by more than 1%.
    like : Picture, optional
        The picture whose axes, alpha, pixel size, header and georeferencing to write back.
        `image` has its shape, or is one frame, slice or band of it. A warning names whatever
        the file does not keep. A scale and offset that it cannot state are applied to the values.
    axes : str, optional
        The letters of `Picture.axes`, if not those of `like`.
    overwrite : bool
        Whether to replace an existing file.
    """
    if isinstance(image, Picture):
        picture = with_metadata(image.data, like or image, axes)
        picture = replace(picture, provenance=image.provenance)
    else:
        picture = with_metadata(image, like, axes)
    write_picture(Path(path).expanduser(), picture, overwrite)


def open_image(path: str | os.PathLike[str], part: int | str | None = None) -> Picture:
    """Read a file's metadata. Where the format allows, the values stay `Stored`."""
    # No library mistakes an absolute path for a URL, and every worker of a cluster can find it.
    file = Path(path).expanduser().absolute()
    if not file.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    with reading(path):
        kind = detect(file)
        if kind in ("png", "jpeg", "npy") and part not in (None, 0, "0"):
            raise Refusal(f"it holds one image, so it has no part {part!r}.")
        return format_module(kind).read(file, None if part is None else str(part))


def check_output(path: Path, picture: Picture, itemsize: int, overwrite: bool) -> str:
    """Return the format of `path`, or raise an error if writing the picture there would fail.

    The command calls this before it denoises, so that no work is lost.
    """
    kind = next((k for k, ends in FORMATS.items() if path.name.lower().endswith(ends)), None)
    if kind is None:
        raise ValueError(f"The ending of {path} names no format. Use one of {' '.join(SUFFIXES)}.")
    if path.is_dir() and not (kind == "zarr" and is_store(path)):
        raise FileExistsError(f"{path} is a folder, which is never replaced. Choose another name.")
    check_target(path, overwrite)
    size = math.prod(picture.data.shape)
    if kind in ("png", "jpeg"):
        check_single_image(picture.axes, picture.data.shape, kind.upper())
    if kind in ("png", "jpeg", "fits") and size > MAX_LOADED:
        raise ValueError(
            f"{kind.upper()} is written in one piece, of at most {MAX_LOADED:,} values. "
            "Write a .tif, .npy or .zarr file instead."
        )
    if size * itemsize > (free := shutil.disk_usage(path.parent).free):
        raise OSError(
            f"{path} needs up to {size * itemsize / 1e6:,.0f} MB, and its disk has "
            f"{free / 1e6:,.0f} MB free. Make room, or write to another disk."
        )
    return kind


def write_picture(
    path: Path,
    picture: Picture,
    overwrite: bool,
    progress: Callable[[int], object] = lambda values: None,
) -> None:
    """Write a picture, read its metadata back, and warn of whatever the file has not kept.

    `progress` is called with the number of values that were computed since its last call.
    """
    kind = check_output(path, picture, picture.data.dtype.itemsize, overwrite)
    adapted = _adapt_to_format(picture, kind, path)
    data = adapted.data
    if isinstance(data, np.ndarray) and not adapted.metadata.get("storage", {}).get("masked"):
        data = with_nan(data)
    with atomic_path(path, overwrite) as draft:
        try:
            format_module(kind).write(draft, replace(adapted, data=Slabs(data, progress)))
        except OSError as error:
            cause = error.strerror or error.__cause__ or error
            if isinstance(error, FileNotFoundError | ConnectionError):
                raise  # These come from the input or the cluster, not from the output.
            raise OSError(f"Could not write {path}: {cause}. Nothing was changed.") from error
        with warnings.catch_warnings(action="ignore"):
            written = open_image(draft)
        if written.data.size != data.size:
            raise OSError(f"{path} would not read back whole. Write another format.")
        written_names = {file.name for file in draft.parent.iterdir()}
    warn_of_losses(path, picture, written)
    if kind == "tiff":
        _warn_of_stale_sidecars(path, written_names)


def _warn_of_stale_sidecars(path: Path, written_names: set[str]) -> None:
    """Warn of older files beside a TIFF from which GDAL would take its georeferencing."""
    for sidecar in sidecars(path.absolute()):
        if sidecar.name not in written_names:
            text = "describes another image, but a GIS would use it for"
            warn(f"{sidecar} {text} {path.name}: delete or rename it.", UserWarning)


def _adapt_to_format(picture: Picture, kind: str, path: Path) -> Picture:
    """Drop the metadata that a format cannot hold. Apply a scale and offset that it cannot."""
    metadata = picture.metadata
    if kind != picture.format.replace("geotiff", "tiff"):
        metadata = {"facts": metadata.get("facts", {})}
    elif is_ome_name(path) and metadata.get("flavour") == "gdal":
        metadata = {key: metadata[key] for key in ("facts", "geo")}
    elif kind == "zarr" and "layout" not in metadata:
        metadata = metadata | {"packing": None}
    data = picture.data
    alpha = picture.alpha if kind in ("png", "tiff") else None
    scale_and_offset = packing(picture)
    if scale_and_offset and not metadata.get("packing"):
        text = "cannot state the original's scale and offset, so it holds the physical values"
        warn(f"{path.name} {text}.", UserWarning)
        data = rescale(data, *scale_and_offset)
    return replace(picture, data=data, alpha=alpha, metadata=metadata)
