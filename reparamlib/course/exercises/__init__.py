"""Check the reader's answers. Exercise 2.1 is checked by `exercise_1` in `chapter2`."""

import re
from importlib import import_module
from importlib.util import find_spec
from inspect import signature
from typing import Any

from .verdicts import Mistake, Untouched, Verdict


def check(exercise: str, *answers: Any) -> Verdict:
    """Check the answer to an exercise.

    Parameters
    ----------
    exercise : str
        Its number, such as "2.1".
    *answers
        What the exercise asks for. `...` stands for an answer that is still missing.

    Returns
    -------
    Verdict
        Leave it as the last line of a cell to read it.
    """
    match = re.fullmatch(r"(\d+)\.(\d+)", str(exercise))
    judge = None
    if match and find_spec(module := f"{__name__}.chapter{match[1]}"):
        judge = getattr(import_module(module), f"exercise_{match[2]}", None)
    if judge is None:
        raise ValueError(f'There is no exercise {exercise!r}. Give its number, such as "2.1".')
    try:
        if not answers or any(answer is ... for answer in answers):
            raise Untouched
        if len(answers) != len(wanted := signature(judge).parameters):
            count = f"{len(wanted)} answer{'s' * (len(wanted) > 1)}"
            raise Mistake(f"This check takes {count}, and you gave {len(answers)}.")
        return Verdict(exercise, "right", judge(*answers))
    except Untouched:
        return Verdict(exercise, "untouched", "Replace each `...` and run the cell again.")
    except Mistake as mistake:
        return Verdict(exercise, "wrong", str(mistake))
