import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pairings import ALL_PAIRS, PAIRS, POISSON, SPECKLE, name, observed

import reparamlib as rl

seeds = st.integers(0, 2**16)


def point(noise, f, seed):
    x = np.random.default_rng(seed).uniform(0.02, 0.98, 30)
    return f.inverse(x if noise.family == "bernoulli" else 8 * x)


@pytest.mark.parametrize(("noise", "f"), ALL_PAIRS, ids=name)
@given(seed=seeds)
def test_value_gradient_and_curvature(noise, f, seed):
    y, theta, h = observed(noise, (30,), seed), point(noise, f, seed), 1e-7
    term = rl.DataFit(y, noise, f)
    assert term.value(theta) == pytest.approx(noise.nll(f(theta), y).sum())
    slope = (term.terms(theta + h) - term.terms(theta - h)) / (2 * h)
    bend = (term.gradient(theta + h) - term.gradient(theta - h)) / (2 * h)
    assert np.allclose(term.gradient(theta), slope, rtol=1e-5, atol=1e-6)
    assert np.allclose(term.curvature(theta), bend, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(("noise", "f"), PAIRS, ids=name)
@given(seed=seeds)
def test_the_term_lies_under_its_chords(noise, f, seed):
    term = rl.DataFit(observed(noise, (30,), seed), noise, f)
    a, b = point(noise, f, seed), point(noise, f, seed + 1)
    assert np.all(term.terms((a + b) / 2) <= (term.terms(a) + term.terms(b)) / 2 + 1e-12)


def test_the_speckle_baseline_is_not_convex():
    assert rl.DataFit([1.0], SPECKLE, rl.Identity()).curvature([3.0]) < 0


@pytest.mark.parametrize(
    ("noise", "make"),
    [
        (POISSON, rl.PoissonHybrid),
        (POISSON, rl.LogExp),
        (rl.Bernoulli(3), lambda k: rl.Logistic()),
        (rl.Bernoulli(3), lambda k: rl.BernoulliHybrid(k / 10)),
        (SPECKLE, rl.SpeckleHybrid),
    ],
)
@given(k=st.floats(0.2, 5), count=st.integers(1, 50))
def test_the_bound_holds_and_is_nearly_reached(noise, make, k, count):
    theta = np.concatenate([np.linspace(-30, 30, 6001), np.linspace(-1, 1, 6001)])
    y = 3 if noise.family == "bernoulli" else count
    terms = [rl.DataFit(value, noise, make(k)) for value in (0, y)]
    steepest = max(term.curvature(theta).max() for term in terms)
    assert 0.85 * terms[1].lipschitz <= steepest <= terms[1].lipschitz * (1 + 1e-9)


@pytest.mark.parametrize(("noise", "f"), PAIRS, ids=name)
def test_bounded_terms_stay_finite_far_out_and_others_claim_no_bound(noise, f):
    term, theta = rl.DataFit([0, 1, 0, 1], noise, f), np.array([-1e6, -1e6, 1e6, 1e6])
    if isinstance(f, rl.Identity | rl.Exp | rl.Reciprocal | rl.NegExp):
        assert term.lipschitz == np.inf
    elif isinstance(f, rl.SpeckleHybrid):
        assert np.isfinite(term.gradient(theta)).all()
    else:
        assert np.isfinite([term.terms(theta), term.gradient(theta), term.curvature(theta)]).all()


def test_invalid_pixels_add_nothing():
    term = rl.DataFit([2, np.nan, 5], POISSON, rl.Exp(), mask=[True, True, False])
    assert term.value(np.zeros(3)) == 1
    assert term.gradient(np.zeros(3)).tolist() == [-1, 0, 0]
    assert term.curvature(np.zeros(3)).tolist() == [1, 0, 0]


def test_the_implicit_regularizer_is_not_convex_in_the_image():
    a, b, middle = ([1, value] for value in (1, 9, 5))
    penalty = [rl.implicit_regularizer(x, rl.Exp()) for x in (a, b, middle)]
    assert penalty == pytest.approx([0, np.log(9), np.log(5)])
    assert penalty[2] > (penalty[0] + penalty[1]) / 2
    assert rl.implicit_regularizer([0, 1], rl.Exp()) == np.inf
