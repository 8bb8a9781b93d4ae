"""`denoise` on unusual types, shapes and values."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from numpy.testing import assert_allclose, assert_array_equal

import reparamlib as rl

pytestmark = pytest.mark.filterwarnings("error")
POISSON, BITS, SPECKLE = NOISES = rl.Poisson(), rl.Bernoulli(), rl.Speckle(looks=3)
every_noise = pytest.mark.parametrize("noise", NOISES, ids=lambda noise: noise.family)


def peak(noise):
    return 10 if noise == POISSON else 1


@pytest.fixture(scope="module")
def counts(lab):
    y = POISSON.sample(10 * lab.shapes(32), rng=0)
    return y, rl.denoise(y, POISSON).image


@pytest.fixture(scope="module")
def radar(lab):
    y = SPECKLE.sample(lab.shapes(), rng=0)
    return y, rl.denoise(y, SPECKLE).image


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4", "f8", ">i2", ">f4", list])
def test_the_type_of_the_counts_does_not_matter(counts, dtype):
    y, expected = counts
    out = rl.denoise(y.tolist() if dtype is list else y.astype(dtype), POISSON)
    assert_allclose(out.image, expected, rtol=1e-3)
    narrow = dtype in ("f2", "f4", ">f4")
    assert out.image.dtype == out.theta.dtype == (np.float32 if narrow else np.float64)


def test_bits_as_bool_or_as_0_and_255(lab):
    y = BITS.sample(lab.shapes(32), rng=0)
    expected = rl.denoise(y, BITS).image
    for stored in (y.astype(bool), (255 * y).astype(np.uint8)):
        assert_allclose(rl.denoise(stored, BITS).image, expected, rtol=1e-3)


def test_the_layout_in_memory_does_not_matter(counts, tmp_path):
    y, expected = counts
    np.save(tmp_path / "y.npy", y)
    frozen = y.astype(np.float32)
    frozen.flags.writeable = False
    strided = np.repeat(y, 2, axis=1)[:, ::2]
    for stored in (y.T.copy().T, strided, frozen, np.load(tmp_path / "y.npy", mmap_mode="r")):
        assert_allclose(rl.denoise(stored, POISSON).image, expected, rtol=1e-3)
        assert_array_equal(stored, y)


@every_noise
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (9,), (1, 40), (2, 2, 2), (40, 1, 5)])
def test_small_shapes_are_kept(noise, shape):
    out = rl.denoise(noise.sample(np.full(shape, 0.6 * peak(noise)), rng=0), noise)
    assert out.image.shape == out.theta.shape == shape
    assert np.isfinite(out.image).all() and out.converged


@settings(max_examples=15, phases=[Phase.generate])
@given(array_shapes(max_dims=3, max_side=6), st.sampled_from(NOISES), st.integers(0, 99))
def test_any_small_array_with_holes_gives_a_possible_image(shape, noise, seed):
    rng = np.random.default_rng(seed)
    y = noise.sample(np.full(shape, rng.random() * peak(noise)), rng)
    mask = rng.random(shape) < 0.8
    mask.flat[0] = True
    image = rl.denoise(
        y, noise, mask=mask, channel_axis=-1 if shape[2:] < (5,) and shape[2:] else None
    ).image
    assert_array_equal(np.isfinite(image), mask)
    assert noise.domain[0] <= image[mask].min() <= image[mask].max() <= noise.domain[1]


@pytest.mark.parametrize(
    ("noise", "value"),
    [(POISSON, 0), (POISSON, 7), (BITS, 0), (BITS, 1), (rl.Speckle(), 0), (rl.Speckle(), 2.5)],
)
def test_a_constant_stays(noise, value):
    assert_allclose(rl.denoise(np.full((20, 20), value), noise).image, value, atol=1e-6)


@every_noise
def test_tau_at_either_end(lab, noise):
    y = noise.sample(lab.shapes(32) * peak(noise), rng=0)
    assert_allclose(rl.denoise(y, noise, tau=0).image, y, atol=1e-6)
    assert_allclose(rl.denoise(y, noise, tau=1e9).image, y.mean(), rtol=3e-3)


@pytest.mark.parametrize(("mean", "worst"), [(0.01, 0.6), (1e6, 1e-3)])
def test_very_few_and_very_many_photons(lab, mean, worst):
    x = 2 * mean * lab.shapes(64)
    out = rl.denoise(POISSON.sample(x, rng=0), POISSON)
    assert out.converged and lab.error(out.image, x) < worst


@pytest.mark.parametrize(
    ("noise", "k"),
    [(POISSON, 1e-3), (POISSON, 1e4), (BITS, 1e-3), (BITS, 0.5), (SPECKLE, 1e-3), (SPECKLE, 1e4)],
)
def test_k_at_either_end(lab, noise, k):
    x = lab.shapes(32) * peak(noise)
    out = rl.denoise(noise.sample(x, rng=0), noise, k=k)
    assert out.k == k and out.converged and lab.error(out.image, x) < 0.3


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_speckle_has_no_scale(lab, radar, factor):
    y, expected = radar
    assert lab.error(rl.denoise(y * factor, SPECKLE).image / factor, expected) < 1e-3


def test_one_scene_on_every_scale(lab, radar):
    y, expected = radar
    for scale in ("amplitude", "db"):
        noise = rl.Speckle(looks=3, scale=scale)
        assert lab.error(rl.denoise(noise.restore(y), noise).image, noise.restore(expected)) < 1e-3
    phase = np.exp(1j * np.arange(y.size).reshape(y.shape))
    assert lab.error(rl.denoise(np.sqrt(y) * phase, SPECKLE).image, expected) < 1e-3


@every_noise
@pytest.mark.parametrize("hole", ["small", "most", "scattered"])
def test_invalid_pixels_stay_nan_and_leave_their_neighbours_alone(noise, hole):
    from scipy.ndimage import binary_dilation

    level = 0.7 * peak(noise)
    y = noise.sample(np.full((80, 80), level), rng=0).astype(float)
    gone = np.zeros(y.shape, bool)
    if hole == "scattered":
        gone = np.random.default_rng(1).random(y.shape) < 0.65
    else:
        gone[np.s_[30:50, 30:50] if hole == "small" else np.s_[:, 28:]] = True
    image = rl.denoise(np.where(gone, np.nan, y), noise).image
    assert_array_equal(np.isnan(image), gone)
    assert image[binary_dilation(gone, iterations=2) & ~gone].mean() == pytest.approx(level, 0.06)


def test_nan_mask_and_masked_array_agree(counts):
    y, _ = counts
    valid = np.ones(y.shape, bool)
    valid[5:15, 5:15] = False
    expected = rl.denoise(np.where(valid, y, np.nan), POISSON).image
    junk = np.where(valid, y, -99)
    assert_allclose(rl.denoise(junk, POISSON, mask=valid).image, expected, rtol=2e-3)
    assert_allclose(rl.denoise(np.ma.array(junk, mask=~valid), POISSON).image, expected, rtol=2e-3)


def test_a_frame_of_zeros_does_not_darken_a_radar_scene():
    y = SPECKLE.sample(np.ones((64, 64)), rng=0)
    out = rl.denoise(np.pad(y, 20), rl.Speckle())
    inside = out.image[20:-20, 20:-20]
    assert out.noise.looks == pytest.approx(3, rel=0.15)
    assert inside.mean() == pytest.approx(1, abs=0.03)
    assert np.r_[inside[0], inside[-1], inside[:, 0]].mean() == pytest.approx(1, abs=0.05)
    assert not out.image[:20].any()


def test_a_few_values_under_the_floor_are_counted_once(lab, radar):
    y = radar[0].copy()
    y[[3, 20, 40], [5, 9, 30]] = -1e-3
    with pytest.warns(rl.DataWarning, match="3 values are negative") as caught:
        assert lab.error(rl.denoise(y, SPECKLE).image, lab.shapes()) < 0.15
    assert len(caught) == 1
    camera = rl.Poisson(gain=4, offset=100)
    y = camera.sample(10 * lab.shapes(), rng=0)
    y[0, :2] = 99
    with pytest.warns(rl.DataWarning, match="2 values lie under offset"):
        assert rl.denoise(y, camera).image.min() >= 100


def test_gain_and_offset_carry_through(counts):
    y, expected = counts
    out = rl.denoise(4 * y + 100, rl.Poisson(gain=4, offset=100))
    assert_allclose(out.image, 4 * expected + 100, rtol=1e-3)


@pytest.mark.parametrize(
    ("gain", "offset", "advice"),
    [(4, 100, "gain=4, offset=100"), (1 / 255, 0, "gain=0.003922, offset=0")],
)
def test_scaled_counts_get_the_model_that_would_fit(counts, gain, offset, advice):
    with pytest.warns(rl.NoiseModelWarning, match=rf"variance.*Poisson\({advice}\)"):
        rl.denoise(gain * counts[0] + offset, POISSON)


def test_a_bright_slab_leaves_far_slices_alone():
    x = np.full((20, 24, 24), 2.0)
    x[:3] = 200
    image = rl.denoise(POISSON.sample(x, rng=0), POISSON).image
    assert_allclose(image[8:].mean(axis=(1, 2)), 2, rtol=0.06)
    assert image[:3].mean() == pytest.approx(200, rel=0.01)


ONES = np.ones((8, 8))


@pytest.mark.parametrize(
    ("y", "noise", "options", "cause"),
    [
        (np.empty((0, 4)), POISSON, {}, "empty"),
        (3.0, POISSON, {}, "single number"),
        (ONES * np.inf, POISSON, {}, "infinite"),
        (ONES * np.nan, POISSON, {}, "no valid pixel"),
        (-ONES, POISSON, {}, "negative"),
        (2 * ONES, BITS, {}, "frames"),
        (np.linspace(-25, 0, 64).reshape(8, 8), SPECKLE, {}, "decibels"),
        (np.ones((16, 16, 3)), POISSON, {}, "channel_axis=-1"),
        (np.ones((2, 5, 5, 5)), POISSON, {}, "three axes"),
        (ONES, POISSON, {"channel_axis": 2}, "no axis"),
        (ONES, POISSON, {"mask": ONES[0]}, "mask has shape"),
        (ONES, POISSON, {"tau": -1}, "tau"),
        (ONES, POISSON, {"k": 0}, "k must"),
        (ONES, BITS, {"k": 0.6}, "k must"),
        (ONES, POISSON, {"threads": 0}, "threads"),
    ],
)
def test_bad_values_are_refused(y, noise, options, cause):
    with pytest.raises(ValueError, match=cause):
        rl.denoise(y, noise, **options)


@pytest.mark.parametrize(
    ("y", "noise", "options", "cause"),
    [
        ("cells.tif", POISSON, {}, "array of numbers"),
        (ONES, "poisson", {}, "NoiseModel"),
        (ONES, rl.Poisson, {}, "the class Poisson"),
        (ONES, POISSON, {"k": rl.BernoulliHybrid(0.3)}, "k must be a number"),
        (ONES, POISSON, {"regularizer": "tv"}, "Regularizer"),
        (ONES, POISSON, {"refine": "no"}, "True or False"),
        (ONES, POISSON, {"channel_axis": 0.5}, "whole number"),
    ],
)
def test_wrong_types_are_refused(y, noise, options, cause):
    with pytest.raises(TypeError, match=cause):
        rl.denoise(y, noise, **options)
