"""Values that no noise could give are noticed before solving, and possible ones are not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

import reparamlib as rl
from reparamlib._data.observations import observe

pytestmark = pytest.mark.filterwarnings("error")
SCENE = data.camera()[::4, ::4] / 128 + 0.05
COUNTS, DB = rl.Poisson(), rl.Speckle(4, "db")


@pytest.mark.parametrize(
    ("noise", "level", "dtype", "sentinel"),
    [
        *(
            (COUNTS, 3, "i8", sentinel)
            for sentinel in (-1, -9999, 255, 4095, 65535, 2**32 - 1, 777)
        ),
        (COUNTS, 5000, "u2", 65535),
        (rl.Poisson(2, 100, 1.5), 3, "i4", -9999),
        (rl.Poisson(2, 100, 1.5), 3, "u2", 0),
        (rl.Bernoulli(), 0.3, "u1", 255),
        (rl.Bernoulli(8), 0.3, "i1", -1),
        *((DB, 0.05, "f4", sentinel) for sentinel in (-9999, -99, 0, -3.4e38, 9.97e36, -np.inf)),
        *((rl.Speckle(1), 0.05, "f4", sentinel) for sentinel in (-9999, -1e-3, 9999, 1e20)),
        (rl.Speckle(4, "amplitude"), 1e4, "u2", 65535),
    ],
)
def test_an_unmarked_gap_is_noticed(noise, level, dtype, sentinel):
    y = noise.sample(level * SCENE, rng=0).astype(dtype)
    y[60:64] = sentinel
    for call in (lambda: rl.denoise(y, noise), lambda: rl.solve(y, noise, rl.Identity(), 1)):
        with pytest.raises((ValueError, rl.DataWarning), match="mask=") as caught:
            call()
        assert "--nodata" in caught.value.args[0].command


def test_two_sentinels_and_a_single_dead_pixel_are_noticed():
    y = COUNTS.sample(3 * SCENE, rng=0)
    y[5, 5] = 65535
    with pytest.warns(rl.DataWarning, match="1 values at 65535"):
        observe(y, COUNTS)
    y[60:64] = 65534
    with pytest.warns(rl.DataWarning, match="513 values"):
        observe(y, COUNTS)
    observe(y, COUNTS, mask=y < 65534)


@given(
    st.sampled_from([COUNTS, rl.Poisson(4, 100), rl.Poisson(0.3, 0, 2), DB, rl.Speckle(1)]),
    st.floats(-3, 6),
    st.booleans(),
    st.booleans(),
)
def test_plain_noise_and_clean_scenes_raise_nothing(noise, power, flat, whole):
    x = 10**power * (np.ones((400, 400)) if flat else SCENE)
    y = noise.sample(x, rng=0)
    observe(np.rint(y) if whole and (noise != rl.Poisson(0.3, 0, 2)) else y, noise)
    observe(noise.restore(10**power * (data.shepp_logan_phantom() + 0.1)), noise)


def test_a_sentinel_is_named_exactly_and_an_offset_is_none():
    y = COUNTS.sample(SCENE / 20, rng=0)
    observe(4 * y + 100, COUNTS)
    flat = np.where(np.arange(128) < 20, 0.03, 1)
    observe(COUNTS.sample(10 * SCENE * flat, rng=0) / flat, COUNTS)
    y[:2] = 2**32 - 1
    with pytest.raises(ValueError, match="at 4294967295,"):
        observe(y, COUNTS)


def test_unsummed_bits():
    bits = rl.Bernoulli().sample(np.tile(SCENE / 8, (4, 1, 1)), rng=0)
    with pytest.warns(rl.DataWarning, match="single bits"):
        observe(bits, rl.Bernoulli(4))
    observe(rl.Bernoulli(4).sample(SCENE / 5000, rng=0), rl.Bernoulli(4))


@pytest.mark.parametrize("stated", [1, 4, 16])
@pytest.mark.parametrize(("frames", "top"), [(4, 255), (15, 255), (10, 65535)])
def test_a_scaled_mean_of_bits(frames, top, stated):
    y = rl.Bernoulli(frames).sample(SCENE / 2.1, rng=0) * top // frames
    with pytest.raises(ValueError, match=f"mean of {frames} binary frames, scaled to {top}"):
        rl.denoise(y, rl.Bernoulli(stated))


def test_the_i_and_q_parts_are_not_decibels():
    parts = np.random.default_rng(0).normal(size=(2, *SCENE.shape)) * SCENE
    with pytest.raises(ValueError, match="I and Q"):
        rl.denoise(parts, rl.Speckle(), channel_axis=0)
    with pytest.raises(ValueError, match="decibels"):
        rl.denoise(DB.sample(SCENE / 10, rng=0), rl.Speckle())


@pytest.mark.parametrize("side", [128, 515])
def test_a_mosaic_is_named_and_the_gain_is_not_blamed(side):
    x = np.resize(SCENE, (side, 128)).repeat(5, axis=1)[:, :side]
    colours = np.tile([[0.5, 1], [1, 0.4]], (258, 258))[:side, :side]
    with pytest.warns(rl.NoiseModelWarning, match="Bayer") as caught:
        rl.denoise(COUNTS.sample(20 * x * colours, rng=0), COUNTS, refine=False)
    assert len(caught) == 1
