"""`read_image` and `write_image`."""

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
from .formats import FORMATS, SUFFIXES, detect, module
from .geotiff import sidecars
from .like import with_metadata
from .loading import as_lazy, loaded
from .losses import warn_of_losses
from .picture import Picture, rescale
from .rounding import check_flat
from .slabs import Slabs
from .tiff_flavours import is_ome_name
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
        Which image, if the file has several: a FITS HDU (2, "SCI" or "SCI,2"), the number of a
        TIFF series, or the name of an array in a Zarr group.
    lazy : bool
        Return a Dask array. TIFF, GeoTIFF, NumPy and Zarr are then read piece by piece, as needed.

    Returns
    -------
    Picture
        `data` holds the stored values, never rescaled; for FITS, the physical values.

    Examples
    --------
    >>> import tempfile, numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_image(f"{folder}/stack.tif", np.ones((5, 8, 8), "uint16"), axes="TYX")
    ...     read_image(f"{folder}/stack.tif")
    <Picture: tiff, axes TYX, shape (5, 8, 8), uint16>
    """
    return (as_lazy if lazy else loaded)(open_image(path, part))


def write_image(
    path: str | os.PathLike[str],
    image: ArrayLike | Picture,
    *,
    like: Picture | None = None,
    axes: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image, whole or not at all.

    Parameters
    ----------
    path : str or path
        Its ending chooses the format: one of `reparamlib.files.SUFFIXES`.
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
    # Absolute, so that no library takes the name for a URL and every worker finds the file.
    file = Path(path).expanduser().absolute()
    if not file.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    with reading(path):
        kind = detect(file)
        if kind in ("png", "jpeg", "npy") and part not in (None, 0, "0"):
            raise Refusal(f"it holds one image, so it has no part {part!r}.")
        return module(kind).read(file, None if part is None else str(part))


def check_output(path: Path, picture: Picture, itemsize: int, overwrite: bool) -> str:
    """Return the format of `path`, or refuse now what would fail after all the work."""
    kind = next((k for k, ends in FORMATS.items() if path.name.lower().endswith(ends)), None)
    if kind is None:
        raise ValueError(f"The ending of {path} names no format. Use one of {' '.join(SUFFIXES)}.")
    if path.is_dir() and not (kind == "zarr" and is_store(path)):
        raise FileExistsError(f"{path} is a folder, which is never replaced. Choose another name.")
    check_target(path, overwrite)
    size = math.prod(picture.data.shape)
    if kind in ("png", "jpeg"):
        check_flat(picture.axes, picture.data.shape, kind.upper())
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
    """Write a picture as it stands, telling `progress` how many more values are done."""
    kind = check_output(path, picture, picture.data.dtype.itemsize, overwrite)
    fitted = _fitted(picture, kind, path)
    data = fitted.data
    if isinstance(data, np.ndarray) and not fitted.metadata.get("storage", {}).get("masked"):
        data = with_nan(data)
    with atomic_path(path, overwrite) as draft:
        try:
            module(kind).write(draft, replace(fitted, data=Slabs(data, progress)))
        except OSError as error:
            cause = error.strerror or error.__cause__ or error
            if isinstance(error, FileNotFoundError | ConnectionError):
                raise  # from the input or the cluster, not from the output
            raise OSError(f"Could not write {path}: {cause}. Nothing was changed.") from error
        with warnings.catch_warnings(action="ignore"):
            written = open_image(draft)
        if written.data.size != data.size:
            raise OSError(f"{path} would not read back whole. Write another format.")
        ours = {file.name for file in draft.parent.iterdir()}
    warn_of_losses(path, picture, written)
    for sidecar in sidecars(path.absolute()) if kind == "tiff" else ():
        if sidecar.name not in ours:
            text = "describes another image, but a GIS would use it for"
            warn(f"{sidecar} {text} {path.name}: delete or rename it.", UserWarning)


def _fitted(picture: Picture, kind: str, path: Path) -> Picture:
    """Leave a picture with the metadata that a format can take, and its physical values."""
    metadata = picture.metadata
    if kind != picture.format.replace("geotiff", "tiff"):
        metadata = {"facts": metadata.get("facts", {})}
    elif is_ome_name(path) and metadata.get("flavour") == "gdal":
        metadata = {key: metadata[key] for key in ("facts", "geo")}
    elif kind == "zarr" and "layout" not in metadata:
        metadata = metadata | {"packing": None}
    data, alpha = picture.data, picture.alpha if kind in ("png", "tiff") else None
    if (pair := packing(picture)) and not metadata.get("packing"):
        text = "cannot state the original's scale and offset, so it holds the physical values"
        warn(f"{path.name} {text}.", UserWarning)
        data = rescale(data, *pair)
    return replace(picture, data=data, alpha=alpha, metadata=metadata)
