"""What `denoise` and `choose_recipe` promise, on scenes with a known answer."""

import pickle

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter
from skimage import data

import reparamlib as rl

pytestmark = pytest.mark.filterwarnings("error")
POISSON = rl.Poisson()
MODELS = [(POISSON, 8), (rl.Bernoulli(), 1), (rl.Bernoulli(frames=8), 1), (rl.Speckle(looks=3), 1)]
FACE = data.camera()[80:208, 180:308] / 270 + 0.04


def best_blur(lab, y, x):
    return min(lab.error(gaussian_filter(y * 1.0, w), x) for w in np.geomspace(0.4, 12, 24))


@pytest.mark.parametrize(("noise", "peak"), MODELS, ids=str)
def test_tau_is_near_the_best_and_refinement_improves_on_it(lab, noise, peak):
    x = peak * FACE
    y = noise.sample(x, rng=1)
    plain, refined = rl.denoise(y, noise, refine=False), rl.denoise(y, noise)
    errors = [
        lab.error(rl.solve(y, noise, plain.recipe.f, tau, plain.regularizer).image, x)
        for tau in plain.tau * 1.12 ** np.arange(-4, 5)
    ]
    assert lab.error(plain.image, x) == pytest.approx(errors[4], rel=1e-3)
    assert errors[4] < 1.03 * min(errors)
    assert refined.refined and not plain.refined
    assert lab.error(refined.image, x) < 0.95 * min(errors)
    assert_array_equal(refined.theta, plain.theta)
    taus, scores = plain.validation
    lowest = np.argmin(scores)
    assert len(taus) >= 5 and np.all(np.diff(taus) > 0)
    assert taus[lowest - 1] < plain.tau < taus[lowest + 1]


def test_tv_for_steps_and_huber_for_hills():
    rows, columns = np.mgrid[:96, :96]
    steps = 3 + 20 * ((rows // 32 + columns // 32) % 2)
    hills = 12 + 10 * np.sin(rows / 7) * np.cos(columns / 9)
    chosen = [rl.denoise(POISSON.sample(x, rng=0), POISSON, refine=False) for x in (steps, hills)]
    assert [type(out.regularizer) for out in chosen] == [rl.TV, rl.Huber]


@pytest.mark.parametrize("name", ["TV", "Huber", "Wavelet", "TGV"])
def test_a_given_regularizer_is_used(lab, name):
    x, regularizer = 10 * lab.shapes(24), getattr(rl, name)()
    y = POISSON.sample(x, rng=0)
    out = rl.denoise(y, POISSON, k=2, regularizer=regularizer, refine=False)
    assert out.regularizer == regularizer and lab.error(out.image, x) < 0.7 * lab.error(y, x)


def test_with_everything_given_the_first_stage_is_solve(lab):
    y = POISSON.sample(10 * lab.shapes(), rng=0)
    out = rl.denoise(y, POISSON, k=2, tau=0.7, regularizer=rl.TV(), refine=False)
    assert lab.error(out.image, rl.solve(y, POISSON, rl.LogExp(2), 0.7).image) < 1e-6
    assert (out.k, out.tau, out.validation) == (2, 0.7, None)


def test_refinement_is_dropped_where_it_does_not_help():
    outs = [rl.denoise(POISSON.sample(np.full((64, 64), 5), rng=n), POISSON) for n in range(4)]
    assert sum(out.refined for out in outs) <= 2
    assert np.mean([out.image.std() for out in outs]) < 0.05


def test_the_answer_depends_on_the_seed_and_not_on_the_threads():
    y = POISSON.sample(8 * FACE, rng=0)
    first = rl.denoise(y, POISSON, rng=np.random.default_rng(3), threads=1)
    assert_array_equal(rl.denoise(y, POISSON, rng=3, threads=3).image, first.image)
    assert rl.denoise(y, POISSON, rng=4, refine=False).tau != first.tau


def test_a_sample_in_halves_gives_one_answer_on_any_threads():
    y = POISSON.sample(data.camera()[100:240] / 30, rng=0)
    one, four = (rl.denoise(y, POISSON, threads=n) for n in (1, 4))
    assert_array_equal(one.image, four.image)


def test_colours_help_each_other(lab):
    x = data.astronaut()[60:156, 170:266] / 30 + 0.1
    y = POISSON.sample(x, rng=0)
    out = rl.denoise(y, POISSON, channel_axis=-1)
    apart = np.stack([out.recipe.apply(y[..., n]).image for n in range(3)], axis=-1)
    assert lab.error(out.image, x) < 0.95 * lab.error(apart, x)
    assert_array_equal(
        out.recipe.apply(y.swapaxes(1, 2), channel_axis=1).image, out.image.swapaxes(1, 2)
    )


def test_unrelated_channels_do_not_leak(lab):
    x = np.stack([200 * lab.shapes(64), np.full((64, 64), 1.0)])
    image = rl.denoise(POISSON.sample(x, rng=0), POISSON, channel_axis=0).image
    assert lab.error(image[0], x[0]) < 0.03 and lab.error(image[1], x[1]) < 0.12


def test_three_leading_planes_are_not_silently_a_volume():
    with pytest.warns(rl.DataWarning, match="channel_axis=0"):
        rl.denoise(np.ones((3, 16, 16)), POISSON)


def test_a_signal_and_a_volume_beat_a_tuned_blur(lab):
    time = np.arange(2000)
    signal = 6 + 4 * np.sin(time / 40) + 15 * (time % 500 < 150)
    ball = 2.0 + 8 * (np.linalg.norm(np.mgrid[-12:12, -16:16, -16:16], axis=0) < 10)
    for x in (signal, ball):
        y = POISSON.sample(x, rng=0)
        assert lab.error(rl.denoise(y, POISSON).image, x) < 0.85 * best_blur(lab, y, x)


def test_stars_keep_their_flux(lab):
    x = np.zeros((128, 128))
    x[[20, 64, 100], [30, 90, 40]] = 100, 400, 1500
    x = gaussian_filter(x, 1.2) + 0.1
    y = POISSON.sample(x, rng=0)
    image = rl.denoise(y, POISSON).image
    assert lab.error(image, x) < best_blur(lab, y, x)
    assert image.sum() == pytest.approx(y.sum(), rel=0.02)
    assert image[58:71, 84:97].sum() == pytest.approx(y[58:71, 84:97].sum(), rel=0.07)


@pytest.mark.parametrize("looks", [1, 4])
def test_correlated_speckle_is_removed_and_a_ship_is_kept(lab, looks):
    x = lab.shapes(160)
    y = lab.correlated_speckle(x, looks, 0.8, seed=0)
    y[20, 130] = x[20, 130] = 300
    image = rl.denoise(y, rl.Speckle()).image
    assert image[20, 130] == pytest.approx(300, rel=0.3)
    assert np.std(np.log(image / x)) < 0.15 / looks**0.25
    assert np.mean(y / image) == pytest.approx(1, abs=0.02)


def test_speckle_with_a_long_tail_is_still_smoothed():
    long_tail = np.exp(np.random.default_rng(0).normal(0, 0.4, (96, 96)))
    y = rl.Speckle(4).sample(long_tail, rng=1)
    image = rl.denoise(y, rl.Speckle(4)).image
    before, after = (np.ptp(np.quantile(np.log(a), [0.05, 0.95])) for a in (y, image))
    assert after < before / 5


def test_a_recipe_is_the_same_from_any_container_and_survives_pickling(lab):
    y = POISSON.sample(8 * np.tile(FACE, (3, 4)), rng=0)
    recipe = rl.choose_recipe([y], POISSON, refine=False)
    assert rl.choose_recipe([da.from_array(y, chunks=100)], POISSON, refine=False) == recipe
    out = rl.denoise(y[:64, :64], POISSON)
    assert_array_equal(pickle.loads(pickle.dumps(out.recipe)).apply(y[:64, :64]).image, out.image)
    assert np.isnan(out.recipe.apply(np.full((5, 5), np.nan)).image).all()
    with pytest.raises(ValueError, match="2 axes of space"):
        out.recipe.apply(y[0])


@pytest.mark.parametrize(
    ("frames", "masks", "cause"),
    [
        ([], None, "at least one"),
        ([FACE], [], "one for each"),
        ([FACE, FACE[0]], None, "same axes"),
    ],
)
def test_frames_must_be_alike(frames, masks, cause):
    with pytest.raises(ValueError, match=cause):
        rl.choose_recipe(frames, POISSON, masks=masks)


def test_a_bare_array_is_no_list_of_frames():
    with pytest.raises(TypeError, match=r"pass \[y\]"):
        rl.choose_recipe(FACE, POISSON)


def test_real_cells(data_dir):
    frames = tifffile.imread(data_dir / "real/fkbp_cells_dim_50frames.tif")
    reference = np.delete(frames, 10, axis=0).mean(axis=0)
    noise = reference.sum() / 49
    distance = np.sum((rl.denoise(frames[10], POISSON).image - reference) ** 2)
    assert np.sqrt((distance - noise) / (np.sum(reference**2) - noise)) < 0.097


def test_real_radar(data_dir):
    y = np.load(data_dir / "real/s1_lely_amplitude_1look.npy")[:320, :320]
    out = rl.denoise(y, rl.Speckle(scale="amplitude"))
    before, after = (image[224:256, 32:64] ** 2 for image in (y, out.image))
    assert out.noise.looks == pytest.approx(1, abs=0.15)
    assert np.mean((y / out.image) ** 2) == pytest.approx(1, abs=0.02)
    assert abs(10 * np.log10(after.mean() / before.mean())) < 0.2
    assert after.std() < 0.15 * after.mean()
