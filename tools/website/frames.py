"""Draw the states of a chapter's live figures with the notebook's own `draw`.

A frame is stored in layers: the figure with holes for its pictures, and each picture at its own
size. So the page can zoom, and a picture that many frames share is stored once.
"""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import nbformat
from matplotlib.figure import Figure
from PIL import Image, ImageChops

from reparamlib.course import Picture, Workbench
from reparamlib.course.canvas import Canvas, rows_of, with_palette
from reparamlib.course.viewer import Viewer
from reparamlib.course.widget import Live

from ..chapters import run
from ..crossrefs import without_links
from . import states

LOSSLESS_BYTES = 8_000  # A picture that takes more is grainy, and hides a lossy code's faults.
QUALITY = 85


@dataclass(frozen=True)
class Drawn:
    """What a page needs to know of a live figure, whose files are in `folder` of the site."""

    folder: str
    size: tuple[int, int]
    controls: list[dict[str, Any]]
    views: list[str]
    has_pictures: bool
    still: str  # a file
    still_text: str
    still_settings: str


def draw_chapter(path: Path, site: Path, coarse: bool) -> dict[int, Drawn]:
    """Draw every live figure of a notebook, and return them by the place of their cell."""
    cells = nbformat.read(path, 4).cells
    drawn = {}
    for place, live in run(path.stem[:2]).live.items():
        if not isinstance(live, Workbench):
            # The site must offer every slider position that the text asks the reader to try.
            prediction = cells[place - 1].source.split("\n\n")[-1]
            what_to_see = cells[place + 1].source.split("</details>")[0]
            text = without_links(f"{prediction} {what_to_see} {live.caption}")
            named = set() if coarse else states.numbers_in(text)
            drawn[place] = _draw(live, site, f"live/{path.stem[:2]}-{len(drawn)}", named, coarse)
    return drawn


def _draw(live: Live, site: Path, folder: str, named: set[float], coarse: bool) -> Drawn:
    start = {name: control.value for name, control in live.controls.items()}
    pictured = start | live._pictured
    kept = {name: named | {start[name], pictured[name]} for name in start}
    painter = Painter(live, site / folder)

    def move_to(values: dict[str, Any]) -> None:
        for name, value in values.items():
            live.controls[name].value = value

    with mock.patch.object(live, "refresh"):  # The widget itself need not follow.
        tree = states.walk(live.controls, kept, coarse, painter.frames)
        move_to(pictured)
        settings = live._settings
        still, text = painter.still()
        move_to(start)
    controls = [
        {
            "name": control.description,
            "slider": isinstance(control, states.SLIDERS),
            "start": states.label_of(control, control.value),
        }
        for control in live.controls.values()
    ]
    # A page that is opened from disk may load a script, but may not fetch data.
    script = f"liveStates({json.dumps(folder)}, {json.dumps(tree, separators=(',', ':'))});\n"
    (site / folder / "states.js").write_text(script, encoding="utf-8")
    views, has_pictures = list(painter.canvases), bool(live.viewer.lines)
    return Drawn(folder, painter.size, controls, views, has_pictures, still, text, settings)


class Painter:
    """Draws the present state of a live figure into files."""

    def __init__(self, live: Live, folder: Path) -> None:
        self.live, self.folder, self.size = live, folder, (0, 0)
        self.viewer = Viewer([])
        comparing = live.viewer.view in live.viewer.controls
        # Each view has a canvas, so that none has to lay out its axes again.
        self.canvases = {
            view: Canvas() for view in self.viewer.view._options_labels[: 3 if comparing else 1]
        }
        folder.mkdir(parents=True)

    def _drawing(self) -> Any:
        return self.live.draw(**{name: c.value for name, c in self.live.controls.items()})

    def frames(self) -> list[Any]:
        """Return the state's titles, and then each view's parts and pictures as [file, *box]."""
        drawing = self._drawing()
        result: list[Any] = [_titles(drawing)]
        first = None
        for view, canvas in self.canvases.items():
            self.viewer.view.value = view
            shown = drawing if isinstance(drawing, Figure) else self.viewer.apply(rows_of(drawing))
            image = canvas.render(shown)
            self.size = max(self.size[0], image.width), max(self.size[1], image.height)
            for _, (left, top, width, height) in canvas.pictures:
                image.paste("white", (left, top, left + width, top + height))
            if first is None or first.size != image.size:
                first, whole = image, [self._store(image, _as_line_art), 0, 0]
            parts = [whole]
            # Another view changes a colour bar or the titles, and mostly alike in every state.
            if box := ImageChops.difference(image, first).getbbox():
                parts.append([self._store(image.crop(box), _as_line_art), *box[:2]])
            pictures = [[self._store(tile, _as_picture), *box] for tile, box in canvas.pictures]
            result.append([parts, pictures])
        return result

    def still(self) -> tuple[str, str]:
        """Return the file of the whole figure, and its titles."""
        drawing = self._drawing()
        return self._store(Canvas().render(drawing), _as_picture), _titles(drawing)

    def _store(self, image: Image.Image, encode: Any) -> str:
        name = hashlib.sha1(repr(image.size).encode() + image.tobytes()).hexdigest()[:12]
        if not (path := self.folder / f"{name}.webp").exists():
            path.write_bytes(encode(image.convert("RGB")))
        return name


def _titles(drawing: Any) -> str:
    panels = [] if isinstance(drawing, Figure) else sum(rows_of(drawing), [])
    titles = (panel.heading if isinstance(panel, Picture) else panel.title for panel in panels)
    return "; ".join(title.replace("\n", ", ") for title in titles if title)


def _webp(image: Image.Image, **options: Any) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "webp", **options)
    return buffer.getvalue()


def _as_picture(image: Image.Image) -> bytes:
    exact = _webp(image, lossless=True, quality=20, method=1)
    if len(exact) < LOSSLESS_BYTES:
        return exact
    return min(exact, _webp(image, quality=QUALITY, method=2), key=len)


def _as_line_art(image: Image.Image) -> bytes:
    return _webp(with_palette(image), lossless=True, quality=20, method=1)
