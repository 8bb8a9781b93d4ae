import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import reparamlib as rl

MODELS = [rl.Poisson(), rl.Poisson(4, 100), rl.Bernoulli(), rl.Bernoulli(7)] + [
    rl.Speckle(2.5, scale) for scale in ("intensity", "amplitude", "db")
]
every_model = pytest.mark.parametrize("noise", MODELS, ids=str)
inside = st.floats(0.05, 0.95)


@every_model
@given(x=inside)
def test_samples_have_the_stated_moments(noise, x):
    y = noise.standardize(noise.sample(np.full(20_000, x), rng=0))
    assert abs(y.mean() - x) < 5 * np.sqrt(noise.variance(x) / y.size)
    assert y.var() == pytest.approx(noise.variance(x), rel=0.15)


@every_model
def test_a_seed_or_a_generator_repeats(noise):
    x = np.full(50, 0.5)
    assert np.array_equal(noise.sample(x, 3), noise.sample(x, np.random.default_rng(3)))
    assert not np.array_equal(noise.sample(x, 3), noise.sample(x, 4))


@pytest.mark.parametrize(
    ("noise", "y", "log_density"),
    [
        (rl.Poisson(), 3, lambda x: stats.poisson.logpmf(3, x)),
        (rl.Bernoulli(7), 2 / 7, lambda x: stats.binom.logpmf(2, 7, x)),
        (rl.Speckle(2.5), 0.4, lambda x: stats.gamma.logpdf(0.4, 2.5, scale=x / 2.5)),
    ],
)
def test_the_likelihood_is_scipys_up_to_a_constant(noise, y, log_density):
    x = np.linspace(0.05, 0.95, 19)
    assert np.ptp(noise.nll(x, y) + log_density(x)) < 1e-10
    assert (
        np.ptp(
            noise.nll(x, y)
            - noise.weight * (noise.log_partition(noise.link(x)) - y * noise.link(x))
        )
        < 1e-10
    )


@every_model
@given(x=inside, y=st.floats(0, 1))
def test_derivatives_and_link(noise, x, y):
    x, h = np.array([x]), 1e-6

    def slope(function):
        return (function(x + h) - function(x - h)) / (2 * h)

    assert np.allclose(noise.nll_gradient(x, y), slope(lambda u: noise.nll(u, y)), atol=1e-6)
    assert np.allclose(
        noise.nll_curvature(x, y), slope(lambda u: noise.nll_gradient(u, y)), atol=1e-5
    )
    assert np.allclose(slope(noise.link), 1 / noise.variance_function(x))
    assert np.allclose(noise.inverse_link(noise.link(x)), x)


def test_the_edges_of_the_domain():
    assert rl.Poisson().nll([0, 0, -1], [0, 1, 0]).tolist() == [0, np.inf, np.inf]
    assert rl.Bernoulli().nll([0, 1, 1, 1.1], [0, 1, 0, 1]).tolist() == [0, 0, np.inf, np.inf]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rl.Poisson(gain=0), "gain"),
        (lambda: rl.Poisson(offset=np.inf), "offset"),
        (lambda: rl.Bernoulli(frames=1.5), "frames"),
        (lambda: rl.Speckle(looks=-1), "looks"),
        (lambda: rl.Speckle(3, scale="log"), "scale"),
        (lambda: rl.Speckle().sample([1.0]), "looks"),
        (lambda: rl.Bernoulli().sample([0, 255]), "between 0 and 1"),
        (lambda: rl.Poisson().sample([-1.0]), "between 0"),
    ],
)
def test_bad_parameters_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
