import math
from dataclasses import replace

import numpy as np
import pytest

import reparamlib as rl
from reparamlib.study import (
    Method,
    Risk,
    Score,
    best_method,
    bundled_images,
    empirical_risk,
    relative_error,
    scoring,
    trace_sparsa,
)
from reparamlib.study.scoring import Draws
from reparamlib.study.tradeoff import NEAR, SMALL_STEP, Trace

CAMERA = bundled_images()["camera"][80:272:4, 160:352:4] + 5
X = CAMERA / CAMERA.mean()


def risk_of(errors, lipschitz=1.0):
    return Risk(Method(rl.Identity()), {"a": Score(1.0, np.array(errors), lipschitz)})


@pytest.mark.parametrize(
    ("noise", "truth", "f"),
    [
        (rl.Poisson(), 5 * X, rl.LogExp(2)),
        (rl.Poisson(gain=4, offset=100), 5 * X, rl.Identity()),
        (rl.Bernoulli(), X / X.max(), rl.BernoulliHybrid(0.3)),
        (rl.Speckle(3), 3 * X, rl.SpeckleHybrid(2)),
    ],
)
def test_the_risk_is_its_definition_by_brute_force(noise, truth, f):
    (risk,) = empirical_risk({"x": truth}, noise, [Method(f)], draws=5)
    noisy = [Draws(truth, noise, 5, 0, "x").sample(number) for number in range(5)]
    clean = noise.restore(truth)

    def mean_error(tau):
        fits = [rl.solve(y, noise, f, tau, tol=5e-4).image for y in noisy]
        return np.mean([np.linalg.norm(fit - clean) / np.linalg.norm(clean) for fit in fits])

    tau = risk.scores["x"].tau
    assert risk.value == pytest.approx(mean_error(tau), rel=3e-3)
    assert risk.value < 1.003 * min(
        mean_error(tau * factor) for factor in (0.3, 0.7, 0.9, 0.96, 1.04, 1.1, 1.4, 3)
    )


def test_each_image_has_its_own_tau_and_its_own_draws():
    images = {"dim": X, "bright": 50 * X}
    (both,) = empirical_risk(images, rl.Poisson(), [Method(rl.Exp())], draws=3)
    (alone,) = empirical_risk({"dim": X}, rl.Poisson(), [Method(rl.Exp())], draws=3)
    assert both.scores["bright"].tau > 2 * both.scores["dim"].tau
    assert np.array_equal(both.scores["dim"].errors, alone.scores["dim"].errors)
    assert both.value == pytest.approx(np.mean([s.errors for s in both.scores.values()]))


def test_all_methods_see_the_same_draws():
    # These two maps differ by a change of scale in theta alone.
    methods = [Method(rl.Logistic()), Method(rl.BernoulliHybrid(0.5))]
    one, other = empirical_risk({"x": X / X.max()}, rl.Bernoulli(), methods, draws=5)
    assert np.abs(one.by_draw - other.by_draw).max() < 0.2 * one.by_draw.std()
    (reseeded,) = empirical_risk({"x": X / X.max()}, rl.Bernoulli(), methods[:1], 5, seed=1)
    assert np.abs(one.by_draw - reseeded.by_draw).max() > one.by_draw.std()


@pytest.mark.parametrize("limit", ["KEPT_PIXELS", "SEARCH_PIXELS"])
def test_the_savings_made_on_large_images_leave_the_risk_alone(monkeypatch, limit):
    arguments = {"x": 5 * X}, rl.Poisson(), [Method(rl.LogExp(2))], 4
    (kept,) = empirical_risk(*arguments)
    monkeypatch.setattr(scoring, limit, 2 * X.size)
    assert empirical_risk(*arguments)[0].by_draw == pytest.approx(kept.by_draw, rel=0.01)


def test_unconverged_solves_are_counted(monkeypatch):
    def stopped(*arguments, **options):
        return replace(rl.solve(*arguments, **options), converged=False)

    monkeypatch.setattr(scoring, "solve", stopped)
    (risk,) = empirical_risk({"x": 5 * X}, rl.Poisson(), [Method(rl.LogExp(2))], draws=3)
    assert risk.scores["x"].unconverged == 3


def test_standard_errors_and_gains_against_hand_computed_ones():
    baseline, ours = risk_of([0.1, 0.2, 0.3]), risk_of([0.09, 0.18, 0.27])
    assert baseline.stderr == pytest.approx(0.1 / math.sqrt(3))
    assert ours.gain_over(baseline) == pytest.approx((0.1, 0))
    assert math.isnan(risk_of([0.1]).stderr)
    with pytest.raises(ValueError, match="same images and draws"):
        ours.gain_over(risk_of([0.1]))


def test_a_price_on_l_favours_the_easier_problem():
    unbounded, stiff, easy = risk_of([0.09], math.inf), risk_of([0.10], 50), risk_of([0.11], 5)
    winners = [best_method([unbounded, stiff, easy], price) for price in (0, 1e-5, 1e-3)]
    assert winners == [unbounded, stiff, easy]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: best_method([]), "no method"),
        (lambda: best_method([risk_of([0.1])], -1), "price"),
        (lambda: best_method([risk_of([0.1], math.inf)], 1), "bound L"),
        (lambda: empirical_risk([X], rl.Poisson(), []), "by name"),
        (lambda: empirical_risk({}, rl.Poisson(), []), "at least one image"),
        (lambda: empirical_risk({"x": X}, rl.Poisson(), [rl.Exp()]), "must be a Method"),
        (lambda: empirical_risk({"x": X}, rl.Poisson(), [], draws=0), "at least 1"),
        (lambda: empirical_risk({"x": X}, rl.Bernoulli(), [Method(rl.Logistic())]), "Rescale"),
        (lambda: empirical_risk({"x": X}, rl.Poisson(), [Method(rl.Logistic())]), "Bernoulli"),
        (lambda: relative_error([1, 2], [0, 0]), "all zeros"),
        (lambda: relative_error([1, 2], [[1], [2]]), "shapes differ"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def test_a_trace_follows_the_librarys_sparsa_until_both_rules_hold():
    truth, f, start = 10 * X, rl.LogExp(4), np.ones(X.shape)
    y = rl.Poisson().sample(truth, rng=0)
    trace = trace_sparsa(y, truth, rl.Poisson(), Method(f), 1.0, start)
    thetas = [start]
    options = {"solver": "sparsa", "start": start, "tol": 2e-4}
    exact = rl.solve(y, rl.Poisson(), f, 1.0, callback=lambda t: thetas.append(t.copy()), **options)
    near, small = trace.until_near(), trace.until_small_step()
    assert trace.error_after(2) == pytest.approx(relative_error(f(thetas[2]), truth))
    assert relative_error(f(thetas[near]), exact.image) < 1.1 * NEAR
    assert relative_error(f(thetas[near - 1]), exact.image) > 0.9 * NEAR
    assert relative_error(thetas[small - 1], thetas[small]) < SMALL_STEP
    assert np.all(np.diff(trace.seconds) >= 0)


def test_counts_and_budgets_of_a_known_trace():
    trace = Trace(*np.array([[1, 1e-4, 1e-5], [1, 1, 1e-3], [0.5, 0.3, 0.2], [1, 2, 3]]))
    assert (trace.until_small_step(), trace.until_near(), trace.until_near(1e-9)) == (2, 3, 3)
    assert replace(trace, distance=np.array([1e-3, 1, 1e-3])).until_near() == 3
    assert [trace.error_after(budget) for budget in (1, 2, 99)] == [0.5, 0.3, 0.2]
