"""The channels of a file, each as a `Stack` in the units of its noise."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.observations import check_exposure_shape
from .._util.containers import Missing, float_type, packing, with_nan
from ..denoising.stack import MOST_BANDS, Stack
from ..files.picture import Picture, convert, expand, rescale, take
from ..noise import NoiseModel, Speckle


def channel_axis(picture: Picture) -> int | None:
    """Return the axis along which the recipes differ, if any."""
    axis = picture.axes.find("C")
    return axis if axis >= 0 and picture.data.shape[axis] <= MOST_BANDS else None


def time_axis(picture: Picture) -> int | None:
    """Return the axis named time, or else the one that has no name, if it has several frames."""
    for letter in "TQ":
        found = [n for n, a in enumerate(picture.axes) if a == letter and picture.data.shape[n] > 1]
        if len(found) == 1:
            return found[0]
    return None


def split(
    picture: Picture, noise: NoiseModel, nodata: list[float], flat: Picture | None, movie: bool
) -> list[Stack]:
    """Return the channels of a picture, with their parts of the exposure `flat`."""
    axes = "".join(
        "M" if movie and n == time_axis(picture) else a for n, a in enumerate(picture.axes)
    )
    data = picture.data
    if nodata:
        data = convert(data, partial(_mark, Missing(tuple(nodata))))
    if pair := _packing(picture, noise):
        data = rescale(data, *pair)
    whole = Stack(data, axes, None, None if flat is None else _aligned(flat, picture))
    if (axis := channel_axis(picture)) is None:
        return [whole]

    def band(n: int, array: Any) -> Any:
        return take(array, axis, n % array.shape[axis])

    stacks = (whole.map(partial(band, n)) for n in range(data.shape[axis]))
    return [replace(stack, axes=axes.replace("C", "")) for stack in stacks]


def _aligned(flat: Picture, picture: Picture) -> Any:
    """Give an exposure the axes of the picture, matching them by name or else from the end."""
    values, axes = flat.data, picture.axes
    named = "Q" not in flat.axes and [a for a in axes if a in flat.axes] == list(flat.axes)
    missing = [
        a not in flat.axes if named else n < len(axes) - values.ndim for n, a in enumerate(axes)
    ]
    if pair := packing(flat):
        values = rescale(values, *pair)
    for axis in np.flatnonzero(missing):
        values = expand(values, int(axis))
    check_exposure_shape(values, picture.data.shape)
    return values


def join(picture: Picture, noise: NoiseModel, results: list[Any]) -> Any:
    """Undo `split`, with single precision unless the file had more."""
    axis = channel_axis(picture)
    result = results[0] if axis is None else np.stack(results, axis)
    if pair := _packing(picture, noise):
        result = (result - pair[1]) / pair[0]
    double = picture.data.dtype in (np.float64, np.complex128)
    return result.astype(np.float64 if double else np.float32, copy=False)


def _packing(picture: Picture, noise: NoiseModel) -> tuple[Any, Any] | None:
    """Radar products pack decibels into integers. For counts, the gain plays this part."""
    return (
        packing(picture) if isinstance(noise, Speckle) and picture.data.dtype.kind != "c" else None
    )


def _mark(missing: Missing, values: np.ndarray) -> np.ndarray:
    return with_nan(missing(values)).astype(float_type(values.dtype))
