"""Denoising what a file holds, axis by axis as the file says.

Y, X and Z are space. The colours of S are denoised together. Each channel of C has a recipe of its
own, since dyes and polarizations differ in brightness and must not leak into each other. The
frames of T and Q are denoised one by one, with one recipe.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..denoising import Recipe, choose_recipe, estimate_noise
from ..denoising.tiling import denoise_lazily
from ..files.loading import as_dask
from ..files.picture import Picture, convert, float_type, take, with_nan
from ..noise import NoiseModel, Speckle

MAX_CHANNELS = 8  # More are a spectrum, whose planes count as frames.


@dataclass(frozen=True)
class Channel:
    """Frames that share a recipe."""

    values: Any  # a NumPy or stored array; (stored value) * scale + offset
    axes: str
    scale: float = 1.0
    offset: float = 0.0

    @property
    def frame_axes(self) -> list[int]:
        """The axes that count frames."""
        return [index for index, axis in enumerate(self.axes) if axis not in "ZYXS"]

    @property
    def colour_axis(self) -> int | None:
        """The place of the colours among the axes of one frame."""
        inner = [axis for axis in self.axes if axis in "ZYXS"]
        return inner.index("S") if "S" in inner else None

    def frames(self) -> list[Any]:
        """Return every frame, unread."""
        frames = [self.values]
        for done, axis in enumerate(self.frame_axes):
            count = self.values.shape[axis]
            frames = [take(frame, axis - done, i) for frame in frames for i in range(count)]
        return frames

    def choose(self, noise: NoiseModel, options: argparse.Namespace) -> Recipe:
        """Choose the recipe from samples of all frames."""
        frames = self.frames()
        if options.estimate_gain:
            noise = estimate_noise(frames[len(frames) // 2], noise, channel_axis=self.colour_axis)
        return choose_recipe(
            frames,
            noise,
            k=options.k,
            tau=options.tau,
            refine=options.refine,
            channel_axis=self.colour_axis,
            rng=options.seed,
            threads=options.threads,
        )

    def denoise(self, recipe: Recipe, threads: int | None, progress: Callable[[int], Any]) -> Any:
        """Denoise frame after frame in memory."""
        result = np.empty(self.values.shape, np.float64 if self._double else np.float32)
        front = list(range(len(self.frame_axes)))
        noisy, clean = (np.moveaxis(a, self.frame_axes, front) for a in (self.values, result))
        for index in np.ndindex(noisy.shape[: len(front)]):
            clean[index] = recipe.apply(noisy[index], None, self.colour_axis, threads).image
            progress(noisy[index].size)
        return self._as_stored(result)

    def denoise_in_tiles(self, recipe: Recipe, tile: int | None) -> Any:
        """Return the result as a Dask array."""
        front = list(range(len(self.frame_axes)))
        noisy = np.moveaxis(as_dask(self.values, self.axes), self.frame_axes, front)
        colours = None if self.colour_axis is None else self.colour_axis + len(front)
        result = denoise_lazily(noisy, recipe, None, colours, frame_axes=len(front), tile=tile)
        return self._as_stored(np.moveaxis(result.image, front, self.frame_axes))

    @property
    def _double(self) -> bool:
        return self.values.dtype in (np.float64, np.complex128)

    def _as_stored(self, result: Any) -> Any:
        result = result.astype(np.float64 if self._double else np.float32)
        if (self.scale, self.offset) == (1, 0):
            return result
        return (result - self.offset) / self.scale


def channel_axis(picture: Picture) -> int | None:
    """Return the axis along which the recipes differ, if any."""
    axis = picture.axes.find("C")
    return axis if axis >= 0 and picture.data.shape[axis] <= MAX_CHANNELS else None


def split(picture: Picture, noise: NoiseModel, nodata: float | None) -> list[Channel]:
    """Return the channels of a picture."""
    data = picture.data
    if nodata is not None:
        data = convert(data, partial(_mark, nodata))
    axis = channel_axis(picture)
    parts = [data] if axis is None else [take(data, axis, i) for i in range(data.shape[axis])]
    axes = picture.axes if axis is None else picture.axes.replace("C", "")
    channels = []
    for band, values in enumerate(parts):
        # Radar products pack decibels into integers. For counts, the gain plays this part.
        packed = isinstance(noise, Speckle) and values.dtype.kind != "c"
        scale, offset = _packing(picture, band) if packed else (1.0, 0.0)
        if (scale, offset) != (1, 0):
            values = convert(values, partial(_unpack, scale, offset))
        channels.append(Channel(values, axes, scale, offset))
    return channels


def join(picture: Picture, results: list[Any]) -> Any:
    """Undo `split`."""
    axis = channel_axis(picture)
    return results[0] if axis is None else np.stack(results, axis)


def _packing(picture: Picture, band: int) -> tuple[float, float]:
    """Return the scale and offset that a GeoTIFF or an xarray dataset states for its values."""
    layout = picture.metadata.get("layout", {})
    if "scales" in layout:
        return layout["scales"][band] or 1.0, layout["offsets"][band]
    attributes = layout.get("array", {}).get("attributes", {})
    return attributes.get("scale_factor") or 1.0, attributes.get("add_offset", 0.0)


def _mark(nodata: float, values: np.ndarray) -> np.ndarray:
    return np.where(values == nodata, np.nan, with_nan(values)).astype(float_type(values.dtype))


def _unpack(scale: float, offset: float, values: np.ndarray) -> np.ndarray:
    return with_nan(values).astype(float_type(values.dtype)) * scale + offset
