"""Check the claims in the prose of chapter 5."""

import numpy as np
import pytest
from scipy import ndimage

import reparamlib as rl
from reparamlib.course import error, paper
from reparamlib.study import shepp_logan


@pytest.fixture(scope="module")
def curves(chapter):
    """For a noise and a photograph: the baseline's error, then those of the ten k."""
    small = chapter("05").names["small"]
    return {
        (kind, name): np.array([risk.scores[name].errors.mean() for risk in risks])
        for kind, risks in small.items()
        for name in risks[0].scores
    }


def test_either_method_wins_at_some_common_tau_and_pairing_helps(chapter):
    names = chapter("05").names
    difference = (names["baseline"] - names["ours"]).mean(axis=0)
    assert difference.min() < 0 < difference.max()
    assert all(0 < names[table].mean(axis=0).argmin() < 11 for table in ("baseline", "ours"))
    assert np.std(names["baseline_errors"] - names["our_errors"]) < np.std(names["our_errors"]) / 2


def test_the_best_k_depends_on_the_photograph(curves):
    assert abs(curves["Poisson", "camera"].argmin() / 2 - 1.5) <= 0.5
    assert curves["Poisson", "brick"].argmin() == 10


def test_only_under_speckle_does_a_k_lose_to_the_baseline(curves):
    assert all(e[1:].max() < e[0] for (kind, _), e in curves.items() if kind != "speckle")
    camera = curves["speckle", "camera"]
    assert camera[1] > camera[0] > camera[10] > 0.995 * camera[7]


def test_the_phantom_is_mostly_black():
    assert np.mean(shepp_logan() == 0) > 0.5


def test_the_improvements_on_photographs():
    results = paper.committed_results()
    recommended = dict(zip(results.risks, [0.3, 2, 4, 2, 2, 2, 2], strict=False))
    improvements = [
        results.at(s, k).gain_over(results.baseline(s))[0] for s, k in recommended.items()
    ]
    assert (round(100 * min(improvements)), round(100 * max(improvements))) == (4, 7)
    for setting in list(recommended)[3:]:
        plain = results.baseline(setting, "cameraman")
        assert 0 < results.at(setting, 2, "cameraman").gain_over(plain)[0] < 0.011


def test_the_speckle_baseline_ends_worse_from_the_data(chapter):
    names = chapter("05").names
    stuck, free = (error(names[fit].image, names["x"]) for fit in ("noisy_start", "smooth_start"))
    assert stuck > 1.05 * free


@pytest.mark.parametrize(("kind", "in_skull"), [("poisson", (0.7, 0.8)), ("speckle", (0.3, 0.45))])
def test_where_the_phantom_improves(chapter, kind, in_skull):
    truth, _, plain, mapped = (picture.image for picture in chapter("05").names["phantom"][kind])
    reduction = (plain - truth) ** 2 - (mapped - truth) ** 2
    skull, brain = truth > 4.5, (truth > 0.1) & (truth < 4.5)
    assert in_skull[0] < reduction[skull].sum() / reduction.sum() < in_skull[1]
    assert (reduction[brain].sum() > reduction.sum() / 2) == (kind == "speckle")


def test_both_methods_erase_the_three_small_ellipses_under_bernoulli_noise(chapter):
    truth, _, *estimates = (p.image for p in chapter("05").names["phantom"]["bernoulli"])
    ellipses = np.isclose(truth, 0.3) & (np.indices(truth.shape)[0] > 380)
    around = ndimage.binary_dilation(ellipses, iterations=12) & ~ellipses
    assert ndimage.label(ellipses)[1] == 3
    for estimate in estimates:
        assert estimate[ellipses].mean() - estimate[around].mean() < 0.015  # of a true 0.1


def test_a_coarse_grid_makes_only_the_baseline_depend_on_the_mean(chapter):
    errors = dict(chapter("05").names["grid_errors"])
    at_3, at_5 = errors.pop(("baseline", "coarse"))
    assert at_5 > 1.05 * at_3
    assert all(at_5 == pytest.approx(at_3, rel=0.015) for at_3, at_5 in errors.values())


def test_speckle_estimates_scale_with_the_data(chapter):
    y, noise = chapter("05").names["y"], rl.Speckle(3)
    for original, rescaled in [
        ((rl.Identity(), 0.5), (rl.Identity(), 0.5 / 4)),
        ((rl.SpeckleHybrid(2), 1.75), (rl.SpeckleHybrid(0.5), 1.75)),
    ]:
        expected = 4 * rl.solve(y, noise, *original).image
        assert error(rl.solve(4 * y, noise, *rescaled).image, expected) < 0.005
