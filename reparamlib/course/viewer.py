"""Zoom into the pictures of a live figure, and compare them."""

from dataclasses import replace

import ipywidgets
import numpy as np

from .controls import choice
from .layout import frames_of
from .panels import Panel, Picture

Rows = list[list[Panel]]
KEEP = "Keep to compare"


class Viewer:
    """The controls that change how pictures are shown, and need nothing computed again."""

    def __init__(self, rows: Rows) -> None:
        self.zoom = _small_slider("Zoom", 1, 8, 1, 0.5, readout=True)
        self.across = _small_slider("across", 0, 1, 0.5, 0.01)
        self.down = _small_slider("down", 0, 1, 0.4, 0.01)
        self.view = choice("Show", ["pictures", "errors", "truth"])
        self.view.layout.min_width = "340px"
        self.keep = ipywidgets.ToggleButton(
            description=KEEP,
            layout={"width": "auto", "min_width": "148px"},
            tooltip="Hold a copy of the figure below it while you move the sliders",
        )
        self.zoom.style.description_width, self.zoom.layout.width = "110px", "430px"
        pictures = _pictures(rows)
        comparing = [self.view] if any(p.truth is not None for p in pictures) else []
        comparing += [self.keep]
        self.lines = [[self.zoom, self.across, self.down], comparing] if pictures else []
        self.controls = [control for line in self.lines for control in line]
        self._kept: Rows = []

    def apply(self, rows: Rows, settings: str = "") -> Rows:
        """Return the panels, which were drawn for these settings, as the reader wants them."""
        if not (self._kept and self.keep.value):
            self.keep.description = f"Kept: {settings}" if self.keep.value and settings else KEEP
        self.across.disabled = self.down.disabled = self.zoom.value == 1
        self._kept = (self._kept or [[*map(_kept, row)] for row in rows]) * self.keep.value
        return [
            [
                self._look_at(panel, frame.scale) if isinstance(panel, Picture) else panel
                for panel, frame in zip(row, frames_of(row), strict=True)
            ]
            for row in rows + self._kept
        ]

    def _look_at(self, picture: Picture, scale: tuple[float, float]) -> Picture:
        shown = replace(picture, title=picture.heading, truth=None, limits=scale)
        if picture.truth is not None and self.view.value == "truth":
            shown = replace(shown, image=picture.truth, title="Truth\n ")
        elif picture.truth is not None and self.view.value == "errors":
            reach = (scale[1] - scale[0]) / 3
            difference = np.asarray(picture.image, dtype=float) - picture.truth
            shown = replace(shown, image=difference, limits=(-reach, reach), signed=True)
            shown = replace(shown, unit="image − truth")
        image = np.asarray(shown.image)
        window = []
        for side, position in zip(image.shape, (self.down.value, self.across.value), strict=False):
            length = max(1, round(side / self.zoom.value))
            start = round(position * (side - length))
            window.append(slice(start, start + length))
        return replace(shown, image=image[tuple(window)])


def _kept(panel: Panel) -> Panel:
    return replace(panel, title=f"Kept: {panel.title}") if isinstance(panel, Picture) else panel


def _pictures(rows: Rows) -> list[Picture]:
    return [panel for row in rows for panel in row if isinstance(panel, Picture)]


def _small_slider(
    label: str, low: float, high: float, value: float, step: float, readout: bool = False
) -> ipywidgets.FloatSlider:
    return ipywidgets.FloatSlider(
        value,
        min=low,
        max=high,
        step=step,
        description=label,
        readout=readout,
        readout_format=".1f",
        style={"description_width": "50px"},
        layout={"width": "210px"},
    )
