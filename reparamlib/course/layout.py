"""Lay out the static parts of a figure: axes, ticks, legends and colour bars.

The positions of the panels are computed directly, in inches. matplotlib's layout engines are too
slow for a live figure, and they would move the panels whenever a title changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle
from math import ceil
from typing import Any, NamedTuple

from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .panels import Bars, Dots, Level, Limits, Line, Map, Marker, Panel, Picture, Plot, scale_of
from .style import COLORS, NO_DATA, WIDTH

# These lengths are in inches. All are judgements of appearance, for the fonts of course.mplstyle.
TEXT_LINE = 0.19  # the height of a line of a title
_ABOVE_TITLE = 0.16  # added to the lines of the title, above each row
_TICKS_LEFT, _TICKS_BELOW = 0.72, 0.52  # the room for tick labels and an axis label
_RIGHT_OF_AXES = 0.2  # the room for the half of the last tick label that overhangs
_BESIDE_PICTURE, _BELOW_PICTURE = 0.03, 0.12
_BAR_GAP, _BAR_WIDTH = 0.08, 0.12  # between a panel and its colour bar, and the bar itself
_BAR_MARGIN = 0.62  # the room for a colour bar, without the characters of its tick labels
_TICK_CHARACTER = 0.085
_LEGEND_LINE, _BELOW_LEGEND = 0.23, 0.06
_LEGEND_HANDLE, _LEGEND_CHARACTER = 0.5, 0.072  # the widths of the parts of a legend entry
_LEGEND_OVERHANG = 0.6  # by which a legend may be wider than its axes
_MAX_SQUARE_SIDE = 3.2  # of a picture or a map
_MAX_PLOT_WIDTH, _MAX_PLOT_HEIGHT = 6.0, 2.7
# In a full row, a plot is this many times as wide as a picture.
_PLOT_ASPECT = 1.25


@dataclass(frozen=True)
class Frame:
    """The static part of one panel. Equal frames look the same, so their drawing can be reused."""

    title_lines: int
    labels: tuple[str, str] | None = None  # of the x and y axes; None for a picture
    ranges: tuple[Limits, Limits] | None = None  # of the x and y axes
    log: str = ""  # the letters of the logarithmic axes
    legend: tuple[tuple[str, tuple[tuple[str, Any], ...]], ...] = ()  # labels and their styles
    colours: str | None = None  # the name of the colour map; None for a plot
    scale: Limits = (0.0, 1.0)  # the values at the ends of the colour map
    bar: str | None = None  # the label of the colour bar, if this panel has one

    @property
    def margins(self) -> tuple[float, float]:
        """The room needed on the left and on the right, in inches."""
        left = _TICKS_LEFT if self.labels else _BESIDE_PICTURE
        right = _RIGHT_OF_AXES if self.labels else _BESIDE_PICTURE
        if self.bar is not None:
            right = _BAR_MARGIN + _TICK_CHARACTER * max(_longest_tick_label(self.scale), 3)
        return left, right

    @property
    def mapping(self) -> ScalarMappable:
        """The mapping from values to colours."""
        return ScalarMappable(Normalize(*self.scale), _colormap(self.colours))


@cache
def _longest_tick_label(scale: Limits) -> int:
    """Return the length of the longest number on a colour bar."""
    return max(len(f"{tick:g}") for tick in ticker.AutoLocator().tick_values(*scale)[1:-1])


@cache
def _colormap(name: str) -> Colormap:
    # The usual colour of no-data is a pale blue, which a red-to-blue map also uses for values.
    return colormaps[name].with_extremes(bad="black" if "RdBu" in name else NO_DATA)


def mark_styles(plot: Plot) -> list[dict[str, Any]]:
    """Return the matplotlib style of each mark."""
    taken = {mark.color for mark in plot.marks}
    free = cycle([name for name in COLORS if name not in taken] or COLORS)
    return [_line_style(mark) | {"color": COLORS[mark.color or next(free)]} for mark in plot.marks]


def _line_style(mark: Line | Level) -> dict[str, Any]:
    if isinstance(mark, Level):
        return {"linestyle": ":" if isinstance(mark, Marker) else "--", "linewidth": 1.3}
    if isinstance(mark, Dots):
        return {"linestyle": "", "marker": "o", "markersize": 5 if len(mark.x) < 80 else 2.5}
    if isinstance(mark, Bars):
        return {"linewidth": 7}
    return {"linestyle": "--" if mark.dashed else "-"}


def frames_of(row: Sequence[Panel]) -> tuple[Frame, ...]:
    """Return the frames of a row of panels.

    Panels of the same type and unit share one colour scale, and the last of them has the bar.
    """
    titles = [panel.heading if isinstance(panel, Picture) else panel.title for panel in row]
    blank = Frame(max(len(title.splitlines()) for title in titles))
    frames = []
    for index, panel in enumerate(row):
        if isinstance(panel, Plot):
            legend = tuple(
                (mark.label, tuple(style.items()))
                for mark, style in zip(panel.marks, mark_styles(panel), strict=True)
                if mark.label
            )
            labels, ranges = (panel.xlabel, panel.ylabel), (panel.xlim, panel.ylim)
            frames.append(
                replace(blank, labels=labels, ranges=ranges, log=panel.log, legend=legend)
            )
            continue
        shares_scale = [type(other) is type(panel) and other.unit == panel.unit for other in row]  # type: ignore[union-attr]
        group: Any = [other for other, same in zip(row, shares_scale, strict=True) if same]
        bar = None if any(shares_scale[index + 1 :]) else panel.unit
        frame = replace(blank, scale=_rounded(scale_of(group)), bar=bar)
        if isinstance(panel, Map):
            ranges = (panel.x[0], panel.x[-1]), (panel.y[0], panel.y[-1])
            labels = panel.xlabel, panel.ylabel
            frames.append(replace(frame, colours="viridis", labels=labels, ranges=ranges))
        else:
            frames.append(replace(frame, colours="RdBu_r" if panel.signed else "gray"))
    return tuple(frames)


def _rounded(limits: Limits) -> Limits:
    """Drop the last digits, where rounding errors would make equal scales differ."""
    low, high = (float(f"{limit:.9g}") for limit in limits)
    return low, high


def build_figure(rows: Sequence[Sequence[Frame]]) -> tuple[Figure, list[Axes]]:
    """Return an empty figure for these frames, and the axes of each."""
    sizes = [_row_sizes(row) for row in rows]
    total = sum(size.above + size.height + size.below for size in sizes)
    figure = Figure(figsize=(WIDTH, total))
    axes = []

    def add_axes(left: float, bottom: float, width: float, height: float) -> Axes:
        return figure.add_axes((left / WIDTH, bottom / total, width / WIDTH, height / total))

    top = total
    for row, size in zip(rows, sizes, strict=True):
        bottom = top - size.above - size.height
        left = (WIDTH - sum(size.widths) - sum(sum(frame.margins) for frame in row)) / 2
        for frame, width in zip(row, size.widths, strict=True):
            left_margin, right_margin = frame.margins
            left += left_margin
            axes.append(add_axes(left, bottom, width, size.height))
            _decorate(axes[-1], frame, width, size.height)
            if frame.bar is not None:
                bar_axes = add_axes(left + width + _BAR_GAP, bottom, _BAR_WIDTH, size.height)
                figure.colorbar(frame.mapping, bar_axes).set_label(frame.bar, parse_math=False)
            left += width + right_margin
        top = bottom - size.below
    return figure, axes


class _RowSizes(NamedTuple):
    """The widths and the height of a row's axes, and the room above and below them, in inches."""

    widths: list[float]
    height: float
    above: float
    below: float


def _row_sizes(row: Sequence[Frame]) -> _RowSizes:
    """Divide the figure's width among square pictures and maps, and give the rest to the plots."""
    room = WIDTH - sum(sum(frame.margins) for frame in row)
    squares = sum(frame.colours is not None for frame in row)
    plots = len(row) - squares
    side = min(_MAX_SQUARE_SIDE, room / (squares + _PLOT_ASPECT * plots))
    plot_width = min(_MAX_PLOT_WIDTH, (room - squares * side) / max(plots, 1))
    widths = [side if frame.colours else plot_width for frame in row]
    return _RowSizes(
        widths,
        height=side if squares else min(_MAX_PLOT_HEIGHT, plot_width),
        above=_ABOVE_TITLE + TEXT_LINE * row[0].title_lines,
        below=max(_room_below(frame, width) for frame, width in zip(row, widths, strict=True)),
    )


def _room_below(frame: Frame, width: float) -> float:
    if not frame.labels:
        return _BELOW_PICTURE
    legend_lines = ceil(len(frame.legend) / _legend_columns(frame, width))
    return _TICKS_BELOW + _LEGEND_LINE * legend_lines + _BELOW_LEGEND


def _legend_columns(frame: Frame, width: float) -> int:
    longest = max((len(label) for label, _ in frame.legend), default=0)
    entry_width = _LEGEND_HANDLE + _LEGEND_CHARACTER * longest
    return max(1, min(len(frame.legend), int((width + _LEGEND_OVERHANG) / entry_width)))


def _log_tick_digits(low: float, high: float) -> tuple[int, ...]:
    """Return the leading digits of the ticks of a logarithmic axis: fewer for a wider range."""
    if high > 300 * low:
        return (1,)
    return (1, 2, 5) if high > 5 * low else tuple(range(1, 10))


def _decorate(ax: Axes, frame: Frame, width: float, height: float) -> None:
    """Give the axes their labels, ticks, limits, grid and legend."""
    if frame.labels is None or frame.ranges is None:
        ax.set_axis_off()
        return
    for name, axis, label in zip("xy", (ax.xaxis, ax.yaxis), frame.labels, strict=True):
        axis.set_label_text(label, parse_math=False)
        if name in frame.log:
            ax.set(**{f"{name}scale": "log"})
            digits = _log_tick_digits(*frame.ranges["xy".index(name)])
            axis.set_major_locator(ticker.LogLocator(subs=digits, numticks=8))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_locator(ticker.NullLocator())
        else:
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.set(xlim=frame.ranges[0], ylim=frame.ranges[1], autoscale_on=False)
    if frame.colours is None:
        ax.grid(color="#EBEBEB")
    if frame.legend:
        # The legend goes below the axis label, a little left of centre because of the left margin.
        ax.legend(
            [Line2D([], [], **dict(style)) for _, style in frame.legend],
            [label for label, _ in frame.legend],
            loc="upper center",
            bbox_to_anchor=(0.5 - 0.15 / width, -(_TICKS_BELOW - 0.08) / height),
            ncols=_legend_columns(frame, width),
            columnspacing=1.2,
            handlelength=1.7,
            handletextpad=0.6,
            labelspacing=0.4,
        )
