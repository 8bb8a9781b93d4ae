"""Turn notebooks into the site's pages: live figures in, and exercises and solutions folded."""

import json
import re
from html import escape
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from .frames import Drawn

ON_THE_WEB = """:::{container} aside
The sliders here need nothing installed. To change the code and have your answers checked,
[run the course in JupyterLab](../README.md).
:::"""
WORKBENCH = """:::{note}
The workbench runs Python on your own files, so this is only its picture. In a clone of the
project, run `make lab`, open `07_your_own_images.ipynb`, and choose **Run ▸ Run All Cells**.
:::"""
HANDOUT = """:::{{container}} aside
This is the students' copy. {{download}}`Download the notebook <{}>` to work on it.
:::"""
CELL_LINK = re.compile(r"\[([^\]]+)\]\((\w+)\.ipynb#cell-id=([\w-]+)\)")
EXERCISE = re.compile(r"^#+ (Exercise (\d+\.\d+).*)\n", re.M)


def chapter(path: Path, figures: dict[int, Drawn]) -> NotebookNode:
    """Return a chapter with its stored outputs, ready for MyST-NB."""
    notebook, solutions, cells = nbformat.read(path, 4), _solutions(path), []
    exercise = None
    for place, cell in enumerate(notebook.cells):
        cells.append(cell)
        if cell.cell_type == "markdown":
            # The theme has its own links to the pages before and after.
            text = with_page_links(re.sub(r"^\[Solutions\]\(.*", "", cell.source, flags=re.M))
            if heading := EXERCISE.match(text):
                exercise = heading[2]
                text = _fold("exercise", heading[1], cell.id) + text[heading.end() :]
            elif place > 0:  # The title must stay first.
                text = f'<div id="{cell.id}"></div>\n\n{text}'
            cell.source = text
            continue
        if place == 1 or cell.metadata.get("jupyter", {}).get("source_hidden"):  # 1 has the imports
            cell.metadata.tags = ["hide-input"]
        for output in cell.outputs:
            if picture := output.get("metadata", {}).get("image/png"):
                cell.metadata.mystnb = {"image": {"alt": picture["alt"]}}
                if place in figures:
                    html = live_html(figures[place], "../", picture["alt"])
                    output.data, output.metadata = {"text/html": html}, {}
        if "course.Workbench(" in cell.source:
            cells.append(new_markdown_cell(WORKBENCH))
        if exercise and f'course.check("{exercise}"' in cell.source:
            cell.outputs = [o for o in cell.outputs if o.output_type != "execute_result"]
            solution = _fold("solution", "Solution") + solutions[exercise]
            cells.append(new_markdown_cell(f"{solution}\n\n</details>\n\n</details>"))
            exercise = None
    notebook.cells = cells
    _below_the_title(notebook, ON_THE_WEB)
    return notebook


def with_page_links(text: str) -> str:
    """Point the links to notebook cells at the anchors that `chapter` gives those cells."""
    return CELL_LINK.sub(r'<a href="\2.html#\3">\1</a>', text)


def problem_set(path: Path, download: str) -> NotebookNode:
    """Return a students' copy, with a link to the notebook itself."""
    notebook = nbformat.read(path, 4)
    notebook.cells = [cell for cell in notebook.cells if cell.source != "YOUR ANSWER HERE"]
    _below_the_title(notebook, HANDOUT.format(download))
    return notebook


def _below_the_title(notebook: NotebookNode, text: str) -> None:
    title, _, rest = notebook.cells[0].source.partition("\n")
    notebook.cells[0].source = f"{title}\n\n{text}\n{rest}"


def _fold(kind: str, title: str, anchor: str = "") -> str:
    named = f' id="{anchor}"' if anchor else ""
    title = escape(title).replace("$", "")
    return f'<details class="{kind}"{named}>\n<summary><b>{title}</b></summary>\n\n'


def _solutions(path: Path) -> dict[str, str]:
    file = path.parent / "solutions" / f"{path.stem}.md"
    if not file.exists():
        return {}
    text = re.sub(r"^### (.*)", r"**\1**", file.read_text(encoding="utf-8"), flags=re.M)
    _, *parts = EXERCISE.split(with_page_links(text.replace("](../", "](")))
    return dict(zip(parts[1::3], parts[2::3], strict=True))


def live_html(figure: Drawn, root: str, caption: str = "", bare: bool = False) -> str:
    """Return a live figure, as the still that `live.js` wakes. A bare one has one slider."""
    width, height = figure.size
    setup = {
        "root": root,
        "folder": figure.folder,
        "controls": figure.controls,
        "shown": 1 if bare else len(figure.controls),
        "views": figure.views[:1] if bare else figure.views,
        "zoom": figure.has_pictures and not bare,
    }
    alt = escape(f"{caption} {figure.still_text}".strip())
    return (
        f'<div class="live" data-setup="{escape(json.dumps(setup))}">'
        f'<div class="live-frame" style="aspect-ratio: {width} / {height}">'
        f'<img src="{root}{figure.folder}/{figure.still}.webp" alt="{alt}" '
        f'data-width="{width}" data-height="{height}"></div>'
        f'<p class="live-still">Shown here: {escape(figure.still_settings)}. '
        "The controls need JavaScript.</p></div>"
    )
