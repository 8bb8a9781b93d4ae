"""What `--preview` shows: the middle frame and slice of each channel, pixel for pixel."""

from pathlib import Path
from typing import Any

import numpy as np

from .._util.containers import with_nan
from ..course.preview import Pair, save_preview
from ..denoising import Recipe
from ..denoising.stack import Stack
from ..files.picture import Picture, take

SIDE = 600  # Shrinking a larger view to fit would itself hide the noise.
MAX_ROWS = 4
WORDS = {"T": "frame", "M": "frame", "Q": "frame", "C": "channel", "Z": "slice", "S": "sample"}


def preview(
    path: Path, name: str, picture: Picture, results: list[tuple[Stack, Recipe, Any]]
) -> None:
    """Draw the first channels. Of a Dask result, only the tiles in view are computed again."""
    pairs = [
        _pair(*result, [f"channel {number}"] * (len(results) > 1))
        for number, result in enumerate(results[:MAX_ROWS], start=1)
    ]
    save_preview(path, pairs, name, "lower" if picture.format == "fits" else "upper")


def _pair(channel: Stack, recipe: Recipe, after: Any, place: list[str]) -> Pair:
    before, flat, axes = channel.y, channel.exposure, ""
    for letter, count in zip(channel.axes, after.shape, strict=True):
        if letter in "YX" or (letter == "S" and count == 3):
            axes += letter
        else:
            before, after = (take(array, len(axes), count // 2) for array in (before, after))
            flat = flat if flat is None else take(flat, len(axes), flat.shape[len(axes)] // 2)
            place += [f"{WORDS[letter]} {count // 2 + 1} of {count}"] * (count > 1)

    window = _window(before, axes)
    if any(part.stop - part.start < n for part, n in zip(window, before.shape, strict=True)):
        place.append("a detail")
    order = [axes.index(letter) for letter in "YXS" if letter in axes]
    before = with_nan(before[window])
    if flat is not None:  # The result is for an exposure of one.
        cut = tuple(part if n > 1 else slice(1) for part, n in zip(window, flat.shape, strict=True))
        flat, noise = with_nan(flat[cut]), recipe.noise
        before = noise.restore(noise.standardize(before) / np.where(flat > 0, flat, np.nan))
        place.append("divided by the exposure")
    after = np.asarray(after[window])
    before, after = (np.atleast_2d(array.transpose(order)) for array in (before, after))
    top, left = (window[axes.index(letter)].start if letter in axes else 0 for letter in "YX")
    k = getattr(recipe.f, "k", None)
    numbers = f"τ = {recipe.tau:.4g}" + ("" if k is None else f", k = {k:.4g}")
    return Pair(before, after, recipe.noise, ", ".join(place), numbers, (top, left))


def _window(plane: Any, axes: str) -> tuple[slice, ...]:
    """Return the middle of the plane, or a part nearer a corner if the middle is empty."""

    def at(rows: float, columns: float) -> tuple[slice, ...]:
        shares = [{"Y": rows, "X": columns}.get(letter, 0) for letter in axes]
        sizes = zip(shares, plane.shape, strict=True)
        return tuple(slice(i := int(s * max(0, n - SIDE)), min(n, i + SIDE)) for s, n in sizes)

    def is_filled(window: tuple[slice, ...]) -> bool:
        return bool(np.mean(np.nan_to_num(with_nan(plane[window])) != 0) > 0.01)

    shares = (0.5, 0.25, 0.75, 0.0, 1.0)
    windows = [at(rows, columns) for rows in shares for columns in shares]
    return next(filter(is_filled, windows), windows[0])
