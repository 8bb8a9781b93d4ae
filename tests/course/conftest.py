"""Run a chapter's cells in this process, so that tests can reach its widgets and exercises."""

import ast
import json
from contextlib import chdir
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from unittest import mock

import pytest

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def evaluate(source, names):
    """Run a cell, and return the value of its last line."""
    tree = ast.parse(source)
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
    exec(compile(tree, "<cell>", "exec"), names)
    return eval(compile(ast.fix_missing_locations(ast.Expression(last)), "<cell>", "eval"), names)


@dataclass
class Chapter:
    names: dict = field(default_factory=lambda: {"__name__": "chapter"})
    figures: list = field(default_factory=list)  # the live ones, in order
    exercises: dict = field(default_factory=dict)  # number: (verdict, names at that cell)

    def answer(self, exercise, source):
        """Run code in place of an exercise's cell."""
        return evaluate(source, dict(self.exercises[exercise][1]))

    def draw(self, index, **values):
        """Return what a live figure draws, with the other controls where they start."""
        figure = self.figures[index]
        return figure.draw(**{name: c.value for name, c in figure.controls.items()} | values)


@cache
def _run(prefix):
    from reparamlib.course.exercises.verdicts import Verdict
    from reparamlib.course.widget import Live

    (path,) = NOTEBOOKS.glob(f"{prefix}*.ipynb")
    result = Chapter()
    # nbval draws the still figures; skipping them here saves most of the time.
    with mock.patch("reparamlib.course.figures.show"), chdir(NOTEBOOKS):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                value = evaluate("".join(cell["source"]), result.names)
                if isinstance(value, Live):
                    result.figures.append(value)
                elif isinstance(value, Verdict):
                    result.exercises[value.exercise] = value, dict(result.names)
    return result


@pytest.fixture(scope="session")
def chapter():
    """chapter("02") is that notebook after Run All."""
    return _run
