"""A Sphinx extension that draws formulas as SVG, so that they need no script or font."""

import re
from functools import cache
from html import escape
from typing import Any

import ziamath
from docutils import nodes
from sphinx.application import Sphinx

SIZE, EM = 18, 16  # STIX is smaller than the text's font at the same nominal size.
TAG = re.compile(r"\\tag\{([^}]*)\}")
# A space has no outline, so its element closes itself.
GLYPH = re.compile(r'<symbol id="(STIX[^"]+)"[^>]*?(?:/>|>.*?</symbol>)')


@cache
def formula(tex: str, inline: bool) -> str:
    """Draw a formula in the text's colour and size, with its TeX for a screen reader."""
    ziamath.config.precision = 2
    spaced = tex.replace("&", r"&\quad ")  # ziamath leaves no gap between the columns of cases.
    # It also takes a sign after a relation for a subtraction.
    spaced = re.sub(r"([=<>]|\\[lg]e)\s*-", r"\1{-}", spaced)
    spaced = re.sub(r"\\operatorname\{\w+\}(?= \w)", r"\g<0>\\,", spaced)
    drawn = ziamath.Latex(spaced, size=SIZE, inline=inline, color="currentColor")
    svg = re.sub(
        r'(width|height)="([\d.]+)"',
        lambda m: f'{m[1]}="{float(m[2]) / EM:.3f}em"',
        drawn.svg(),
        count=2,
    )
    place = f' style="vertical-align: {(drawn.getyofst() - 1) / EM:.3f}em"' if inline else ""
    kind, label = "inline" if inline else "display", escape(" ".join(tex.split()))
    return f'<span class="formula {kind}" role="img" aria-label="{label}"{place}>{svg}</span>'


def _visit(writer: Any, node: nodes.Element) -> None:
    tex = node.astext()
    html = formula(TAG.sub("", tex), isinstance(node, nodes.math))
    # ziamath would draw the number at a fixed width, which does not fit a narrow screen.
    if tag := TAG.search(tex):
        html = f'<div class="equation">{html}<span>({escape(tag[1])})</span></div>'
    writer.body.append(html)
    raise nodes.SkipNode


def _share_glyphs(
    app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any
) -> None:
    """Keep one copy of each glyph on a page, outside any fold."""
    glyphs = {}
    for part in ("body", "toc", "title"):
        if isinstance(context.get(part), str):
            glyphs |= {glyph[1]: glyph[0] for glyph in GLYPH.finditer(context[part])}
            context[part] = GLYPH.sub("", context[part])
    if glyphs:
        context["body"] += (
            f'<svg class="glyphs" aria-hidden="true">{"".join(glyphs.values())}</svg>'
        )


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the renderer."""
    app.add_html_math_renderer("svg", (_visit, None), (_visit, None))
    app.connect("html-page-context", _share_glyphs, priority=400)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
