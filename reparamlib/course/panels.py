"""What a figure is made of. These classes hold data; `canvas` draws them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .scenes import error

Limits = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Picture:
    """An image. The pictures of a row that have the same `unit` share a scale and a colour bar.

    Parameters
    ----------
    image : array
        The pixels. NaN is drawn in colour.
    title : str
        Shown above.
    truth : array, optional
        The clean image. The title then gives the relative RMSE, and a live figure can show an
        image of the error.
    unit : str
        The label of the colour bar.
    limits : (float, float), optional
        The values of black and white. By default they come from the truth, or else from the first
        picture with this unit.
    signed : bool
        Draw negative values blue and positive ones red.
    """

    image: Any
    title: str = ""
    _: KW_ONLY
    truth: Any = None
    unit: str = "brightness"
    limits: Limits | None = None
    signed: bool = False

    @property
    def heading(self) -> str:
        """The title, with the relative RMSE if the truth is known."""
        if self.truth is None:
            return self.title
        return f"{self.title}\nrelative RMSE {error(self.image, self.truth):.1%}"


@dataclass(frozen=True, eq=False)
class Map:
    """A function of two variables, as colours and contours: `values[i, j]` at `x[j]`, `y[i]`."""

    x: Any
    y: Any
    values: Any
    title: str = ""
    _: KW_ONLY
    xlabel: str
    ylabel: str
    unit: str
    limits: Limits | None = None


@dataclass(frozen=True, eq=False)
class Line:
    """A curve in a `Plot`.

    `color` is blue, orange, green, purple, sky, red, black or grey; by default the next of these.
    `spread` is the half-height of a band around the curve, or of error bars on `Dots`.
    """

    x: Any
    y: Any
    label: str = ""
    _: KW_ONLY
    color: str | None = None
    dashed: bool = False
    spread: Any = None


class Dots(Line):
    """Points in a `Plot`. Takes the arguments of `Line`."""


class Bars(Line):
    """Evenly spaced bars in a `Plot`. Takes the arguments of `Line`."""


@dataclass(frozen=True)
class Level:
    """A dashed horizontal line across a `Plot`."""

    value: float
    label: str = ""
    _: KW_ONLY
    color: str | None = "black"


class Marker(Level):
    """A dotted vertical line across a `Plot`. Takes the arguments of `Level`."""


class Plot:
    """Curves on labelled axes.

    Parameters
    ----------
    *marks : Line, Dots, Bars, Level or Marker
        What to draw, from back to front. Those with a label enter the legend.
    xlabel, ylabel, title : str
        The texts.
    xlim, ylim : (float, float), optional
        The ranges. A live figure is quickest, and easiest to read, when they stay put.
    log : {"", "x", "y", "xy"}
        The axes that are logarithmic.
    """

    def __init__(
        self,
        *marks: Line | Level,
        xlabel: str,
        ylabel: str,
        title: str = "",
        xlim: Limits | None = None,
        ylim: Limits | None = None,
        log: str = "",
    ) -> None:
        self.marks, self.title, self.log = marks, title, log
        self.xlabel, self.ylabel = xlabel, ylabel
        lines = [mark for mark in marks if isinstance(mark, Line)]
        xs = [line.x for line in lines] + [m.value for m in marks if type(m) is Marker]
        for bars in (line for line in lines if isinstance(line, Bars)):
            half = (bars.x[1] - bars.x[0]) / 2
            xs += [bars.x[0] - half, bars.x[-1] + half]
        ys = [edge for line in lines for edge in _edges(line)]
        ys += [mark.value for mark in marks if type(mark) is Level]
        self.xlim = xlim or _span(xs, "x" in log)
        self.ylim = ylim or _span(ys, "y" in log)


Panel = Picture | Map | Plot


def _edges(line: Line) -> tuple[Any, Any]:
    y = np.asarray(line.y, dtype=float)
    spread = 0 if line.spread is None else np.asarray(line.spread)
    return (0, y) if isinstance(line, Bars) else (y - spread, y + spread)


def _span(arrays: Sequence[Any], log: bool) -> Limits:
    values = np.concatenate([np.ravel(array) for array in arrays] + [np.empty(0)]).astype(float)
    values = values[np.isfinite(values)]
    if log:
        values = np.log(values[values > 0])
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    margin = 0.04 * (high - low) or 0.5
    if log:
        return float(np.exp(low - margin)), float(np.exp(high + margin))
    return float(low if low == 0 < high else low - margin), float(high + margin)


def scale_of(group: Sequence[Picture] | Sequence[Map]) -> Limits:
    """Return the values at the two ends of the colour bar that these panels share."""
    for panel in group:
        if panel.limits is not None:
            return panel.limits
    first = group[0]
    if isinstance(first, Map):
        return float(np.nanmin(first.values)), float(np.nanmax(first.values))
    truths = [p.truth for p in group if isinstance(p, Picture) and p.truth is not None]
    values = np.asarray(truths[0] if truths else first.image, dtype=float)
    values = values[np.isfinite(values)]
    if values.size == 0:
        return 0.0, 1.0
    low, high = np.percentile(values, [0, 100] if truths else [0.2, 99.8])
    if first.signed:
        high = max(-low, high) or 1.0
        return -float(high), float(high)
    low = min(low, 0.0) if low < 0.25 * high else low
    return float(low), float(high if high > low else max(values.max(), low + 1))
