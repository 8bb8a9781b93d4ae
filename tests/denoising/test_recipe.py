"""A `Recipe` does what its fields say, whether it was chosen, built by hand or changed."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import reparamlib as rl

pytestmark = pytest.mark.filterwarnings("error")
POISSON = rl.Poisson()


@pytest.fixture(scope="module")
def bands():
    """A bright, textured band and an almost empty one, which needs far wider smoothing."""
    x = [data.camera()[100:164, 200:264] / 4, np.full((64, 64), 0.05)]
    return xarray.DataArray(POISSON.sample(x, rng=1), dims=("channel", "y", "x"))


@pytest.mark.parametrize("exposure", [None, np.linspace(2, 6, 48)], ids=["even", "shaded"])
def test_a_recipe_built_by_hand_is_solve_with_read_noise(lab, exposure):
    camera, f = rl.Poisson(gain=2, offset=100, read_noise=3), rl.LogExp(4)
    y = camera.sample(5 * lab.shapes(), rng=0)
    image = rl.Recipe(camera, f, 0.8, rl.TV()).apply(y, exposure=exposure).image
    assert_allclose(image, rl.solve(y, camera, f, 0.8, exposure=exposure).image, rtol=1e-6)


def test_a_recipe_rebuilt_from_its_fields_gives_the_same_image(lab):
    camera = rl.Poisson(read_noise=3)
    y = camera.sample(5 * lab.shapes(), rng=0)
    chosen = rl.choose_recipe([y], camera, refine=False)
    rebuilt = rl.Recipe(chosen.noise, chosen.f, chosen.tau, chosen.regularizer)
    assert_allclose(rebuilt.apply(y).image, chosen.apply(y).image, atol=0.01)


@pytest.mark.parametrize("refine", [False, True])
def test_the_halo_and_the_alignment_suit_every_band(bands, refine):
    both, bright, dim = (
        rl.choose_recipe([y], POISSON, refine=refine) for y in (bands, bands[0], bands[1])
    )
    assert both.halo >= dim.halo > bright.halo
    assert both.alignment == max(bright.alignment, dim.alignment)
    assert both.halo % both.alignment == 0


def test_a_replaced_tau_is_used_in_every_band(bands):
    out = replace(rl.choose_recipe([bands], POISSON, refine=False), tau=1e6).apply(bands)
    means = bands.values.mean(axis=(1, 2), keepdims=True)
    assert out.tau == 1e6
    assert_allclose(out.image, np.broadcast_to(means, bands.shape), rtol=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"tau": 0.3},
        {"f": rl.SpeckleHybrid(0.01)},
        {"f": rl.NegExp()},
        {"regularizer": rl.Huber(0.2)},
        {"noise": rl.Speckle(6)},
    ],
    ids=str,
)
def test_a_changed_recipe_is_solve_with_its_fields(lab, change):
    y = rl.Speckle(3).sample(500 * lab.shapes(), rng=0)
    chosen = rl.choose_recipe([y], rl.Speckle(3), k=0.002, refine=False)
    recipe = replace(chosen, **change)
    expected = rl.solve(y, recipe.noise, recipe.f, recipe.tau, recipe.regularizer).image
    assert lab.error(recipe.apply(y).image, expected) < 3e-3
    assert lab.error(chosen.apply(y).image, expected) > 1e-2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tau": -1}, "tau"),
        ({"f": rl.Logistic()}, "Logistic"),
        ({"noise": rl.Bernoulli(), "f": rl.Logistic()}, "chosen for Poisson"),
    ],
)
def test_an_impossible_change_is_refused(lab, change, cause):
    y = POISSON.sample(5 * lab.shapes(16), rng=0)
    with pytest.raises(ValueError, match=cause):
        replace(rl.choose_recipe([y], POISSON, refine=False), **change).apply(y)


def test_a_recipe_refuses_the_decibels_that_denoise_refuses(lab):
    noise = rl.Speckle(3)
    y = noise.sample(lab.shapes() / 10, rng=0)
    by_hand = rl.Recipe(noise, rl.SpeckleHybrid(20), 1.0, rl.TV())
    for recipe in by_hand, rl.choose_recipe([y], noise, refine=False):
        with pytest.raises(ValueError, match="decibels"):
            recipe.apply(10 * np.log10(y))


def test_a_dark_tile_with_negative_intensities_is_not_taken_for_decibels(lab):
    y = rl.Speckle(3).sample(lab.shapes(), rng=0)
    after_noise_subtraction = rl.Speckle(3).sample(np.full((32, 32), 0.002), rng=1) - 0.0015
    recipe = rl.choose_recipe([y], rl.Speckle(3), refine=False)
    assert recipe.apply(after_noise_subtraction).image.min() > 0


def test_a_changed_recipe_of_several_bands_survives_pickling(bands):
    recipe = replace(rl.choose_recipe([bands], POISSON), tau=0.5)
    copy = pickle.loads(pickle.dumps(recipe))
    assert copy == recipe
    assert_array_equal(copy.apply(bands).image, recipe.apply(bands).image)


def test_a_pickle_with_other_fields_is_refused():
    recipe = rl.Recipe(POISSON, rl.LogExp(1), 1.0, rl.TV())
    vars(recipe)["_shift"] = 9.0
    with pytest.raises(ValueError, match="another version"):
        pickle.loads(pickle.dumps(recipe))
