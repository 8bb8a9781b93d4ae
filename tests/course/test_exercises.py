"""Every kind of wrong answer gets a verdict and a hint, and never a traceback."""

import numpy as np
import pytest
from scipy import ndimage

import reparamlib as rl
from reparamlib import course
from reparamlib.course import paper


class Kinked(rl.Reparameterization):
    def __call__(self, theta):
        return np.where(theta < 0, np.exp(np.minimum(theta, 0)), 1 + 2 * theta)

    def inverse(self, x):
        return np.where(x < 1, np.log(x), (x - 1) / 2)


class WrongInverse(Kinked):
    def inverse(self, x):
        return np.log(x)


class Powered(rl.Reparameterization):
    def __init__(self, power):
        self.power = power

    def __call__(self, theta):
        return rl.LogExp(1)(theta) ** self.power

    def inverse(self, x):
        return rl.LogExp(1).inverse(x ** (1 / self.power))


class Splice(rl.Reparameterization):
    """The exponential up to a joint, and from there a parabola."""

    def __init__(self, joint):
        self.joint = joint

    def __call__(self, theta):
        beyond = np.maximum(theta - self.joint, 0)
        return np.exp(theta - beyond) * (1 + beyond / 2) ** 2

    def inverse(self, x):
        return np.minimum(np.log(x), self.joint) + 2 * np.maximum(
            np.sqrt(x / np.exp(self.joint)) - 1, 0
        )


def local_mean(y):
    return ndimage.uniform_filter(y, (1, 5, 5))


def merging_at_w(v1, v2, w):
    flow = (v1 - v2) / 2 if abs(v1 - v2) <= w else w * np.sign(v1 - v2)
    return v1 - flow, v2 + flow


def temporal_variance(movie):
    return movie.var(axis=0, ddof=1).mean()


def calibration(read_noise=lambda dark, gain: 1, subtract_dark=True):
    def calibrate(dark, lit):
        rise = temporal_variance(lit) - subtract_dark * temporal_variance(dark)
        gain = rise / (lit.mean() - dark.mean())
        return gain, read_noise(dark, gain)

    return calibrate


def with_the_unfinished(traces, budget):
    return min(traces, key=lambda k: traces[k].error[min(np.sum(traces[k].seconds < budget), 3)])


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
        ("1.3", [lambda y: ndimage.uniform_filter(y, 5)], "(2, 256, 256)"),
        ("1.3", [lambda y: y.mean(axis=(1, 2), keepdims=True)], "for each pixel"),
        ("1.3", [lambda y: np.full(y.shape, 30.0)], "for each pixel"),
        ("1.3", [lambda y: local_mean(y**2) - local_mean(y) ** 2], "edges as noise"),
        ("1.3", [lambda y: local_mean(y) ** 2], "too fast"),
        ("2.2", ["2"], "not a str"),
        ("2.2", [[2, 2]], "shape (2,)"),
        ("2.2", [1, 2], "takes 1 answer"),
        ("2.3", [Kinked], "MyMap()"),
        ("2.3", [Kinked()], "is not convex"),
        ("2.3", [WrongInverse()], "does not undo"),
        ("2.3", [rl.Exp()], "bright pixels"),
        ("2.3", [rl.Identity()], "dark pixels"),
        ("2.3", [Powered(2.2)], "bright pixels"),
        ("2.3", [rl.LogExp(2)], "`LogExp`"),
        ("2.3", [rl.PoissonHybrid(50)], "`PoissonHybrid`"),
        ("3.2", [[0, 1], [1, 2]], "positive"),
        ("3.4", [-1, 1], "Keep k"),
        ("3.4", [20, 20 * (1 - np.exp(-2.5)) / np.sqrt(50)], "Search from here"),
        ("4.1", [merging_at_w], "under 2w"),
        ("4.4", [lambda y, f, tau: rl.solve(y, rl.Poisson(), f, tau).image], "without"),
        ("6.3", [with_the_unfinished], "still running"),
        ("8.3", [lambda y, m: abs(y.sum() - m.sum()) / m.sum() ** 0.5], "Keep the sign"),
        ("8.3", [lambda y, m: max(y.sum() - m.sum(), 0) / m.sum() ** 0.5], "not zero"),
        ("8.4", [calibration(subtract_dark=False)], "includes the read noise"),
        ("8.4", [calibration(lambda dark, gain: dark.std() / gain)], "pattern of offsets"),
        ("8.4", [calibration(lambda dark, gain: temporal_variance(dark) ** 0.5)], "in photons"),
        ("8.4", [calibration(lambda d, gain: d.std(0, ddof=1).mean() / gain)], "biased low"),
    ],
)
def test_a_mistake_gets_its_own_hint(exercise, answers, hint):
    verdict = course.check(exercise, *answers)
    assert verdict.status == "wrong" and hint in verdict.message


@pytest.mark.parametrize("f", [Powered(1.5), Powered(2), *map(Splice, (-4, 0, 6, 10))])
def test_other_bounded_maps_pass_the_design_check(f):
    assert course.check("2.3", f).status == "right"


def test_a_solver_may_have_a_helper_named_prox():
    names = {"np": np, "rl": rl}
    source = """
def prox(v, w, p):
    for _ in range(5):
        p = np.clip(p + np.diff(v + w * np.diff(p, prepend=0, append=0)) / (4 * w), -1, 1)
    return v + w * np.diff(p, prepend=0, append=0), p

def solve_signal(y, f, tau):
    data = rl.DataFit(y, rl.Poisson(), f)
    theta, p = f.inverse(y + 0.5), np.zeros(len(y) - 1)
    for _ in range(500):
        theta, p = prox(theta - data.gradient(theta) / data.lipschitz, tau / data.lipschitz, p)
    return f(theta)
"""
    exec(source, names)
    assert course.check("4.4", names["solve_signal"]).status == "right"


@pytest.mark.parametrize("k", [20, 40, 80])
def test_the_best_k_of_the_bright_photograph_is_a_broad_minimum(k):
    coffee = course.photo("coffee", mean=50)
    counts, f = rl.Poisson().sample(coffee, rng=0), rl.LogExp(k)
    taus = f.derivative(f.inverse(50)) / np.sqrt(50) * np.geomspace(0.5, 1, 8)
    tau, _ = course.best_tau(lambda tau: rl.solve(counts, rl.Poisson(), f, tau).image, coffee, taus)
    assert course.check("3.4", k, tau).status == "right"


def test_a_small_loss_may_be_given_to_one_digit():
    (worst,) = (
        name
        for name in paper.committed_results().images
        if "Another" not in course.check("5.3", name, 1).message
    )
    assert [course.check("5.3", worst, loss).status for loss in (0.004, 0.005)] == [
        "right",
        "wrong",
    ]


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
