"""Export the course, as it is stored, to linked pages that need no server and no network."""

import argparse
import html
import re
import shutil
from functools import cache
from pathlib import Path

import nbformat
import ziamath
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

TOOLS = Path(__file__).resolve().parent
NOTEBOOKS = TOOLS.parent / "notebooks"
FONT_SIZE = 19
PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="stylesheet" href="{root}course.css">
</head>
<body>
<nav>{menu}</nav>
<main>
{body}
</main>
</body>
</html>
"""


@cache
def formula(tex: str, inline: bool) -> str:
    """Draw a formula as SVG, with its TeX as the text for a screen reader."""
    spaced = tex.replace("&", r"&\quad ")  # ziamath leaves no gap between the columns of cases.
    drawn = ziamath.Latex(spaced, size=FONT_SIZE, inline=inline, color="currentColor")
    place = f' style="vertical-align: {drawn.getyofst() - 1:.1f}px"' if inline else ""
    kind = "inline" if inline else "display"
    label = html.escape(" ".join(tex.split()))
    return f'<span class="math {kind}" role="img" aria-label="{label}"{place}>{drawn.svg()}</span>'


class Renderer(IPythonRenderer):
    """Jupyter's Markdown, with formulas drawn now and links that lead to pages."""

    def inline_math(self, body: str) -> str:
        """Draw $...$."""
        return formula(body, inline=True)

    def block_math(self, body: str) -> str:
        """Draw $$...$$."""
        return formula(body, inline=False)

    def link(self, text: str, url: str, title: str | None = None) -> str:
        """Point a link at the exported page. One to a file outside the course becomes text."""
        path, mark, anchor = url.partition("#")
        if path and "://" not in url:
            if not re.fullmatch(r"(\.\./)?\d\d\w+\.ipynb|solutions/\w+\.md", path):
                return text
            url = Path(path).with_suffix(".html").as_posix() + mark + anchor
        return super().link(text, url, title)


def markdown(text: str) -> str:
    """Return Markdown as HTML."""
    return MarkdownWithMath(renderer=Renderer(escape=False, exclude_anchor_links=True)).render(text)


def cell_html(cell: NotebookNode) -> str:
    """Return a cell and its outputs. Code that is folded in the notebook is folded here too."""
    if cell.cell_type == "markdown":
        return markdown(cell.source)
    code = highlight(cell.source, PythonLexer(), HtmlFormatter())
    if cell.metadata.get("jupyter", {}).get("source_hidden"):
        code = f"<details><summary>Show the code</summary>{code}</details>"
    return "\n".join([code, *map(output_html, cell.outputs)])


def output_html(output: NotebookNode) -> str:
    """Return the richest form of an output."""
    data = output.get("data", {})
    if "image/png" in data:
        alt = html.escape(output.metadata.get("image/png", {}).get("alt", ""))
        return f'<img src="data:image/png;base64,{data["image/png"].strip()}" alt="{alt}">'
    if "text/markdown" in data:
        return markdown(data["text/markdown"])
    text = html.escape(output.get("text") or data.get("text/plain", ""))
    return data.get("text/html") or f'<pre class="printed">{text}</pre>'


def export(site: Path) -> list[Path]:
    """Write a page for each notebook and each set of solutions, and return their paths."""
    ziamath.config.svg2 = False  # Shared glyphs need ids, which would clash between formulas.
    ziamath.config.precision = 2
    notebooks = {path.stem: nbformat.read(path, 4) for path in sorted(NOTEBOOKS.glob("*.ipynb"))}
    bodies = {stem: "\n".join(map(cell_html, each.cells)) for stem, each in notebooks.items()}
    bodies["index"] = next(iter(bodies.values()))
    for path in sorted(NOTEBOOKS.glob("solutions/*.md")):
        bodies[f"solutions/{path.stem}"] = markdown(path.read_text(encoding="utf-8"))
    titles = {name: re.findall("<h1.*?>(.*?)</h1>", body)[0] for name, body in bodies.items()}

    (site / "solutions").mkdir(parents=True, exist_ok=True)
    shutil.copy(TOOLS / "course.css", site)
    with (site / "course.css").open("a", encoding="utf-8") as style:
        style.write("\n".join(HtmlFormatter().get_token_style_defs(".highlight")))
    for name, body in bodies.items():
        root = "../" * name.count("/")
        menu = "".join(
            f'<a href="{root}{stem}.html"{" aria-current=page" * (titles[stem] == titles[name])}>'
            f"{titles[stem]}</a>"
            for stem in notebooks
        )
        page = PAGE.format(title=titles[name], root=root, menu=menu, body=body)
        (site / f"{name}.html").write_text(page, encoding="utf-8")
    return [site / f"{name}.html" for name in bodies]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path, default=TOOLS.parent / "site")
    site = parser.parse_args().site
    print(f"Wrote {len(export(site))} pages. Open {site / 'index.html'}")
