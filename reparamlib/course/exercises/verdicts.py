"""Verdicts, and the comparisons that checks are built from.

A check returns a comment on a correct answer, or raises `Mistake` with a hint. Each comparison here
takes a general hint and a list of known mistakes, each with a hint of its own.
"""

import copy
import html
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

_LOOKS = {
    "right": ("✓", "Right.", "#009E73"),
    "wrong": ("✗", "Not yet.", "#D55E00"),
    "untouched": ("○", "Not tried yet.", "#A0A0A0"),
}


class Mistake(Exception):
    """The answer is wrong. The message is the hint."""


class Untouched(Exception):
    """The reader has not answered."""


@dataclass(frozen=True, repr=False)
class Verdict:
    """The outcome of a check. Text between backticks in `message` is shown as code."""

    exercise: str
    status: Literal["right", "wrong", "untouched"]
    message: str

    def __repr__(self) -> str:
        return f"Exercise {self.exercise}: {_LOOKS[self.status][1]} {self.message}"

    def _repr_html_(self) -> str:
        sign, word, color = _LOOKS[self.status]
        message = re.sub("`([^`]+)`", r"<code>\1</code>", html.escape(self.message))
        return (
            f'<div class="verdict-{self.status}" style="border-left: 5px solid {color}; '
            f'padding: 8px 12px"><b>{sign} Exercise {self.exercise}: {word}</b> {message}</div>'
        )


def call(function: Any, *arguments: Any) -> Any:
    """Call the reader's function on copies of the arguments, and turn a failure into a hint."""
    if not callable(function):
        raise Mistake("Pass the function itself, without parentheses after its name.")
    try:
        with np.errstate(all="ignore"):
            result = function(*copy.deepcopy(arguments))
    except Exception as failure:
        if "ellipsis" in str(failure).lower():
            raise Untouched from None
        raise Mistake(f"Your code raised {type(failure).__name__}: {failure}") from None
    if result is None:
        raise Mistake("Your function returned nothing. Is a `return` missing?")
    if any(part is ... for part in (result if isinstance(result, tuple | list) else [result])):
        raise Untouched
    return result


def numbers(answer: Any, shape: tuple[int, ...] = ()) -> NDArray[np.float64]:
    """Return the answer as finite numbers of the given shape."""
    wanted = f"an array of shape {shape}" if shape else "one number"
    try:
        if answer is None or isinstance(answer, str):
            raise TypeError
        array = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        raise Mistake(f"The answer should be {wanted}, not a {type(answer).__name__}.") from None
    if array.shape != shape:
        found = f"has shape {array.shape}" if array.shape else "is a single number"
        raise Mistake(f"The answer should be {wanted}, but yours {found}.")
    if not np.isfinite(array).all():
        raise Mistake("The answer contains NaN or infinity. Look for log(0) or a division by 0.")
    return array


def expect_value(
    answer: Any,
    right: Any,
    hint: str,
    mistakes: Iterable[tuple[Any, str]] = (),
    rtol: float = 1e-3,
) -> None:
    """Require a number or an array that is right to within `rtol` of its largest entry."""
    array = numbers(answer, np.shape(right))
    if not _near(array, right, rtol):
        raise Mistake(next((text for wrong, text in mistakes if _near(array, wrong, rtol)), hint))


def _near(array: Any, target: Any, rtol: float) -> bool:
    return bool(np.abs(array - target).max() <= rtol * np.abs(target).max() + 1e-12)


def expect_cases(
    answer: Any,
    right: Callable[..., Any],
    cases: Sequence[Sequence[Any]],
    hint: str,
    mistakes: Iterable[tuple[Callable[..., Any], str]] = (),
    rtol: float = 1e-5,
) -> None:
    """Require agreement in every case. A mistake gets its hint only if it explains them all."""
    given = [numbers(call(answer, *case), np.shape(right(*case))) for case in cases]

    def misses(function: Callable[..., Any]) -> list[Sequence[Any]]:
        pairs = zip(given, cases, strict=True)
        return [case for array, case in pairs if not _near(array, function(*case), rtol)]

    if failed := misses(right):
        general = hint.format(*failed[0])
        raise Mistake(next((text for wrong, text in mistakes if not misses(wrong)), general))


def expect_choice(answer: Any, right: str, mistakes: Mapping[str, str]) -> None:
    """Require one word out of several. `mistakes` has a hint for each of the others."""
    word = str(answer).strip().lower()
    hints = {option.lower(): text for option, text in mistakes.items()}
    if word != right.lower():
        options = ", ".join(f'`"{option}"`' for option in sorted([right, *mistakes]))
        raise Mistake(hints.get(word, f"Answer with one of {options}."))
