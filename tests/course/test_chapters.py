"""What every notebook must offer: working controls, honest checks, and clean stored outputs."""

import ast
import re
import symtable
from contextlib import suppress
from pathlib import Path

import nbformat
import pytest

from tools.crossrefs import without_links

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


def worked(path):
    """For each exercise: the code of its solutions, and that of its tempting mistakes."""
    text = (path.parent / "solutions" / f"{path.stem}.md").read_text(encoding="utf-8")
    _, *parts = re.split(r"^## Exercise (\d+\.\d+).*$", text, flags=re.M)
    return {
        exercise: [
            re.findall(r"```python\n(.*?)```", half, re.S)
            for half in section.split("### A tempting mistake", 1)
        ]
        for exercise, section in zip(parts[::2], parts[1::2], strict=True)
    }


@every_chapter
def test_checks_accept_the_solutions_and_reject_the_mistakes(path, chapter):
    run, sections = chapter(path.stem[:2]), worked(path)
    headed = re.findall(r"^#+ Exercise (\d+\.\d+)", prose(path), flags=re.M)
    assert len(headed) >= 3
    assert headed == list(run.exercises) == list(sections)
    for exercise, section in sections.items():
        assert run.exercises[exercise][0].status == "untouched"
        solutions, mistakes = ([run.answer(exercise, code) for code in half] for half in section)
        assert solutions and mistakes, exercise
        assert {(v.exercise, v.status) for v in solutions} == {(exercise, "right")}, solutions
        assert {(v.exercise, v.status) for v in mistakes} == {(exercise, "wrong")}, mistakes
        assert not any("raised" in verdict.message for verdict in mistakes), mistakes
        assert len({verdict.message for verdict in mistakes}) == len(mistakes), mistakes


OTHER_SIGN = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
# These have many right answers, and so many mutants are among them: another start, more steps.
HARMLESS = {"2.3": 1, "3.2": 3, "3.4": 4, "4.4": 5}


def mutants(code):
    """Yield the code with one operator swapped or one number changed."""
    for index, node in enumerate(ast.walk(ast.parse(code))):
        tree = ast.parse(code)
        node = list(ast.walk(tree))[index]
        if isinstance(node, ast.BinOp) and type(node.op) in OTHER_SIGN:
            node.op = OTHER_SIGN[type(node.op)]()
        elif isinstance(node, ast.Constant) and type(node.value) in (int, float):
            node.value = 2 * node.value or 1
        else:
            continue
        yield ast.unparse(tree)


@every_chapter
@pytest.mark.filterwarnings("ignore")
def test_checks_reject_mutations_of_the_solutions(path, chapter):
    for exercise, (solutions, _) in worked(path).items():
        accepted = []
        for code in mutants(solutions[0]):
            # A mutant may fail before it gets to the check.
            with suppress(ArithmeticError, LookupError, TypeError, ValueError):
                if chapter(path.stem[:2]).answer(exercise, code).status == "right":
                    accepted.append(code)
        assert len(accepted) <= HARMLESS.get(exercise, 0), exercise


@every_notebook
def test_no_cell_takes_a_name_that_an_earlier_one_needs_to_run_again(path):
    def used(scope):
        names = {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
        return names.union(*map(used, scope.get_children()))

    needed = set()
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            scope = symtable.symtable(cell.source, "cell", "exec")
            taken = {symbol.get_name() for symbol in scope.get_symbols() if symbol.is_assigned()}
            assert not taken & needed, cell.source
            needed |= used(scope) - taken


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
        # A reader learns from a number, and a refresh would store a False without a word.
        assert not any(re.search(r"\b(True|False)\b", o.get("text", "")) for o in cell.outputs)
        if "course.live(" in cell.source:
            assert any("image/png" in output.get("data", {}) for output in cell.outputs)


@every_chapter
def test_a_chapter_leads_to_the_literature_and_folds_its_errata(path):
    text, reading = prose(path).split("## Further reading")
    assert len(re.findall(r"^- .*\(\d{4}\).*\]\(https://", reading, flags=re.M)) >= 3
    assert "rratum" not in re.sub(r"<details>.*?</details>", "", text, flags=re.S)


@every_notebook
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose(path))
    assert [link for link in links if not (path.parent / link).exists()] == []
    assert all(later.name in links for later in NOTEBOOKS[NOTEBOOKS.index(path) + 1 :][:1])


def outside_folds(text):
    return re.sub(r"<details>.*?</details>", "", text, flags=re.S)


@every_notebook
def test_every_slider_has_a_prediction_before_it_and_a_folded_answer_after_it(path):
    cells = nbformat.read(path, 4).cells
    for before, cell, after in zip(cells, cells[1:], cells[2:], strict=False):
        if "course.live(" in cell.source:
            assert before.source.split("\n\n")[-1].startswith("**Predict.**")
            assert after.source.startswith("<details>\n<summary><b>What to see")
    assert "What to see" not in outside_folds(prose(path))


@every_chapter
def test_propositions_are_numbered_in_order_and_have_folded_proofs(path):
    _, *propositions = re.split(r"^> \*\*Proposition ", prose(path), flags=re.M)
    assert len(propositions) >= 2
    for number, text in enumerate(propositions, 1):
        assert text.startswith(f"{int(path.stem[:2])}.{number} (")
        assert re.search("[Pp]roof", re.search("<summary>(.*)</summary>", text)[1])


@every_chapter
def test_equations_are_numbered_in_order(path):
    tags = re.findall(r"\\tag\{(.*?)\}", prose(path))
    assert tags and tags == [f"{int(path.stem[:2])}.{n}" for n in range(1, len(tags) + 1)]


@every_chapter
def test_a_chapter_is_short_and_has_two_pencil_and_paper_exercises(path):
    text = without_links(prose(path))
    words = re.sub(r"\$+[^$]+\$+", "x", outside_folds(text)).split()
    assert 1500 < sum(any(map(str.isalpha, word)) for word in words) < 3000
    assert text.split("## Pencil-and-paper exercises")[1].count("### Exercise") >= 2
