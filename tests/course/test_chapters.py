"""What every notebook must offer: working controls, honest checks, and clean stored outputs."""

import re
from pathlib import Path

import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
every_chapter = pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)


def prose(path):
    return "\n\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "markdown")


def ends(control):
    if hasattr(control, "options"):
        count = len(control.options)
        return "index", [0, count - 1] if hasattr(control, "readout") else range(count)
    if hasattr(control, "min"):
        return "value", [control.min, control.max]
    return "value", [False, True] if isinstance(control.value, bool) else []


@every_notebook
def test_every_control_works_at_both_ends(path, chapter):
    figures = chapter(path.stem[:2]).figures
    assert figures
    for figure in figures:
        for name, control in figure.controls.items():
            trait, positions = ends(control)
            start, pictures = getattr(control, trait), set()
            for position in [*positions, start]:
                setattr(control, trait, position)
                assert not figure.problem.value, f"{name} at {position}"
                pictures.add(bytes(figure.image.value))
            assert len(pictures) > 1 or not positions, f"{name} changes nothing"


@every_chapter
def test_checks_accept_the_solutions_and_reject_the_mistakes(path, chapter):
    run = chapter(path.stem[:2])
    text = (path.parent / "solutions" / f"{path.stem}.md").read_text(encoding="utf-8")
    _, *parts = re.split(r"^## Exercise (\d+\.\d+).*$", text, flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    headed = re.findall(r"^#+ Exercise (\d+\.\d+)", prose(path), flags=re.M)
    assert len(headed) >= 3
    assert headed == list(run.exercises) == list(sections)
    for exercise, section in sections.items():
        assert run.exercises[exercise][0].status == "untouched"
        solutions, mistakes = (
            [run.answer(exercise, code) for code in re.findall(r"```python\n(.*?)```", half, re.S)]
            for half in section.split("### A tempting mistake", 1)
        )
        assert solutions and mistakes, exercise
        assert {(v.exercise, v.status) for v in solutions} == {(exercise, "right")}, solutions
        assert {(v.exercise, v.status) for v in mistakes} == {(exercise, "wrong")}, mistakes
        assert not any("raised" in verdict.message for verdict in mistakes), mistakes
        assert len({verdict.message for verdict in mistakes}) == len(mistakes), mistakes


@every_notebook
def test_stored_outputs_serve_a_reader_without_a_kernel(path):
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert path.stat().st_size < 3e6
    assert "widgets" not in notebook.metadata
    assert "widget-view" not in path.read_text(encoding="utf-8")
    for cell in cells:
        assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in cell.outputs)
        # Cells print their claims as True, and a refresh would store a broken one without a word.
        assert not any(": False" in output.get("text", "") for output in cell.outputs)
        if "course.live(" in cell.source:
            assert any("image/png" in output.get("data", {}) for output in cell.outputs)


@every_notebook
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose(path))
    assert [link for link in links if not (path.parent / link).exists()] == []
    assert all(later.name in links for later in NOTEBOOKS[NOTEBOOKS.index(path) + 1 :][:1])
