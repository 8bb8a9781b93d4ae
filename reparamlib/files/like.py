"""Give an array the metadata of a picture, or of one frame, slice or band of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.axes import named_axes
from .._util.containers import float_type, in_memory, is_dask, packing, unwrap, with_nan
from .picture import Picture, axis_letters, guess_axes, native

_OF_OTHER_PLANES = "band names", "band tags", "tags of later pages", "ImageJ Labels"


def with_metadata(image: Any, like: Picture | None, axes: str | None) -> Picture:
    """Give an array the metadata of `like`."""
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
        named = named_axes(image) or ""
        named = named if {*"YX"} <= {*named} else guess_axes(data.shape)
        like = Picture(data, named, "npy", metadata={"packing": packing(image)})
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
    """Keep what still holds for one frame, slice or band of a picture."""
    shape, sizes = data.shape, like.data.shape
    plane = tuple(n for axis, n in zip(like.axes, sizes, strict=True) if axis in "YX")
    if shape == plane:
        axes = "".join(axis for axis in like.axes if axis in "YX")
    elif len(shape) > 2 and shape == sizes[-len(shape) :]:
        axes = like.axes[-len(shape) :]
    else:
        raise ValueError(
            f"The image has shape {shape} and `like` has {sizes}, so its coordinates would be "
            "wrong. Leave out `like`, or pass the whole image."
        )
    facts = _without(like.metadata.get("facts", {}), *_OF_OTHER_PLANES)
    metadata = _without(like.metadata, "layout") | {"facts": facts}
    if bands := like.metadata.get("layout", {}).get("bands"):
        metadata |= _one_band(like, data, bands, facts)
    pixel_size = {axis: size for axis, size in like.pixel_size.items() if axis in axes}
    return replace(like, axes=axes, alpha=None, pixel_size=pixel_size, metadata=metadata)


def _one_band(like: Picture, data: Any, bands: list[Any], facts: dict[str, Any]) -> dict[str, Any]:
    """Describe a band in full if its values show which it is, or else by what all bands share."""
    whole, known = like.data, []
    if like.axes[0] in "CS" and isinstance(whole, np.ndarray) and isinstance(data, np.ndarray):
        plain = with_nan(data)
        known = [n for n, b in enumerate(whole) if np.array_equal(with_nan(b), plain, True)]
    alike = [bands[n] for n in known] or bands
    blank: dict[str, Any] = {"descriptions": None, "units": None, "tags": {}}
    band = {k: v for k, v in alike[0].items() if all(other[k] == v for other in alike)}
    pair = packing(like)
    if pair and np.ndim(pair[0]):
        pairs = {(pair[0].flat[n], pair[1].flat[n]) for n in known}
        pair = pairs.pop() if len(pairs) == 1 else None
        facts["scale and offset, which differ between its bands"] = pair is None
    return {"layout": {"bands": [blank | _without(band, "colorinterp")]}, "packing": pair}


def _without(entries: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if key not in keys}
