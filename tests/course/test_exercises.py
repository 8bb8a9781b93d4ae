"""Checks meet slips of every sort with a verdict, never with a traceback."""

import numpy as np
import pytest

import reparamlib as rl
from reparamlib import course


class Kinked(rl.Reparameterization):
    def __call__(self, theta):
        return np.where(theta < 0, np.exp(np.minimum(theta, 0)), 1 + 2 * theta)

    def inverse(self, x):
        return np.where(x < 1, np.log(x), (x - 1) / 2)


class WrongInverse(Kinked):
    def inverse(self, x):
        return np.log(x)


@pytest.mark.parametrize(
    ("exercise", "answers", "hint"),
    [
        ("1.1", ["poisson ", 40], "only there"),
        ("1.1", ["pink", 40], '`"speckle"`'),
        ("1.2", [3], "function itself"),
        ("1.2", [lambda x, y: None], "`return` missing"),
        ("1.2", [lambda x, y: 1 / 0], "ZeroDivisionError"),
        ("1.2", [lambda x, y: np.log(y)], "NaN or infinity"),
        ("1.2", [lambda x, y: np.sum(x)], "single number"),
        ("1.3", [lambda y: 30], "one number"),
        ("2.2", ["2"], "not a str"),
        ("2.2", [[2, 2]], "shape (2,)"),
        ("2.2", [1, 2], "takes 1 answer"),
        ("2.3", [Kinked], "MyMap()"),
        ("2.3", [Kinked()], "Not convex"),
        ("2.3", [WrongInverse()], "does not undo"),
        ("2.3", [rl.Exp()], "bright pixels"),
        ("2.3", [rl.Identity()], "dark pixels"),
        ("3.2", [[0, 1], [1, 2]], "positive"),
        ("3.4", [-1, 1], "Keep k"),
    ],
)
def test_a_slip_gets_its_own_hint(exercise, answers, hint):
    verdict = course.check(exercise, *answers)
    assert verdict.status == "wrong" and hint in verdict.message


@pytest.mark.parametrize("k", [0.1, 2, 50])
@pytest.mark.parametrize("kind", [rl.LogExp, rl.PoissonHybrid])
def test_the_librarys_bounded_maps_pass_the_design_check(kind, k):
    assert course.check("2.3", kind(k)).status == "right"


def test_half_an_answer_is_untouched():
    assert course.check("7.1", 2.5, ...).status == "untouched"
    assert course.check("1.2", lambda x, y: x + ...).status == "untouched"


def test_a_verdict_shows_text_as_text():
    def fail(x, y):
        raise ValueError("<b>oops")

    assert "&lt;b&gt;oops" in course.check("1.2", fail)._repr_html_()


@pytest.mark.parametrize("exercise", ["9.1", "1.9", "one"])
def test_an_unknown_exercise_is_refused(exercise):
    with pytest.raises(ValueError, match="no exercise"):
        course.check(exercise, 1)
