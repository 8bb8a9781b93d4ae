"""What `--preview` shows: the middle frame and slice of each channel, pixel for pixel."""

from pathlib import Path
from typing import Any

import numpy as np

from .._data.stack import Stack
from .._util.containers import with_nan
from ..course.preview import Pair, save_preview
from ..denoising import Denoised
from ..denoising.recipe import band_settings
from ..denoising.settings import Settings
from ..files.picture import Picture, take

# The side of a view, in pixels. Shrinking a larger view to fit would itself hide the noise.
SIDE = 600
MAX_ROWS = 4
# The fraction of a view's pixels that must hold something for it to be worth showing.
_MIN_FILLED = 0.01
_AXIS_WORDS = {"T": "frame", "Q": "frame", "C": "channel", "Z": "slice", "S": "sample"}


def preview(path: Path, name: str, picture: Picture, stack: Stack, result: Denoised) -> None:
    """Draw the first bands. Of a Dask result, only the tiles in view are computed again."""
    bands = band_settings(result.recipe)
    pairs = [
        _pair(stack, result.image, settings, band if len(bands) > 1 else None)
        for band, settings in enumerate(bands[:MAX_ROWS])
    ]
    save_preview(path, pairs, name, "lower" if picture.format == "fits" else "upper")


def _pair(stack: Stack, after: Any, settings: Settings, band: int | None) -> Pair:
    """Return one plane before and after: that of `band`, in the middle of every other axis."""
    noise, before, exposure = settings.units.noise, stack.y, stack.exposure
    axes, place = "", [] if band is None else [f"channel {band + 1}"]
    for letter, length in zip(stack.axes, stack.shape, strict=True):
        if letter in "YX" or (letter == "S" and length == 3):
            axes += letter
            continue
        axis, index = len(axes), length // 2
        if letter == "C" and band is not None:
            index = band
        elif length > 1:
            place.append(f"{_AXIS_WORDS[letter]} {index + 1} of {length}")
        before, after = take(before, axis, index), take(after, axis, index)
        if exposure is not None:
            exposure = take(exposure, axis, index if exposure.shape[axis] > 1 else 0)

    window = _window(before, axes)
    if any(part.stop - part.start < n for part, n in zip(window, before.shape, strict=True)):
        place.append("a detail")
    before, after = with_nan(before[window]), np.asarray(after[window])
    if exposure is not None:  # The result is for an exposure of one.
        sizes = zip(window, exposure.shape, strict=True)
        exposure = with_nan(exposure[tuple(part if n > 1 else slice(1) for part, n in sizes)])
        before = noise.restore(noise.standardize(before) / np.where(exposure > 0, exposure, np.nan))
        place.append("divided by the exposure")

    order = [axes.index(letter) for letter in "YXS" if letter in axes]
    before, after = (np.atleast_2d(array.transpose(order)) for array in (before, after))
    top, left = (window[axes.index(letter)].start if letter in axes else 0 for letter in "YX")
    k = getattr(settings.f, "k", None)
    numbers = f"τ = {settings.image.first.tau:.4g}" + ("" if k is None else f", k = {k:.4g}")
    return Pair(before, after, noise, ", ".join(place), numbers, (top, left))


def _window(plane: Any, axes: str) -> tuple[slice, ...]:
    """Return the middle of the plane, or a part nearer a corner if the middle is empty."""

    def window_at(down: float, across: float) -> tuple[slice, ...]:
        window = []
        for letter, length in zip(axes, plane.shape, strict=True):
            start = int({"Y": down, "X": across}.get(letter, 0) * max(0, length - SIDE))
            window.append(slice(start, min(length, start + SIDE)))
        return tuple(window)

    def is_filled(window: tuple[slice, ...]) -> bool:
        return bool(np.mean(np.nan_to_num(with_nan(plane[window])) != 0) > _MIN_FILLED)

    positions = (0.5, 0.25, 0.75, 0.0, 1.0)
    windows = [window_at(down, across) for down in positions for across in positions]
    return next(filter(is_filled, windows), windows[0])
