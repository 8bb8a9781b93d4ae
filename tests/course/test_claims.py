"""Hold what the prose says a reader will see on moving the sliders."""

import numpy as np
import pytest
from pytest import approx

from reparamlib.course import Picture, error


def errors(panels):
    return [error(p.image, p.truth) for p in panels if isinstance(p, Picture)]


def test_tour_best_k_lies_in_between(chapter):
    scores = {k: errors(chapter("00").draw(0, k=k))[1] for k in (0.1, 0.5, 2, 8, 50)}
    assert min(scores, key=scores.get) == 2


@pytest.mark.parametrize(
    ("figure", "setting", "expected"),
    [(0, {"light": 4}, 0.44), (0, {"light": 16}, 0.22), (1, {}, 1), (1, {"looks": 16}, 0.25)],
)
def test_raw_errors(chapter, figure, setting, expected):
    assert errors(chapter("01").draw(figure, **setting)) == [approx(expected, rel=0.02)]


def test_no_sigma_suits_shade_and_sun(chapter):
    sigmas, excess = (chapter("01").names[name] for name in ("sigmas", "excess"))
    assert sigmas[excess.argmin(axis=0)] == approx([6, 25], rel=0.1)
    assert excess.max(axis=1).min() == approx(1.25, abs=0.03)


def test_bounds_of_the_poisson_maps(chapter):
    def bound(name, k):
        return chapter("02").draw(0, name=name, k=k)[2].marks[-1].value

    assert [bound("PoissonHybrid", k) for k in (1, 10)] == [4, 400]
    assert bound("LogExp", 10) < 4


@pytest.mark.parametrize("figure", range(3))
def test_plotted_curvature_lies_between_zero_and_its_bound(chapter, figure):
    *curves, bound = chapter("02").draw(figure)[2].marks
    values = np.concatenate([curve.y for curve in curves])
    assert values.min() > 0
    assert 0.9 * bound.value < values.max() <= bound.value * (1 + 1e-9)


def test_best_baseline_weight(chapter):
    scores = {tau: errors(chapter("03").draw(0, tau=tau)) for tau in (0.3, 0.45, 0.65)}
    assert min(scores, key=scores.get) == 0.45


def test_a_middle_k_suits_dark_and_light(chapter):
    small, large, middle = (
        errors(chapter("03").draw(1, k=k, tau=tau)) for k, tau in [(0.5, 0.25), (100, 3), (6, 1.8)]
    )
    assert middle[0] < small[0] and middle[1] < small[1]
    assert middle[0] < large[0] and middle[1] < large[1]


def test_the_three_solvers_by_hand(chapter):
    distances = {name: np.array(run) for name, run in chapter("04").names["distances"].items()}
    timid, bold = distances["proximal gradient"], distances["SpaRSA"]
    assert distances["gradient descent"].min() > 5
    assert 0 < np.argmax(bold < 1) < np.argmax(timid < 1) / 2
    assert timid[-1] < bold[-1] < 0.2


def test_the_blur_loses_on_the_photograph(chapter):
    blur, recipe = (
        errors(chapter("07").draw(1, rival=rival))[1]
        for rival in ("Gaussian blur", "The paper's recipe")
    )
    assert recipe < 0.9 * blur


def test_the_second_stage_by_hand_is_nearly_level_with_the_blur(chapter):
    refined, blurred, x = (chapter("07").names[name] for name in ("refined", "blurred", "x"))
    assert 1 < error(refined, x) / error(blurred, x) < 1.1


def test_the_verdict_on_bm3d(chapter):
    ratios = {
        title: float(ours.strip("*%")) / float(bm3d.strip("*%"))
        for title, *_, bm3d, _, ours in chapter("07").names["rows"]
    }
    assert ratios["Ten images, Poisson mean 0.1"] < 0.8
    assert 1 < max(ratios.values()) < 1.15
