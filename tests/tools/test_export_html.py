"""The static pages."""

import re
from html import unescape

import pytest

from tools.export_html import NOTEBOOKS, export


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    paths = export(tmp_path_factory.mktemp("site"))
    return {path: path.read_text(encoding="utf-8") for path in paths}


def test_every_stored_figure_is_on_its_page_with_a_description(pages):
    by_name = {path.stem: text for path, text in pages.items() if path.parent.name != "solutions"}
    for notebook in NOTEBOOKS.glob("*.ipynb"):
        stored = notebook.read_text(encoding="utf-8").count('"image/png": "')
        assert len(re.findall(r'<img src="data:[^"]+" alt="[^"]', by_name[notebook.stem])) == stored


def test_links_lead_to_pages_and_nothing_is_fetched(pages):
    for path, text in pages.items():
        assert not re.search(r'<script|<link[^>]+"http|src="(?!data:)', text)
        links = re.findall(r'href="(?!https?:|#)([^"#]+)', text)
        assert [link for link in links if not (path.parent / link).exists()] == []


def test_formulas_are_drawn(pages):
    for path, text in pages.items():
        prose = re.sub(r"<pre.*?</pre>|<code>.*?</code>|<[^>]+>", "", text, flags=re.S)
        assert not re.search(r"\$|\\[a-z]", unescape(prose)), path.name
    assert all("<svg" in text for path, text in pages.items() if path.parent.name != "solutions")
