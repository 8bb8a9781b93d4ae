"""Hold-out splits give a training part and an independent held-out part."""

import numpy as np
import pytest
from pairings import distance, observed

import reparamlib as rl
from reparamlib._data.stack import Stack
from reparamlib.denoising.tuning.holdout import halve_lone_fold, split
from reparamlib.denoising.tuning.sample import draw_sample


def split_once(y, noise, correlation=(0.0, 0.0)):
    sample = draw_sample([Stack.of(y)], noise)
    fold = split(sample, correlation, np.random.default_rng(0))[0]
    held_out = np.full(fold.scored.shape, np.nan)
    held_out[fold.scored] = fold.held_out
    return fold, fold.train.values[0], held_out[0]


def correlation(a, b):
    known = np.isfinite(b)
    return np.corrcoef(a[known], b[known])[0, 1]


@pytest.mark.parametrize("noise", [rl.Poisson(), rl.Bernoulli(12), rl.Speckle(2)], ids=str)
def test_the_parts_are_unbiased_and_uncorrelated(noise):
    fold, train, held_out = split_once(noise.sample(np.full((300, 300), 0.6), rng=1), noise)
    assert (train.mean(), np.nanmean(held_out)) == pytest.approx((0.6, 0.6), rel=0.03)
    assert train.var() == pytest.approx(
        noise.variance(0.6) / fold.train.relative_exposure, rel=0.03
    )
    assert abs(correlation(train, held_out)) < 0.015


def test_a_scored_bit_is_hidden_from_the_fit():
    fold, train, held_out = split_once(np.ones((50, 50)), rl.Bernoulli())
    assert (
        np.array_equal(np.isfinite(held_out), train == 0)
        and not (fold.train.valid & fold.scored).any()
    )


def test_correlated_speckle_leaks_far_less_into_its_neighbours(lab):
    y = lab.correlated_speckle(np.ones((300, 300)), 2, 0.8, seed=0)
    leaks = []
    for rho in (0.0, 0.46):
        _, train, held_out = split_once(y, rl.Speckle(2), (rho, rho))
        leaks.append(correlation(train[1:], held_out[:-1]))
    assert leaks[0] > 0.08 and abs(leaks[1]) < leaks[0] / 2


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
    fold, train, held_out = split_once(y, rl.Poisson())
    left, right = halve_lone_fold([fold])
    assert np.array_equal(np.hstack([left.train.values[0], right.train.values[0]]), train)
    assert np.array_equal(left.held_out, held_out[:, :300][left.scored[0]])
    assert np.array_equal(right.held_out, held_out[:, 300:][right.scored[0]])


def test_a_fold_with_an_empty_half_stays_whole():
    y = np.where(np.arange(601) < 290, np.random.default_rng(0).poisson(3, (150, 601)), np.nan)
    assert len(halve_lone_fold([split_once(y, rl.Poisson())[0]])) == 1
