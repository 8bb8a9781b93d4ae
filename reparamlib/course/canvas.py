"""Render panels as an image, quickly enough to redraw while a slider moves."""

import io
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from .layout import TEXT_LINE, Frame, build_figure, frames_of, mark_styles
from .panels import Bars, Dots, Level, Map, Marker, Panel, Picture, Plot
from .style import DPI, styled

Drawing = Panel | Sequence[Panel] | Sequence[Sequence[Panel]] | Figure
Box = tuple[int, int, int, int]  # left, top, width and height, in pixels

# These values are judgements of appearance and speed.
_TITLE_FONT_SIZE, _MIN_FONT_SIZE = 18, 9  # pixels
_TITLE_GAP = 0.08  # inches between the axes and the baseline of the title's last line
_TITLE_OVERHANG = 0.3  # inches by which the title of a plot may be wider than its axes
# A picture with a side of this many pixels or more is subsampled before it is coloured.
_MAX_PICTURE_SIDE = 2048
# Above this magnification, pixels are repeated to stay sharp. Otherwise they are averaged.
_MIN_NEAREST_ZOOM = 0.75
_CONTOURS = 7  # the number of contour lines on a map
_BAR_FILL = 0.85  # the width of a bar, as a fraction of the distance between bars
# A figure is stored with a palette if less than this fraction of its pixels is coloured.
_MAX_COLOURED_FRACTION = 0.2
_JPEG_QUALITY = 93

_POINTS_PER_INCH = 72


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
    """Render one figure repeatedly, and reuse its drawn axes for as long as they do not change."""

    def __init__(self) -> None:
        self._frames: list[tuple[Frame, ...]] = []
        # The pictures of the last figure at their own resolution, each with its place in it.
        self.pictures: list[tuple[Image.Image, Box]] = []

    def render(self, drawing: Drawing) -> Image.Image:
        """Return the figure as an RGB image."""
        self.pictures = []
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
            figure, self._axes = build_figure(frames)
            self._canvas = FigureCanvasAgg(figure)
            self._canvas.draw()
            self._background = self._canvas.copy_from_bbox(figure.bbox)
            self._frames = frames
        self._canvas.restore_region(self._background)
        panels = list(zip(self._axes, sum(rows, []), sum(frames, ()), strict=True))
        for ax, panel, frame in panels:
            if not isinstance(panel, Picture):
                for artist in _artists(ax, panel, frame):
                    ax.draw_artist(artist)
                    artist.remove()
        # Pillow draws pictures and text several times faster than matplotlib does.
        image = _pixels(self._canvas)
        for ax, panel, frame in panels:
            if isinstance(panel, Picture):
                self.pictures.append(_paste_picture(image, ax, panel, frame))
            _draw_title(
                image, ax, panel.heading if isinstance(panel, Picture) else panel.title, frame
            )
        return image


@cache
def font(size: int) -> ImageFont.FreeTypeFont:
    """Return the figures' font, at a size in pixels."""
    return ImageFont.truetype(str(font_manager.findfont("DejaVu Sans")), size)


def fitting_font(text: str, largest: int, room: float) -> ImageFont.FreeTypeFont:
    """Return the font at the largest size at which a line of text fits."""
    full_width = max(font(largest).getlength(text), 1)
    return font(int(np.clip(largest * room / full_width, _MIN_FONT_SIZE, largest)))


def _draw_title(image: Image.Image, ax: Axes, title: str, frame: Frame) -> None:
    """Draw a title above its axes, so that the first lines of all titles in a row are aligned."""
    draw = ImageDraw.Draw(image)
    centre = ax.bbox.x0 + ax.bbox.width / 2
    axes_top = image.height - ax.bbox.y1  # Pillow counts from the top, matplotlib from the bottom.
    room = ax.bbox.width + (_TITLE_OVERHANG * DPI if frame.labels else 0)
    for index, line in enumerate(title.splitlines()):
        lines_below = frame.title_lines - 1 - index
        baseline = axes_top - DPI * (_TITLE_GAP + TEXT_LINE * lines_below)
        line_font = fitting_font(line, _TITLE_FONT_SIZE, room)
        draw.text((centre, baseline), line, "black", line_font, anchor="ms")


def _pixels(canvas: FigureCanvasAgg) -> Image.Image:
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _paste_picture(
    image: Image.Image, ax: Axes, picture: Picture, frame: Frame
) -> tuple[Image.Image, Box]:
    """Paste a picture into the area of its axes. Return its unscaled pixels and its box."""
    values = np.asarray(picture.image, dtype=np.float32)
    if values.ndim != 2:
        raise ValueError(f"A Picture needs a 2-D array, not one of shape {values.shape}.")
    stride = 1 + max(values.shape) // _MAX_PICTURE_SIDE
    values = values[::stride, ::stride]
    tile = Image.fromarray(frame.mapping.to_rgba(np.ma.masked_invalid(values), bytes=True))
    zoom = ax.bbox.width / max(tile.size)
    width, height = (max(1, round(zoom * side)) for side in tile.size)
    left = round(ax.bbox.x0 + (ax.bbox.width - width) / 2)
    top = round(image.height - ax.bbox.y1 + (ax.bbox.height - height) / 2)
    resample = Image.Resampling.NEAREST if zoom > _MIN_NEAREST_ZOOM else Image.Resampling.BOX
    image.paste(tile.resize((width, height), resample), (left, top))
    return tile, (left, top, width, height)


def _artists(ax: Axes, panel: Map | Plot, frame: Frame) -> list[Artist]:
    return _plot_artists(ax, panel) if isinstance(panel, Plot) else _map_artists(ax, panel, frame)


def _map_artists(ax: Axes, panel: Map, frame: Frame) -> list[Artist]:
    extent = (panel.x[0], panel.x[-1], panel.y[0], panel.y[-1])
    colours = frame.mapping
    levels = np.linspace(*frame.scale, _CONTOURS + 2)[1:-1]
    return [
        ax.imshow(colours.to_rgba(panel.values), extent=extent, origin="lower", aspect="auto"),
        ax.contour(panel.x, panel.y, panel.values, levels, colors="white", linewidths=0.6),
    ]


def _plot_artists(ax: Axes, plot: Plot) -> list[Artist]:
    artists: list[Artist] = []
    for mark, style in zip(plot.marks, mark_styles(plot), strict=True):
        if isinstance(mark, Level):
            add_line = ax.axvline if isinstance(mark, Marker) else ax.axhline
            artists.append(add_line(mark.value, **style))
            continue
        x, y, color = np.asarray(mark.x), np.asarray(mark.y, dtype=float), style["color"]
        if isinstance(mark, Bars):
            # Each bar is drawn as a thick vertical line.
            spacing = np.ptp(ax.transData.transform([(x[0], 1), (x[1], 1)])[:, 0])  # pixels
            linewidth = _BAR_FILL * _POINTS_PER_INCH / DPI * spacing
            artists.append(ax.vlines(x, 0, y, color=color, linewidth=linewidth))
            continue
        if mark.spread is not None:
            low, high = y - mark.spread, y + mark.spread
            if isinstance(mark, Dots):
                artists.append(ax.vlines(x, low, high, color=color, linewidth=1.3))
            else:
                artists.append(ax.fill_between(x, low, high, color=color, alpha=0.25, linewidth=0))
        artists += ax.plot(x, y, **style)
    return artists


def with_palette(image: Image.Image) -> Image.Image:
    """Give a figure that is mostly grey a palette, which shrinks its file."""
    rgb = np.asarray(image)
    coloured = (rgb[..., 0] != rgb[..., 1]) | (rgb[..., 0] != rgb[..., 2])
    if coloured.mean() < _MAX_COLOURED_FRACTION:
        # Half of the palette is kept for greys, which a quantizer would tint.
        index = rgb[..., 0] // 2
        palette = np.linspace(0, 255, 128).astype(int).repeat(3).tolist()
        if coloured.any():
            colours = Image.fromarray(rgb[coloured][None]).quantize(128, Image.Quantize.MAXCOVERAGE)
            index[coloured] = 128 + np.asarray(colours)[0]
            palette += colours.getpalette() or []
        image = Image.fromarray(index)
        image.putpalette(palette)
    return image


def as_png(image: Image.Image) -> bytes:
    """Encode a figure as PNG, to be stored in a notebook."""
    buffer = io.BytesIO()
    with_palette(image).save(buffer, "png")
    return buffer.getvalue()


def as_jpeg(image: Image.Image) -> bytes:
    """Encode one frame of a live figure as JPEG, which is faster than PNG."""
    buffer = io.BytesIO()
    image.save(buffer, "jpeg", quality=_JPEG_QUALITY, subsampling=0)
    return buffer.getvalue()
