"""The before-and-after picture of `reparamlib denoise --preview`. It needs only matplotlib."""

import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import AsinhNorm, Normalize
from matplotlib.figure import Figure

from ..noise import NoiseModel, Poisson, Speckle
from .style import NO_DATA, styled

WIDE_RANGE = 6  # brightest over the ninth decile, past which a linear scale hides the faint parts


@dataclass(frozen=True)
class Pair:
    """A plane or an RGB image before and after, in the file's units, with NaN for no-data."""

    before: np.ndarray
    after: np.ndarray
    noise: NoiseModel
    place: str = ""  # where in the file it is, such as "frame 26 of 50"
    recipe: str = ""
    corner: tuple[int, int] = (0, 0)


def draw_preview(pairs: Sequence[Pair], title: str, origin: Any = "upper") -> Figure:
    """Draw each pair side by side, on one grey scale."""
    rows, columns = pairs[0].after.shape[:2]
    height = 5.2 * min(max(rows / columns, 0.3), 1.3) + 0.7
    with styled():
        figure = Figure(figsize=(12, height * len(pairs) + 0.4), layout="compressed")
        figure.suptitle(textwrap.fill(title, 110), parse_math=False)
        for pair, axes in zip(pairs, figure.subplots(len(pairs), 2, squeeze=False), strict=True):
            before, after, unit = _shown(pair)
            norm = _scale(before, after, pair.noise)
            top, left = pair.corner
            ends = (top - 0.5, top + rows - 0.5)
            extent = (
                left - 0.5,
                left + columns - 0.5,
                *(ends if origin == "lower" else ends[::-1]),
            )
            titles = (f"Before: {pair.place}", f"After: {pair.recipe}")
            for panel, values, text in zip(axes, (before, after), titles, strict=True):
                drawn = panel.imshow(
                    np.clip(norm(values).filled(0), 0, 1) if values.ndim == 3 else values,
                    matplotlib.colormaps["gray"].with_extremes(bad=NO_DATA),
                    None if values.ndim == 3 else norm,
                    aspect="equal" if 0.1 < rows / columns < 10 else "auto",
                    origin=origin,
                    extent=extent,
                )
                panel.set_title(text.removesuffix(": "), parse_math=False)
            if after.ndim == 2:
                label = unit + (" (blue: no data)" if np.isnan(after).any() else "")
                figure.colorbar(
                    drawn, ax=axes, label=label, format="%g", ticks=_ticks(norm)
                ).minorticks_off()
    return figure


def save_preview(path: Any, pairs: Sequence[Pair], title: str, origin: str = "upper") -> None:
    """Write `draw_preview` to a PNG file."""
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another alphabet
        draw_preview(pairs, title, origin).savefig(path, format="png", bbox_inches="tight")


def _ticks(norm: Normalize) -> list[float] | None:
    if not isinstance(norm, AsinhNorm):
        return None
    rounded = [digit * 10.0**power for power in range(-9, 12) for digit in (1, 2, 5)]
    return [0, *(tick for tick in rounded if tick >= norm.linear_width / 2)]


def _shown(pair: Pair) -> tuple[np.ndarray, np.ndarray, str]:
    """Put both in the units in which their field looks at them."""
    noise = pair.noise
    if isinstance(noise, Poisson):
        unit = "counts" if noise == Poisson() else "stored value"
        return pair.before.astype(float), pair.after, unit
    if isinstance(noise, Speckle):
        complex_data = np.iscomplexobj(pair.before)
        before = noise.standardize(pair.before)
        after = pair.after if complex_data else noise.standardize(pair.after)
        decibels = Speckle(scale="db").restore
        empty = ~(after > 0)
        before, after = (np.where(empty, np.nan, decibels(values)) for values in (before, after))
        return before, after, "intensity in dB"
    return np.minimum(noise.standardize(pair.before), 1), pair.after, "probability"


def _scale(before: np.ndarray, after: np.ndarray, noise: NoiseModel) -> Normalize:
    """Span the result, with some room for the noise."""
    known = np.isfinite(after)
    if not known.any():
        return Normalize(0, 1)
    low, high = np.percentile(after[known], [0.1, 99.9])
    noisy_low, noisy_high = np.percentile(before[known], [10, 99])
    low, high = min(low, noisy_low), max(high, noisy_high)
    if isinstance(noise, Poisson) and noise.offset == 0:
        bright = np.percentile(after[known], 90)
        if low >= 0 and bright < high / WIDE_RANGE:
            return AsinhNorm(max(bright, high / 1000), 0, high)
    return Normalize(low, high if high > low else low + 1)
