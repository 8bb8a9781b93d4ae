"""Convert between the picture in a file and the `Stack` that `denoise` takes."""

from functools import partial
from typing import Any

import numpy as np

from .._data.stack import MAX_BANDS, Stack
from .._data.validation import check_exposure_shape
from .._util.containers import float_type, packing, with_nan
from .._util.conventions import Missing
from ..files.loading import as_dask
from ..files.picture import Picture, convert, expand, rescale, take
from ..noise import NoiseModel, Speckle


def time_axis(picture: Picture) -> int | None:
    """Return the axis named time, or else the one that has no name, if it has several frames."""
    for letter in "TQ":
        found = [
            axis
            for axis, name in enumerate(picture.axes)
            if name == letter and picture.data.shape[axis] > 1
        ]
        if len(found) == 1:
            return found[0]
    return None


def to_stack(
    picture: Picture, noise: NoiseModel, nodata: list[float], exposure: Picture | None, movie: bool
) -> Stack:
    """Return the values in the units of the noise model, with NaN for the `nodata` values."""
    axes = list(picture.axes.replace("T", "Q"))
    if movie and (axis := time_axis(picture)) is not None:
        axes[axis] = "T"
    data = picture.data
    if nodata:
        data = convert(data, partial(_mark_missing, Missing(tuple(nodata))))
    if scale_and_offset := _packing(picture, noise):
        data = rescale(data, *scale_and_offset)
    aligned = None if exposure is None else _aligned_exposure(exposure, picture)
    return Stack(data, "".join(axes), None, aligned)


def to_stored_values(picture: Picture, noise: NoiseModel, image: Any) -> Any:
    """Return a result in the file's units, with single precision unless the file had more."""
    if scale_and_offset := _packing(picture, noise):
        scale, offset = scale_and_offset
        image = (image - offset) / scale
    is_double = picture.data.dtype in (np.float64, np.complex128)
    return image.astype(np.float64 if is_double else np.float32, copy=False)


def band_axis(stack: Stack) -> int | None:
    """Return the axis along which the settings differ, if any."""
    axis = stack.axes.find("C")
    return axis if axis >= 0 and stack.shape[axis] <= MAX_BANDS else None


def as_lazy(stack: Stack) -> Stack:
    """Return the stack as Dask arrays. No chunk spans two bands, as each is denoised by itself."""
    axis = band_axis(stack)

    def lazy_array(array: Any) -> Any:
        if axis is None:
            return as_dask(array, stack.axes)
        bands = [take(array, axis, index) for index in range(array.shape[axis])]
        return np.stack([as_dask(band, stack.axes.replace("C", "")) for band in bands], axis)

    return stack.map(lazy_array)


def _aligned_exposure(exposure: Picture, picture: Picture) -> Any:
    """Give an exposure the axes of the picture, matching them by name or else from the end."""
    values = exposure.data
    shared_axes = [letter for letter in picture.axes if letter in exposure.axes]
    if "Q" not in exposure.axes and shared_axes == list(exposure.axes):
        missing = [axis for axis, letter in enumerate(picture.axes) if letter not in exposure.axes]
    else:
        missing = list(range(len(picture.axes) - values.ndim))
    if scale_and_offset := packing(exposure):
        values = rescale(values, *scale_and_offset)
    for axis in missing:
        values = expand(values, axis)
    check_exposure_shape(values, picture.data.shape)
    return values


def _packing(picture: Picture, noise: NoiseModel) -> tuple[Any, Any] | None:
    """Radar products pack decibels into integers. For counts, the gain plays this part."""
    is_real_speckle = isinstance(noise, Speckle) and picture.data.dtype.kind != "c"
    return packing(picture) if is_real_speckle else None


def _mark_missing(missing: Missing, values: np.ndarray) -> np.ndarray:
    return with_nan(missing(values)).astype(float_type(values.dtype))
