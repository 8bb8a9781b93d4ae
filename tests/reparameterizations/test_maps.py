import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pairings import PAIRS, POISSON, distance, name, observed

import reparamlib as rl

MAPS = [f for _, f in PAIRS[1:]]
every_map = pytest.mark.parametrize("f", MAPS, ids=name)


@every_map
@given(x=st.floats(1e-12, 1e6))
def test_round_trip(f, x):
    x = x / (1 + x) if f.family == "bernoulli" else x
    assert f(f.inverse(x)) == pytest.approx(x, rel=1e-9, abs=0)


@every_map
@given(seed=st.integers(0, 2**16))
def test_derivatives(f, seed):
    theta, h = np.random.default_rng(seed).uniform(max(f.bounds[0] + 0.1, -4), 4, 20), 1e-6
    assert np.allclose(f.derivative(theta), (f(theta + h) - f(theta - h)) / (2 * h), atol=1e-8)
    bend = (f.derivative(theta + h) - f.derivative(theta - h)) / (2 * h)
    assert np.allclose(f.second_derivative(theta), bend, atol=1e-7)


@every_map
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_nothing_overflows(f, dtype):
    largest = np.finfo(dtype).max
    theta = np.array([-largest, -1e30, -800, -100, 0, 100, 800, 1e30, largest], dtype)
    for method in (f, f.derivative, f.second_derivative):
        assert np.isfinite(method(theta)).all()
        assert method(theta).dtype == dtype


def test_values_from_the_definitions():
    assert rl.PoissonHybrid(2)([0, 0.5, 3]) == pytest.approx([np.exp(-1) / 2, 0.5, 3])
    assert rl.LogExp(2)(0) == pytest.approx(2 * np.log(2))
    assert rl.SpeckleHybrid(2)([-1, 0, 1]) == pytest.approx([np.e / 2, 0.5, 0.25])
    assert rl.SpeckleHybrid(2).inverse([4, 0.25]) == pytest.approx([-np.log(8), 1])
    theta = np.linspace(-2, 3, 11)
    assert rl.BernoulliHybrid(0.5)(theta) == pytest.approx(rl.Logistic()(4 * theta - 2))


@given(k=st.floats(0.02, 0.5))
def test_splicing_the_link_yields_both_hybrids(k):
    theta, x = np.linspace(-2, 3, 98) + 1e-3, np.linspace(0.01, 0.99, 50)
    for spliced, hybrid in [
        (rl.Spliced(rl.Poisson(), lower=k), rl.PoissonHybrid(1 / k)),
        (rl.Spliced(rl.Bernoulli(), lower=k, upper=1 - k), rl.BernoulliHybrid(k)),
    ]:
        assert np.allclose(spliced(theta), hybrid(theta), rtol=1e-10, atol=0)
        assert np.allclose(spliced.derivative(theta), hybrid.derivative(theta))
        assert np.allclose(spliced.inverse(x), hybrid.inverse(x))


class OwnLogExp(rl.Reparameterization):
    def __call__(self, theta):
        return 2 * np.logaddexp(0, theta)

    def inverse(self, x):
        return np.log(np.expm1(x / 2))


class Square(rl.Reparameterization):
    bounds = (0, np.inf)

    def __call__(self, theta):
        return theta**2

    def inverse(self, x):
        return np.sqrt(x)


@pytest.mark.parametrize("solver", ["newton", "sparsa"])
@pytest.mark.parametrize(
    ("noise", "own", "built_in"),
    [
        (POISSON, OwnLogExp(), rl.LogExp(2)),
        (POISSON, rl.Spliced(POISSON, 2), rl.PoissonHybrid(0.5)),
        (rl.Bernoulli(), rl.Spliced(rl.Bernoulli(), 0.3, 0.7), rl.BernoulliHybrid(0.3)),
    ],
    ids=name,
)
def test_a_map_of_ones_own_is_solved_like_a_built_in_one(noise, own, built_in, solver):
    y = observed(noise, (16, 20))
    expected = rl.solve(y, noise, built_in, 1.5).image
    assert distance(rl.solve(y, noise, own, 1.5, solver=solver).image, expected) < 2e-3


def test_both_solvers_keep_a_map_within_its_bounds():
    y = observed(POISSON, (16, 20))
    y[:6] = 0
    fast, plain = (rl.solve(y, POISSON, Square(), 1.5, solver=s) for s in ("newton", "sparsa"))
    assert min(fast.theta.min(), plain.theta.min()) >= 0
    assert distance(fast.image, plain.image) < 2e-3


def test_a_map_whose_inverse_is_wrong_is_refused():
    class Wrong(OwnLogExp):
        def inverse(self, x):
            return np.log(x + 1)

    with pytest.raises(ValueError, match="inverse"):
        rl.solve(observed(POISSON, (8, 8)), POISSON, Wrong(), 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: rl.LogExp(0),
        lambda: rl.PoissonHybrid(-1),
        lambda: rl.SpeckleHybrid(np.nan),
        lambda: rl.BernoulliHybrid(0.51),
        lambda: rl.Spliced(rl.Bernoulli(), 0.7, 0.3),
    ],
)
def test_k_out_of_range_is_refused(make):
    with pytest.raises(ValueError, match="must"):
        make()
