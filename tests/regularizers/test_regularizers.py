import convex
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pairings import name

import reparamlib as rl
from reparamlib.regularizers import tgv

ANALYSIS = [rl.TV(), rl.Huber(0.3), rl.Wavelet("db2", 2), rl.Wavelet("haar")]
shapes = st.lists(st.integers(1, 11), min_size=1, max_size=3).map(tuple)


@pytest.mark.parametrize("rho", ANALYSIS, ids=str)
@given(shape=shapes)
def test_adjoint_norm_and_constants(rho, shape):
    rng = np.random.default_rng(shape)
    theta = rng.standard_normal(shape)
    analysed = rho.analyse(theta)
    dual = rng.standard_normal(analysed.shape)
    assert np.vdot(analysed, dual) == pytest.approx(np.vdot(theta, rho.adjoint(dual, shape)))
    for _ in range(60):  # Power iteration finds the top singular vector of K.
        theta = rho.adjoint(rho.analyse(theta), shape) / max(np.linalg.norm(theta), 1e-30)
    assert np.sum(rho.analyse(theta) ** 2) <= rho.norm_squared(shape) * np.sum(theta**2) * (
        1 + 1e-9
    )
    assert rho(np.full(shape, 3.0)) == pytest.approx(0, abs=1e-9)


@given(shape=shapes)
def test_the_adjoint_of_the_symmetric_gradient(shape):
    rng = np.random.default_rng(shape)
    w = rng.standard_normal((len(shape), *shape))
    q = rng.standard_normal((len(shape), *w.shape))
    q = (q + q.swapaxes(0, 1)).reshape(-1, *shape)
    assert np.vdot(tgv._symmetric_gradient(w), q) == pytest.approx(
        np.vdot(w, tgv._symmetric_gradient_adjoint(q))
    )


@pytest.mark.parametrize("shape", [(17,), (7, 10), (4, 5, 6)], ids=str)
@pytest.mark.parametrize("rho", [*ANALYSIS[:3], rl.TGV(0.7)], ids=name)
def test_value_and_prox_match_cvxpy(rho, shape):
    v = np.random.default_rng(0).standard_normal(shape).cumsum(axis=0)
    exact = convex.minimise(convex.penalty(rho, cp.Constant(v.ravel()), shape))
    assert rho(v) == pytest.approx(exact, rel=1e-3 if isinstance(rho, rl.TGV) else 1e-9)
    theta = cp.Variable(v.size)
    convex.minimise(cp.sum_squares(theta - v.ravel()) / 2 + 0.6 * convex.penalty(rho, theta, shape))
    assert np.linalg.norm(rho.prox(v, 0.6).ravel() - theta.value) < 1e-3 * v.std() * np.sqrt(v.size)


def test_a_plane_has_no_penalty_under_tgv_but_has_under_tv():
    plane = np.add.outer(3.0 * np.arange(6), 4.0 * np.arange(7))
    assert rl.TGV()(plane) == 0
    assert rl.TV()(plane) == 5 * 6 * 5 + 5 * 3 + 6 * 4


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rl.Huber(0), "delta"),
        (lambda: rl.TGV(-1), "ratio"),
        (lambda: rl.Wavelet("bior2.2"), "orthogonal"),
        (lambda: rl.Wavelet(levels=0), "levels"),
        (lambda: rl.TV().prox([1, 2], -1), "weight"),
        (lambda: rl.TV()([1, np.nan]), "finite"),
    ],
)
def test_bad_arguments_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_a_subclass_may_define_the_hooks_under_their_released_names():
    tv = rl.TV()

    class Released(rl.Regularizer):
        _value = staticmethod(tv._value)
        _prox = staticmethod(tv._prox)

        def _sweeps(self, theta, dual, model, sweeps):
            return tv._pdhg_iterations(theta, dual, model, sweeps)

        def _pace(self, sweeps):
            return tv._relative_step(sweeps)

    # TV moves each plateau of two pixels towards the other by tau / 2.
    fit = rl.solve([2, 2, 10, 10], rl.Poisson(), rl.Exp(), 2, Released())
    assert fit.image == pytest.approx([3, 3, 9, 9], rel=0.01)
