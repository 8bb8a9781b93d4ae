"""Live figures, which are drawn again whenever one of their controls changes."""

import types
from collections.abc import Callable
from typing import Any

import ipywidgets
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageOps

from .canvas import Canvas, Drawing, as_jpeg, fitting_font, rows_of
from .controls import reading, with_readout
from .figures import SHOWN_WIDTH, publish
from .viewer import Viewer

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


def live(draw: Callable[..., Drawing], caption: str, **controls: ipywidgets.ValueWidget) -> "Live":
    """Return a figure that is drawn again whenever one of its controls moves.

    Parameters
    ----------
    draw : callable
        A function that takes one keyword argument for each control, and returns what `show` takes.
        It keeps the notebook's variables as they are now, so a later cell may reuse their names.
    caption : str
        What the figure shows, in Markdown.
    **controls
        Each is a `slider`, a `choice` or any other widget with a value.

    Returns
    -------
    Live
        Leave it as the last line of a cell to see it. Its method `pictured` takes the values of
        controls to show in the static picture that the notebook stores.
    """
    return Live(draw, caption, controls)


class Live:
    """A row of controls above one image. The image is replaced in place, so it never flickers.

    Drawing happens inside the callback on purpose. The browser sends a control's next value only
    once the kernel has answered the last one, so intermediate values are dropped and no
    queue of stale frames can form.
    """

    def __init__(
        self,
        draw: Callable[..., Drawing],
        caption: str,
        controls: dict[str, ipywidgets.ValueWidget],
    ) -> None:
        self.draw, self.caption, self.controls = _with_frozen_globals(draw), caption, controls
        self._canvas, self._pictured = Canvas(), dict[str, Any]()
        self._compute()
        self.viewer = Viewer([] if isinstance(self.drawing, Figure) else rows_of(self.drawing))
        self.image = ipywidgets.Image(format="jpeg", layout={"max_width": "100%", "margin": "0"})
        self.problem = ipywidgets.Label(style={"text_color": "#D55E00"}, layout={"display": "none"})
        self._paint()
        self.image.width = min(SHOWN_WIDTH, self._pixels.width)
        control_row = line([with_readout(control) for control in controls.values()])
        control_row.add_class("live-controls")
        lines = [control_row, self.problem.add_class("live-problem"), self.image]
        self.widget = ipywidgets.VBox(lines + [line(each) for each in self.viewer.lines])
        self.widget.add_class("live-figure")
        for control in controls.values():
            control.observe(lambda _: self.refresh(), "value")
        for control in self.viewer.controls:
            control.observe(lambda _: self.refresh(compute=False), "value")

    @property
    def _settings(self) -> str:
        """The controls' positions, as text."""
        return ",  ".join(reading(control) for control in self.controls.values())

    def refresh(self, compute: bool = True) -> None:
        """Draw for the controls' current values. On an error, show it and keep the last picture."""
        try:
            if compute:
                self._compute()
            self._paint()
        except Exception as failure:  # Jupyter would hide it in its log.
            self.problem.value = f"{type(failure).__name__}: {failure}"
        else:
            self.problem.value = ""
        self.problem.layout.display = None if self.problem.value else "none"

    def _compute(self) -> None:
        self.drawing = self.draw(**{name: c.value for name, c in self.controls.items()})

    def _paint(self) -> None:
        drawing = self.drawing
        if not isinstance(drawing, Figure):
            drawing = self.viewer.apply(rows_of(drawing), self._settings)
        self._pixels = self._canvas.render(drawing)
        self.image.value = as_jpeg(self._pixels)

    def _ipython_display_(self) -> None:
        publish(self.still(), "Live figure", self.caption, view_of(self.widget))

    def pictured(self, **values: Any) -> "Live":
        """Set the control values for the static picture, if they differ from the initial ones."""
        self._pictured = values
        return self

    def still(self) -> Image.Image:
        """Return the static picture that is shown in place of the widget if no kernel runs."""
        start = {name: self.controls[name].value for name in self._pictured}
        for name, value in self._pictured.items():
            self.controls[name].value = value
        settings, pixels = self._settings, self._pixels
        for name, value in start.items():
            self.controls[name].value = value
        text = "Run this cell in JupyterLab to use the controls."
        text += f"   Shown here:  {settings}" if settings else ""
        return _with_banner(pixels, text)


def _with_banner(figure: Image.Image, text: str) -> Image.Image:
    """Add a pale blue banner with one line of text above a figure. All lengths are in pixels."""
    image = ImageOps.expand(figure, (0, 46, 0, 0), "white")
    draw = ImageDraw.Draw(image)
    font = fitting_font(text, 16, image.width - 30)
    draw.rounded_rectangle((0, 2, image.width - 1, 36), 6, fill="#E8F1F8")
    draw.text((14, 19), text, fill="#004A75", font=font, anchor="lm")
    return image


def view_of(widget: ipywidgets.Widget) -> dict[str, Any]:
    """Return the part of an output that makes Jupyter show a widget."""
    return {WIDGET_VIEW: widget._repr_mimebundle_()[WIDGET_VIEW]}


def line(controls: list[ipywidgets.Widget]) -> ipywidgets.Box:
    """Put controls side by side, and let them wrap."""
    return ipywidgets.HBox(controls, layout={"flex_flow": "row wrap", "max_width": "920px"})


def _with_frozen_globals(draw: Callable[..., Drawing]) -> Callable[..., Drawing]:
    """Copy a function, and those of its notebook that it may call, with frozen global names."""
    if not isinstance(draw, types.FunctionType):
        return draw
    frozen = dict(draw.__globals__)

    def copy(function: types.FunctionType) -> types.FunctionType:
        duplicate = types.FunctionType(
            function.__code__, frozen, None, function.__defaults__, function.__closure__
        )
        duplicate.__kwdefaults__ = function.__kwdefaults__
        return duplicate

    for name, value in list(frozen.items()):
        if isinstance(value, types.FunctionType) and value.__globals__ is draw.__globals__:
            frozen[name] = copy(value)
    return copy(draw)
