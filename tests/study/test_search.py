import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reparamlib.study.search import minimise_over_tau


def search(curve, guess, step=1.1):
    tried = {}

    def error(tau):
        assert tau not in tried
        tried[tau] = curve(tau)
        return tried[tau]

    return minimise_over_tau(error, guess, step, precision=2e-4), tried


def shrinkage(best):
    """The error of y / (1 + tau) in closed form: lopsided, and level at both ends."""
    return lambda tau: math.sqrt(tau**2 + best) / (1 + tau)


@given(st.floats(0.02, 3), st.floats(-8, 8), st.floats(1.03, 1.5))
def test_it_finds_the_minimum_from_far_away_and_never_on_an_edge(best, miss, step):
    curve = shrinkage(best)
    tau, tried = search(curve, best * math.exp(miss), step)
    assert curve(tau) <= 1.002 * curve(best)
    assert min(tried) < tau < max(tried)
    assert tried[tau] == min(tried.values())


def test_a_good_guess_costs_three_evaluations():
    tau, tried = search(shrinkage(0.3), 0.301)
    assert (tau, len(tried)) == (0.301, 3)


def test_a_guess_on_the_plateau_of_flat_images_is_left():
    tau, _ = search(lambda tau: shrinkage(0.3)(min(tau, 5)), 400)
    assert tau == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize("curve", [lambda t: t / (1 + t), lambda t: 1 / (1 + t), lambda t: 0.0])
def test_an_error_that_never_rises_is_followed_until_it_is_constant(curve):
    tau, tried = search(curve, 1.0)
    assert curve(tau) < 2e-6
    assert len(tried) < 35
