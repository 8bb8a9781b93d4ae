"""Hold what the prose of chapter 5 says."""

import numpy as np
import pytest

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


def test_the_gains_on_photographs():
    results = paper.committed_results()
    recommended = dict(zip(results.risks, [0.3, 2, 4, 2, 2, 2, 2], strict=False))
    gains = [results.at(s, k).gain_over(results.baseline(s))[0] for s, k in recommended.items()]
    assert (round(100 * min(gains)), round(100 * max(gains))) == (4, 7)
    for setting in list(recommended)[3:]:
        plain = results.baseline(setting, "cameraman")
        assert 0 < results.at(setting, 2, "cameraman").gain_over(plain)[0] < 0.011


def test_the_speckle_baseline_ends_worse_from_the_data(chapter):
    names = chapter("05").names
    stuck, free = (error(names[fit].image, names["x"]) for fit in ("noisy_start", "smooth_start"))
    assert stuck > 1.05 * free
