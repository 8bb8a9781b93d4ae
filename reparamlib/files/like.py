"""Give an array the metadata of a picture, or of one frame, slice or band of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.axes import named_axes
from .._util.containers import float_type, in_memory, is_dask, packing, unwrap, with_nan
from .picture import Picture, axis_letters, guess_axes, native

# These facts describe the other planes too, so a single plane is not expected to keep them.
_OF_OTHER_PLANES = "band names", "band tags", "tags of later pages", "ImageJ Labels"


def with_metadata(image: Any, like: Picture | None, axes: str | None) -> Picture:
    """Return a picture that has the values of `image` and the metadata of `like`."""
    data = unwrap(image)
    if not is_dask(data):
        data = native(in_memory(data))
    elif isinstance(data._meta, np.ma.MaskedArray):
        data = data.astype(float_type(data.dtype))
    if data.dtype.kind not in "biufc":
        hint = "the result's .image" if hasattr(image, "image") else "an array of numbers"
        raise TypeError(f"Cannot write a {type(image).__name__} of {data.dtype}: pass {hint}.")
    if not data.ndim or not data.size:
        raise ValueError(f"Cannot write an array of shape {data.shape}: it holds no image.")
    if like is None:
        own_axes = named_axes(image) or ""
        if not set("YX") <= set(own_axes):
            own_axes = guess_axes(data.shape)
        like = Picture(data, own_axes, "npy", metadata={"packing": packing(image)})
    elif not isinstance(like, Picture):
        raise TypeError(f"like is a {type(like).__name__}: pass what read_image returned.")
    elif data.shape != like.data.shape:
        like = _part_of(like, data)
    axes = axis_letters(axes, data.shape) if axes else like.axes
    if axes != like.axes:
        if like.metadata.get("flavour") == "gdal" or like.alpha is not None:
            raise ValueError(f"The bands or the alpha of `like` need its axes, {like.axes}.")
        like = replace(like, metadata=_without(like.metadata, "layout"))
    return replace(like, data=data, axes=axes, provenance=None)


def _part_of(like: Picture, data: Any) -> Picture:
    """Reduce the metadata of a picture to what holds for `data`, one frame, slice or band of it."""
    shape, whole_shape = data.shape, like.data.shape
    plane = tuple(n for axis, n in zip(like.axes, whole_shape, strict=True) if axis in "YX")
    if shape == plane:
        axes = "".join(axis for axis in like.axes if axis in "YX")
    elif len(shape) > 2 and shape == whole_shape[-len(shape) :]:
        axes = like.axes[-len(shape) :]
    else:
        raise ValueError(
            f"The image has shape {shape} and `like` has {whole_shape}, so its coordinates would "
            "be wrong. Leave out `like`, or pass the whole image."
        )
    facts = _without(like.metadata.get("facts", {}), *_OF_OTHER_PLANES)
    metadata = _without(like.metadata, "layout") | {"facts": facts}
    if bands := like.metadata.get("layout", {}).get("bands"):
        metadata |= _one_band(like, data, bands, facts)
    pixel_size = {axis: size for axis, size in like.pixel_size.items() if axis in axes}
    return replace(like, axes=axes, alpha=None, pixel_size=pixel_size, metadata=metadata)


def _one_band(like: Picture, data: Any, bands: list[Any], facts: dict[str, Any]) -> dict[str, Any]:
    """Return the metadata of the single band `data`.

    The band is identified by comparing its values with each band of `like`. If none matches, only
    the metadata on which all bands agree are kept. Dropped scales are recorded in `facts`.
    """
    matches = _matching_bands(like, data)
    candidates = [bands[n] for n in matches] or bands
    common = {
        key: value
        for key, value in candidates[0].items()
        if all(band[key] == value for band in candidates)
    }
    blank: dict[str, Any] = {"descriptions": None, "units": None, "tags": {}}
    description = blank | _without(common, "colorinterp")

    scale_and_offset = packing(like)
    if scale_and_offset and np.ndim(scale_and_offset[0]):
        scales, offsets = scale_and_offset
        distinct = {(scales.flat[n], offsets.flat[n]) for n in matches}
        scale_and_offset = distinct.pop() if len(distinct) == 1 else None
        facts["scale and offset, which differ between its bands"] = scale_and_offset is None
    return {"layout": {"bands": [description]}, "packing": scale_and_offset}


def _matching_bands(like: Picture, data: Any) -> list[int]:
    """Return the indices of the bands that equal `data`. Lazy arrays are not compared."""
    are_loaded = isinstance(like.data, np.ndarray) and isinstance(data, np.ndarray)
    if like.axes[0] not in "CS" or not are_loaded:
        return []
    values = with_nan(data)
    return [
        index
        for index, band in enumerate(like.data)
        if np.array_equal(with_nan(band), values, equal_nan=True)
    ]


def _without(entries: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if key not in keys}
