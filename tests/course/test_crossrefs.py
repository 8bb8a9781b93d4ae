"""The tool that links the course's cross-references, and the state of those links."""

import re

import nbformat
import pytest

from tools.crossrefs import NOTEBOOKS, find_targets, outdated_files, with_links, without_links

TARGETS = {
    ("Chapter", "2"): "b.ipynb",
    ("Chapter", "3"): "c.ipynb",
    ("Section", "2.4"): "b.ipynb#cell-id=s",
    ("Equation", "2.4"): "b.ipynb#cell-id=e",
}


def test_every_cross_reference_of_the_course_is_linked_to_its_target():
    assert [path.name for path, _ in outdated_files()] == [], "Run `make notebooks`."


@pytest.mark.parametrize(
    ("text", "linked"),
    [
        ("See Section 2.4.", "See [Section 2.4](b.ipynb#cell-id=s)."),
        ("By (2.4), it is.", "By [(2.4)](b.ipynb#cell-id=e), it is."),
        ("Chapters 2 and 3", "Chapters [2](b.ipynb) and [3](c.ipynb)"),
        ("In Chapter 2, 3 maps", "In [Chapter 2](b.ipynb), 3 maps"),
    ],
)
def test_linking_is_repeatable_and_reversible(text, linked):
    assert with_links(text, TARGETS) == with_links(linked, TARGETS) == linked
    assert without_links(linked) == text


@pytest.mark.parametrize(
    "text", ["### Exercise 9.1", "`f (2.4)`", "$f (2.4)$", "[Section 2.4](page.md)", "LogExp(2.4)"]
)
def test_headings_code_formulas_and_other_links_are_left_alone(text):
    assert with_links(text, TARGETS) == text


def test_a_missing_or_a_repeated_target_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="Section 2.9, which does not exist"):
        with_links("Section 2.9", TARGETS)
    cells = [nbformat.v4.new_markdown_cell(r"$$x \tag{1.1}$$") for _ in range(2)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "a.ipynb")
    with pytest.raises(ValueError, match="Equation 1.1 is defined twice"):
        find_targets(tmp_path)


def test_the_glossary_points_to_sections_that_use_its_terms():
    sections = {}
    for path in NOTEBOOKS.glob("*.ipynb"):
        text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
        sections |= re.findall(r"^## (\d\.\d) (.*?)(?=^## )", text, flags=re.M | re.S)
    glossary = without_links((NOTEBOOKS / "glossary.md").read_text(encoding="utf-8"))
    entries = re.findall(r"^\| (\w+).* \| Section (\S+) \|$", glossary, flags=re.M)
    assert len(entries) > 50
    assert [word for word, number in entries if word.lower() not in sections[number].lower()] == []
