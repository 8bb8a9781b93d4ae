import numpy as np
import pytest
from pairings import ALL_PAIRS, PAIRS, POISSON, SPECKLE, distance, name, observed, sensible_tau

import reparamlib as rl

Y = observed(POISSON, (20, 24))
F = rl.LogExp(2)
both = pytest.mark.parametrize("solver", ["newton", "sparsa"])
every_pair = pytest.mark.parametrize(("noise", "f"), ALL_PAIRS, ids=name)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i8", "f2", "f4", ">f8", ">i2"])
def test_any_type_gives_the_same_counts(dtype):
    fit = rl.solve(Y.astype(dtype), POISSON, F, 0.7)
    assert fit.image.dtype == fit.theta.dtype == ("f4" if dtype in ("f2", "f4") else "f8")
    assert distance(fit.image, rl.solve(Y.tolist(), POISSON, F, 0.7).image) < 1e-5


def test_any_memory_layout_works_and_is_left_alone(tmp_path):
    expected = rl.solve(Y, POISSON, F, 0.7).image
    np.save(tmp_path / "y.npy", Y.astype("f4"))
    strided = np.repeat(Y.astype("f4"), 2, axis=1)[:, ::2]
    for y in (np.load(tmp_path / "y.npy", mmap_mode="r"), strided, np.asfortranarray(strided)):
        assert distance(rl.solve(y, POISSON, F, 0.7).image, expected) < 1e-5
        assert np.array_equal(y, Y)


@both
@pytest.mark.parametrize("regularizer", [rl.TV(), rl.Huber(), rl.Wavelet(), rl.TGV()], ids=name)
def test_axes_of_length_one_change_nothing(regularizer, solver):
    line = rl.solve(Y[9, :9], POISSON, F, 0.7, regularizer, solver).image
    for shape in [(1, 9), (9, 1), (1, 9, 1, 1)]:
        image = rl.solve(Y[9, :9].reshape(shape), POISSON, F, 0.7, regularizer, solver).image
        assert image.shape == shape
        assert distance(image.ravel(), line) < 3e-3
    assert rl.solve([[3]], POISSON, F, 0.7, regularizer, solver).image.tolist() == [[3]]


@every_pair
def test_closed_forms(noise, f):
    y = observed(noise, (12, 10))
    for level in (0, 1):
        fit = rl.solve(np.full((5, 6), level), noise, f, 1)
        assert np.all(fit.image == level)
        assert np.isfinite(fit.theta).all()
    assert np.allclose(rl.solve(y, noise, f, 0).image, y)
    assert np.allclose(rl.solve(y, noise, f, 1e12).image, y.mean())
    for regularizer in (rl.Huber(), rl.Wavelet()):
        assert distance(rl.solve(y, noise, f, 1e9, regularizer).image, y * 0 + y.mean()) < 2e-3


@pytest.mark.parametrize("mean", [0.01, 1e6])
@pytest.mark.parametrize(
    "f", [rl.Identity(), rl.Exp(), rl.LogExp(2), rl.PoissonHybrid(1)], ids=name
)
def test_extreme_counts(f, mean):
    y = POISSON.sample(mean * np.linspace(0.1, 2, 40 * 36).reshape(40, 36), 0)
    fit = rl.solve(y, POISSON, f, 1)
    assert np.isfinite(fit.image).all()
    assert fit.converged


@pytest.mark.parametrize(
    ("noise", "f"),
    [(POISSON, kind(k)) for kind in (rl.LogExp, rl.PoissonHybrid) for k in (1e-6, 1e6)]
    + [(SPECKLE, rl.SpeckleHybrid(k)) for k in (1e-6, 1e6)]
    + [(rl.Bernoulli(), rl.BernoulliHybrid(k)) for k in (1e-6, 0.5)],
    ids=str,
)
def test_extreme_k(noise, f):
    fit = rl.solve(observed(noise, (20, 24)), noise, f, 1)
    assert np.isfinite(fit.image).all()
    assert fit.converged


@pytest.mark.parametrize("scale", [1e-15, 1e-6, 1e6, 1e15])
def test_speckle_has_no_natural_scale(scale):
    y = observed(SPECKLE, (20, 24))
    expected = rl.solve(y, SPECKLE, rl.SpeckleHybrid(0.5), 1.5).image
    image = rl.solve(scale * y, SPECKLE, rl.SpeckleHybrid(0.5 / scale), 1.5).image
    assert distance(image / scale, expected) < 1e-3


def test_results_come_back_in_the_units_of_the_data():
    counts = rl.solve(Y, POISSON, F, 0.7).image
    assert np.allclose(rl.solve(4 * Y + 100, rl.Poisson(4, 100), F, 0.7).image, 4 * counts + 100)
    y = observed(SPECKLE, (20, 24))
    x = rl.solve(y, SPECKLE, rl.NegExp(), 1.5).image
    for scale, convert in [("amplitude", np.sqrt), ("db", lambda v: 10 * np.log10(v))]:
        image = rl.solve(convert(y), rl.Speckle(3, scale), rl.NegExp(), 1.5).image
        assert distance(image, convert(x)) < 1e-4
    assert (
        distance(rl.solve(1j * np.sqrt(y), rl.Speckle(3, "db"), rl.NegExp(), 1.5).image, x) < 1e-4
    )


@both
def test_three_ways_to_mark_missing_pixels_agree(solver):
    hole = np.zeros(Y.shape, bool)
    hole[5:12, 6:14] = True
    invalid = np.where(hole, -np.inf, Y)
    images = [
        rl.solve(np.where(hole, np.nan, Y), POISSON, F, 0.7, solver=solver).image,
        rl.solve(np.ma.array(invalid, mask=hole), POISSON, F, 0.7, solver=solver).image,
        rl.solve(invalid, POISSON, F, 0.7, solver=solver, mask=~hole).image,
    ]
    assert np.array_equal(np.isnan(images[0]), hole)
    assert all(np.array_equal(image, images[0], equal_nan=True) for image in images)


def test_a_bright_slab_leaves_far_slices_alone():
    x = np.full((40, 16, 16), 2.0)
    x[:4] = 200
    image = rl.solve(POISSON.sample(x, 0), POISSON, F, 0.7).image
    assert abs(image[8:].mean() - 2) < 0.06


@both
@pytest.mark.parametrize(("noise", "f"), PAIRS[::3], ids=name)
def test_a_warm_start_reaches_the_same_answer(noise, f, solver):
    y, tau = observed(noise, (12, 14)), sensible_tau(noise, f)
    cold = rl.solve(y, noise, f, tau, solver=solver)
    other = rl.solve(y, noise, rl.Identity(), sensible_tau(noise, rl.Identity()), rl.Huber())
    for start in (other, cold, cold.theta + 0.01):
        assert (
            distance(rl.solve(y, noise, f, tau, solver=solver, start=start).image, cold.image)
            < 2e-3
        )


def test_a_warm_start_saves_work():
    y = observed(POISSON, (256, 256))
    cold = rl.solve(y, POISSON, F, 0.7)
    assert rl.solve(y, POISSON, F, 0.71, start=cold).iterations < cold.iterations / 2


@both
def test_the_history_follows_the_iterates(solver):
    seen = []
    fit = rl.solve(Y, POISSON, F, 0.7, solver=solver, record=True, callback=seen.append)
    term = rl.DataFit(Y, POISSON, F)
    assert np.allclose(fit.history.objective, [term.value(t) + 0.7 * rl.TV()(t) for t in seen])
    assert np.allclose(fit.history.step[1:], np.linalg.norm(np.diff(seen, axis=0), axis=(1, 2)))
    assert np.array_equal(seen[-1], fit.theta)
    assert np.allclose(F(fit.theta), fit.image, rtol=1e-5)
    assert fit.iterations == (
        len(seen) if solver == "sparsa" else fit.history.inner_iterations.sum()
    )
    assert (fit.tau, fit.k) == (0.7, 2)


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"tau": -1}, ValueError, "tau"),
        ({"tau": np.nan}, ValueError, "tau"),
        ({"tau": "1"}, TypeError, "tau"),
        ({"f": rl.Logistic()}, ValueError, "Bernoulli"),
        ({"f": rl.Exp}, TypeError, "the class Exp"),
        ({"noise": "poisson"}, TypeError, "noise"),
        ({"noise": rl.Speckle(), "f": rl.NegExp()}, ValueError, "looks"),
        ({"regularizer": "tv"}, TypeError, "regularizer"),
        ({"solver": "fista"}, ValueError, "sparsa"),
        ({"y": 3}, ValueError, "single number"),
        ({"y": [[1, 2], [3]]}, ValueError, "rows differ"),
        ({"y": np.ones((2, 2, 2, 2))}, ValueError, "three axes"),
        ({"start": np.ones(3)}, ValueError, "shape"),
        ({"start": Y * np.nan}, ValueError, "NaN"),
        ({"threads": 0}, ValueError, "threads"),
        ({"tol": 0}, ValueError, "tol"),
        ({"max_iterations": 2.5}, ValueError, "max_iterations"),
    ],
)
def test_bad_arguments_are_named(change, error, cause):
    with pytest.raises(error, match=cause):
        rl.solve(**{"y": Y, "noise": POISSON, "f": F, "tau": 1} | change)


def test_a_colour_image_is_not_silently_a_volume():
    with pytest.warns(rl.DataWarning, match="channel_axis"):
        rl.solve(observed(POISSON, (16, 16, 3)), POISSON, F, 0.7)
