"""Turn panels into pixels, quickly enough to follow a slider."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .layout import Frame, build, frames_of, pens
from .panels import Bars, Dots, Level, Map, Marker, Panel, Picture, Plot
from .style import DPI, styled

Drawing = Panel | Sequence[Panel] | Sequence[Sequence[Panel]] | Figure


def rows_of(drawing: Any) -> list[list[Panel]]:
    """Return a panel, a row of panels or a list of rows as a list of rows."""
    if isinstance(drawing, Panel):
        return [[drawing]]
    if isinstance(drawing, list | tuple) and drawing:
        rows = [drawing] if isinstance(drawing[0], Panel) else drawing
        if all(isinstance(row, list | tuple) and row for row in rows) and all(
            isinstance(panel, Panel) for row in rows for panel in row
        ):
            return [list(row) for row in rows]
    raise TypeError("A figure is a Picture, a Map or a Plot, a list of them, or a list of lists.")


class Canvas:
    """Draws one figure again and again, and reuses the axes while they do not change."""

    def __init__(self) -> None:
        self._frames: list[tuple[Frame, ...]] = []

    def render(self, drawing: Drawing) -> Image.Image:
        """Return the figure as an RGB image."""
        with styled():
            if isinstance(drawing, Figure):
                drawing.set_dpi(DPI)
                canvas = FigureCanvasAgg(drawing)
                canvas.draw()
                return _pixels(canvas)
            return self._render_rows(rows_of(drawing))

    def _render_rows(self, rows: list[list[Panel]]) -> Image.Image:
        frames = [frames_of(row) for row in rows]
        if frames != self._frames:
            figure, self._axes = build(frames)
            self._canvas = FigureCanvasAgg(figure)
            self._canvas.draw()
            self._background = self._canvas.copy_from_bbox(figure.bbox)
            self._frames = frames
        self._canvas.restore_region(self._background)
        pictures = []
        for ax, panel, frame in zip(self._axes, sum(rows, []), sum(frames, ()), strict=True):
            if isinstance(panel, Picture):
                pictures.append((ax, panel, frame))
                title, artists = panel.heading, []
            elif isinstance(panel, Map):
                title, artists = panel.title, _map_artists(ax, panel, frame)
            else:
                title, artists = panel.title, _plot_artists(ax, panel)
            for artist in artists:
                ax.draw_artist(artist)
                artist.remove()
            ax.containers.clear()
            # Titles hang from a common top, so that first lines are level.
            missing = "\n " * (frame.title_lines - len(title.splitlines()))
            ax.title.set(text=title + missing, parse_math=False)
            ax.draw_artist(ax.title)
        image = _pixels(self._canvas)
        for ax, panel, frame in pictures:
            _paste(image, ax, panel, frame)
        return image


def _pixels(canvas: FigureCanvasAgg) -> Image.Image:
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _paste(image: Image.Image, ax: Axes, picture: Picture, frame: Frame) -> None:
    """Put a picture in the place of its axes. Pillow does it several times faster than imshow."""
    values = np.asarray(picture.image, dtype=np.float32)
    if values.ndim != 2:
        raise ValueError(f"A Picture needs a 2-D array, not one of shape {values.shape}.")
    tile = Image.fromarray(frame.mapping.to_rgba(np.ma.masked_invalid(values), bytes=True))
    factor = ax.bbox.width / max(tile.size)
    width, height = (max(1, round(factor * side)) for side in tile.size)
    left = round(ax.bbox.x0 + (ax.bbox.width - width) / 2)
    top = round(image.height - ax.bbox.y1 + (ax.bbox.height - height) / 2)
    resample = Image.Resampling.NEAREST if factor > 0.75 else Image.Resampling.BOX
    image.paste(tile.resize((width, height), resample), (left, top))


def _map_artists(ax: Axes, panel: Map, frame: Frame) -> list[Artist]:
    extent = (panel.x[0], panel.x[-1], panel.y[0], panel.y[-1])
    colours = frame.mapping
    levels = np.linspace(*frame.scale, 9)[1:-1]
    return [
        ax.imshow(colours.to_rgba(panel.values), extent=extent, origin="lower", aspect="auto"),
        ax.contour(panel.x, panel.y, panel.values, levels, colors="white", linewidths=0.6),
    ]


def _plot_artists(ax: Axes, plot: Plot) -> list[Artist]:
    artists: list[Artist] = []
    for mark, pen in zip(plot.marks, pens(plot), strict=True):
        if isinstance(mark, Level):
            artists.append(
                (ax.axvline if isinstance(mark, Marker) else ax.axhline)(mark.value, **pen)
            )
            continue
        x, y, color = np.asarray(mark.x), np.asarray(mark.y, dtype=float), pen["color"]
        if isinstance(mark, Bars):
            points = 0.85 * 72 / DPI * np.ptp(ax.transData.transform([(x[0], 1), (x[1], 1)])[:, 0])
            artists.append(ax.vlines(x, 0, y, color=color, linewidth=points))
            continue
        if mark.spread is not None:
            low, high = y - mark.spread, y + mark.spread
            if isinstance(mark, Dots):
                artists.append(ax.vlines(x, low, high, color=color, linewidth=1.3))
            else:
                artists.append(ax.fill_between(x, low, high, color=color, alpha=0.25, linewidth=0))
        artists += ax.plot(x, y, **pen)
    return artists


def as_png(image: Image.Image) -> bytes:
    """Encode for storing in a notebook. A palette shrinks a figure that is mostly grey."""
    if np.mean(np.ptp(np.asarray(image)[::4, ::4], axis=2) > 8) < 0.2:
        image = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    buffer = io.BytesIO()
    image.save(buffer, "png")
    return buffer.getvalue()


def as_jpeg(image: Image.Image) -> bytes:
    """Encode one frame of a live figure, where time counts."""
    buffer = io.BytesIO()
    image.save(buffer, "jpeg", quality=93, subsampling=0)
    return buffer.getvalue()
