"""Check the claims in the prose of chapter 6."""

import numpy as np
import pytest

import reparamlib as rl
from reparamlib.course import error, paper
from reparamlib.study import Method, best_method
from reparamlib.study.plan import EXTRAS
from reparamlib.study.tables import tradeoff_row

RESULTS = paper.committed_results()


def errors(chapter, budget, start):
    names = chapter("06").names
    return {k: error(names["after"](budget, start, k), names["x"]) for k in names["ks"]}


def test_with_a_fixed_step_the_work_falls_while_l_rises(chapter):
    names = chapter("06").names
    assert 1 < names["bounds"][-1] / names["bounds"][0] < 2
    assert names["counts"][0] > 10 * names["counts"][-1]
    assert names["bounds"][0] > 20 * names["typical"][0]


def test_from_the_counts_a_small_budget_calls_for_a_small_k(chapter):
    for budget in range(1, 6):
        early = errors(chapter, budget, "θ = y")
        assert min(early, key=early.get) == 1
    assert np.diff(list(early.values())).min() < 0  # The curve is irregular.
    late = errors(chapter, 25, "θ = y")
    assert 1 < min(late, key=late.get) < 10
    assert late[4] < late[1]
    middle = errors(chapter, 8, "θ = y")
    assert min(middle, key=middle.get) >= 6


def test_from_a_constant_image_five_iterations_are_enough(chapter):
    early, late = (errors(chapter, budget, "constant") for budget in (5, 999))
    assert all(abs(early[k] - late[k]) < 0.005 for k in early)


def test_on_couple_the_slowest_fair_run_has_the_smallest_k():
    rows = np.array([tradeoff_row(RESULTS, "flat", k) for k in range(1, 11)])
    assert (rows[:, 0].argmin() + 1, rows[:, 3].argmax() + 1) == (4, 1)
    from_counts = np.array([tradeoff_row(RESULTS, "counts", k) for k in range(1, 11)])
    assert np.median(from_counts[:, 4] / rows[:, 4]) > rows[-1, 1] / rows[0, 1]


def test_the_ranking_of_maps_and_regularizers():
    def risk(f, *regularizer):
        return RESULTS.find(EXTRAS, Method(f, *regularizer)).value

    f = rl.LogExp(2)
    assert risk(f, rl.Huber(0.04)) < risk(f) < risk(f, rl.Huber(0.12)) < 1.01 * risk(f)
    assert risk(f) < 1.005 * best_method(RESULTS.risks[EXTRAS]).value
    assert risk(f) < min(risk(rl.PoissonHybrid(k)) for k in (0.1, 0.2, 0.5, 1))
    assert risk(rl.Identity()) < risk(rl.Exp()) < 0.9 * risk(f, rl.Wavelet())


def test_the_winners_as_the_price_rises():
    pairs = RESULTS.risks[EXTRAS]
    first, second, last = (best_method(pairs, price) for price in (0.00055, 0.00065, 0.1))
    assert first is best_method(pairs)
    assert second.method.f == rl.PoissonHybrid(0.2)
    assert second.value - first.value == pytest.approx(0.002, abs=3e-4)
    assert 4.5 < first.lipschitz / second.lipschitz < 5
    assert last.value > RESULTS.baseline(EXTRAS).value


def test_stretching_theta_changes_l_and_nothing_else():
    y = rl.Bernoulli().sample(np.linspace(0.1, 0.9, 64).reshape(8, 8), rng=0)
    plain, stretched = rl.Logistic(), rl.BernoulliHybrid(0.5)  # c = 4
    bounds = [rl.DataFit(y, rl.Bernoulli(), f).lipschitz for f in (plain, stretched)]
    assert bounds[1] == 4**2 * bounds[0]
    one, other = (rl.solve(y, rl.Bernoulli(), *pair) for pair in ((plain, 0.4), (stretched, 1.6)))
    assert error(one.image, other.image) < 4e-3
