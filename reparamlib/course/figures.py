"""Show figures and tables in a notebook, each with its caption."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from IPython.display import display
from PIL import Image

from .canvas import Canvas, Drawing, as_png

SHOWN_WIDTH = 920  # the greatest width at which a figure is displayed, in CSS pixels


def show(drawing: Drawing, caption: str) -> None:
    """Draw a figure.

    Parameters
    ----------
    drawing : panel, list of panels, list of such lists, or matplotlib Figure
        One row of `Picture`, `Plot` or `Map` panels, or several rows.
    caption : str
        What the figure shows, in Markdown.
    """
    publish(Canvas().render(drawing), "Figure", caption)


def publish(image: Image.Image, kind: str, caption: str, extra: Any = None) -> None:
    """Display an image and its caption. `extra` holds the same output in other MIME types."""
    caption = " ".join(caption.split())
    alt = re.sub(r"[$*`\\]", "", caption)
    display(
        {"image/png": as_png(image), "text/plain": f"<{kind}>", **(extra or {})},
        metadata={"image/png": {"width": min(SHOWN_WIDTH, image.width), "alt": alt}},
        raw=True,
    )
    _markdown(f"> **{kind}.** {caption}")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Show a table. Its cells are Markdown, and numbers are not rounded, so format them first."""
    lines = [header, [":--"] + ["--:"] * (len(header) - 1), *rows]
    cells = ([str(cell).replace("|", r"\|") for cell in line] for line in lines)
    _markdown("\n".join(f"| {' | '.join(line)} |" for line in cells))


def _markdown(text: str) -> None:
    display({"text/markdown": text, "text/plain": text}, raw=True)
