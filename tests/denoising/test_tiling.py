"""Tiles join without seams, and read no more than they need."""

import math

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

import reparamlib as rl
from reparamlib._data.stack import Stack
from reparamlib.denoising import Recipe, choose_recipe, denoise, tiling
from reparamlib.denoising.recipe import apply_recipe_lazily, band_settings
from reparamlib.denoising.settings import Settings
from reparamlib.denoising.tiling import plan_tiles

SCENE = data.camera()[100:231, 150:421] / 260 + 0.01  # 131 x 271
SIDE = 101
BOUND = 0.003


def seam_error(y, recipe, side=SIDE, channel_axis=None):
    """Return the distance of tiled from whole: the larger of overall and along the seams."""
    whole = recipe.apply(y, channel_axis=channel_axis).image
    tiled = apply_recipe_lazily(
        recipe, Stack.of(da.from_array(y, 57), None, channel_axis), side
    ).image
    assert side + recipe.halo < max(y.shape)
    assert (tiled.shape, tiled.dtype) == (whole.shape, whole.dtype)
    tiled = tiled.compute()
    assert np.array_equal(np.isnan(tiled), np.isnan(whole))
    seams = ((np.indices(y.shape) + 2) % side < 4) & (np.indices(y.shape) > 2)
    return max(
        np.sqrt(np.nansum((tiled - whole)[where] ** 2) / np.nansum(whole[where] ** 2))
        for where in (..., seams.any(axis=0))
    )


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize(
    ("noise", "level"),
    [(rl.Poisson(4), 20), (rl.Bernoulli(8), 1), (rl.Speckle(5, "amplitude"), 1e-3)],
)
def test_no_seams_in_tiles_of_an_odd_size(noise, level, refine):
    y = noise.sample(level * SCENE, rng=0)
    assert seam_error(y, choose_recipe([y], noise, refine=refine)) < BOUND


def test_without_the_halo_there_would_be_seams(monkeypatch):
    y = rl.Poisson().sample(20 * SCENE, rng=0)
    monkeypatch.setattr(Settings, "halo", 0)
    assert seam_error(y, Recipe(rl.Poisson(), rl.LogExp(4), 1.0, rl.TV())) > 2 * BOUND


def test_no_seams_beside_no_data():
    y = rl.Speckle(4).sample(SCENE, rng=0).astype(np.float32)
    rows, columns = np.indices(y.shape)
    y[np.abs(rows - columns / 3 - 20) > 22] = np.nan
    assert seam_error(y, choose_recipe([y], rl.Speckle(4))) < BOUND


def test_no_seams_in_a_volume_or_in_colour():
    y = rl.Poisson().sample(20 * SCENE[:20, :150].T[:, :, None] * np.linspace(1, 2, 12), rng=0)
    recipe = choose_recipe([y], rl.Poisson(), k=4, tau=0.7, refine=False)
    assert seam_error(y, recipe, side=47) < BOUND
    y = rl.Poisson().sample(data.astronaut()[:40, :250] / 8, rng=0)
    recipe = choose_recipe([y], rl.Poisson(), k=6, tau=1, channel_axis=-1)
    assert seam_error(y, recipe, side=47, channel_axis=-1) < BOUND


def test_denoise_takes_a_dask_array_and_stays_lazy(monkeypatch):
    monkeypatch.setattr(tiling, "TILE_PIXELS", 160**2)
    y = rl.Poisson().sample(20 * SCENE, rng=0)
    mask = np.ones(y.shape, bool)
    mask[40:50, 90:110] = False
    whole = denoise(y, rl.Poisson(), refine=False, mask=mask)
    lazy = denoise(da.from_array(y, 64), rl.Poisson(), refine=False, mask=mask)
    assert (lazy.tau, lazy.k) == (whole.tau, whole.k)
    assert lazy.image.npartitions > 1
    image, theta, converged, count = da.compute(
        lazy.image, lazy.theta, lazy.converged, lazy.iterations
    )
    assert converged and count > 0
    assert np.array_equal(np.isnan(image), ~mask)
    for ours, theirs in ((image, whole.image), (theta, whole.theta)):
        assert np.linalg.norm((ours - theirs)[mask]) < BOUND * np.linalg.norm(theirs[mask])
    assert "tau" in repr(lazy)


def test_a_tile_reads_only_its_neighbourhood():
    read = []

    def chunk(block_id=None):
        read.append(block_id)
        return np.ones((100, 100))

    y = da.map_blocks(chunk, chunks=((100,) * 9,) * 2, meta=np.empty((0, 0)))
    recipe = Recipe(rl.Poisson(), rl.LogExp(1), 1.0, rl.TV())
    image = apply_recipe_lazily(recipe, Stack.of(y), tile=100).image
    assert not read
    assert image.blocks[4, 4].compute() == pytest.approx(1, rel=1e-3)
    assert sorted(read) == [(i, j) for i in (3, 4, 5) for j in (3, 4, 5)]


def test_two_recipes_on_one_array_do_not_share_results():
    y = da.from_array(rl.Poisson().sample(20 * SCENE[:40, :40], rng=0))
    recipes = [Recipe(rl.Poisson(), rl.LogExp(1), tau, rl.TV()) for tau in (0.1, 2.0)]
    rough, smooth = da.compute(
        *(apply_recipe_lazily(recipe, Stack.of(y)).image for recipe in recipes)
    )
    assert np.diff(smooth).std() < np.diff(rough).std() / 2


@given(st.lists(st.integers(1, 30_000), min_size=1, max_size=3))
def test_tiles_cover_any_shape_once_within_their_budget(shape):
    recipe = Recipe(rl.Poisson(), rl.LogExp(1), 1.0, rl.TV())
    cuts = plan_tiles(Stack.of(np.broadcast_to(0.0, shape)), *band_settings(recipe), None)
    for length, cut in zip(shape, cuts, strict=True):
        cores = [range(length)[window][core] for window, core in cut]
        assert [core.start for core in cores] + [length] == [0] + [core.stop for core in cores]
    assert all(window.start % recipe.alignment == 0 for window, _ in cuts[-1])
    largest = math.prod(max(w.stop - w.start for w, _ in cut) for cut in cuts)
    assert largest < 1.15 * (tiling.TILE_VOXELS if len(shape) == 3 else tiling.TILE_PIXELS)
