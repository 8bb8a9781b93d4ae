import numpy as np
import pytest
from pairings import distance, observed

import reparamlib as rl
from reparamlib.denoising.holdout import halved, split
from reparamlib.denoising.patches import PIXELS, take_patches
from reparamlib.denoising.stack import Stack


def patches_of(y, noise):
    return take_patches([Stack.of(y)], noise, check=False)


def halves(y, noise, correlation=(0.0, 0.0)):
    sample = patches_of(y, noise)
    fold = split(sample, correlation, np.random.default_rng(0))[0]
    test = np.full(fold.scored.shape, np.nan)
    test[fold.scored] = fold.test
    return fold, fold.train.values[0], test[0]


def correlation(a, b):
    known = np.isfinite(b)
    return np.corrcoef(a[known], b[known])[0, 1]


@pytest.mark.parametrize("noise", [rl.Poisson(), rl.Bernoulli(12), rl.Speckle(2)], ids=str)
def test_the_parts_are_unbiased_and_uncorrelated(noise):
    fold, train, test = halves(noise.sample(np.full((300, 300), 0.6), rng=1), noise)
    assert (train.mean(), np.nanmean(test)) == pytest.approx((0.6, 0.6), rel=0.03)
    assert train.var() == pytest.approx(noise.variance(0.6) / fold.share, rel=0.03)
    assert abs(correlation(train, test)) < 0.015


def test_a_scored_bit_is_hidden_from_the_fit():
    fold, train, test = halves(np.ones((50, 50)), rl.Bernoulli())
    assert (
        np.array_equal(np.isfinite(test), train == 0) and not (fold.train.valid & fold.scored).any()
    )


def test_correlated_speckle_leaks_far_less_into_its_neighbours(lab):
    y = lab.correlated_speckle(np.ones((300, 300)), 2, 0.8, seed=0)
    leaks = []
    for rho in (0.0, 0.46):
        _, train, test = halves(y, rl.Speckle(2), (rho, rho))
        leaks.append(correlation(train[1:], test[:-1]))
    assert leaks[0] > 0.08 and abs(leaks[1]) < leaks[0] / 2


def test_the_sample_of_a_big_scene_is_small_and_finds_a_small_island():
    y = np.full((2048, 2048), np.nan, np.float32)
    y[1500:1540, 300:340] = 1
    assert patches_of(y, rl.Poisson()).valid.sum() == 1600
    assert patches_of(np.ones_like(y), rl.Poisson()).valid.size == PIXELS


@pytest.mark.parametrize("shape", [(48, 64), (56, 56)], ids=str)
@pytest.mark.parametrize(
    "noise", [rl.Poisson(), rl.Bernoulli(), rl.Bernoulli(8), rl.Speckle(3)], ids=str
)
def test_a_transposed_image_gets_the_same_settings(noise, shape):
    y = observed(noise, shape)
    upright, turned = (rl.denoise(image, noise, refine=False) for image in (y, y.T))
    assert turned.tau == pytest.approx(upright.tau, rel=5e-3)
    assert distance(turned.image.T, upright.image) < 2e-3


def test_the_halves_of_a_fold_hold_all_of_it():
    y = rl.Poisson().sample(np.tile(np.linspace(1, 9, 601), (150, 1)), rng=0).astype(float)
    y[:40, 280:330] = np.nan
    fold, train, test = halves(y, rl.Poisson())
    left, right = halved([fold])
    assert np.array_equal(np.hstack([left.train.values[0], right.train.values[0]]), train)
    assert np.array_equal(left.test, test[:, :300][left.scored[0]])
    assert np.array_equal(right.test, test[:, 300:][right.scored[0]])


def test_a_fold_with_an_empty_half_stays_whole():
    y = np.where(np.arange(601) < 290, np.random.default_rng(0).poisson(3, (150, 601)), np.nan)
    assert len(halved([halves(y, rl.Poisson())[0]])) == 1
