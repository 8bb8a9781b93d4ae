"""Validating stored values, and converting them to model units."""

import numpy as np
import pytest

import reparamlib as rl
from reparamlib._data.observations import observe
from reparamlib._data.stack import Stack

SPECKLE = rl.Speckle(3)


@pytest.mark.parametrize(
    ("y", "noise", "cause"),
    [
        ([], rl.Poisson(), "empty"),
        ([np.nan, np.nan], rl.Poisson(), "no valid pixel"),
        ([1, np.inf], rl.Poisson(), "1 infinite"),
        ([1, -1], rl.Poisson(), "negative"),
        ([3, 5], rl.Poisson(4, 100), "offset"),
        ([1j], rl.Poisson(), "complex"),
        ([0, 2], rl.Bernoulli(), "frames"),
        ([0, 128, 255], rl.Bernoulli(), "frames"),
        ([-1, 1], rl.Bernoulli(), "negative"),
        (np.linspace(-25, 0, 9), SPECKLE, "decibels"),
        (np.linspace(-25, 10, 9), SPECKLE, "decibels"),
        ([1, 5000.0], rl.Speckle(3, "db"), "too large"),
    ],
)
def test_refusals_name_the_cause(y, noise, cause):
    with pytest.raises(ValueError, match=cause):
        observe(y, noise)


def test_bad_masks_and_types():
    with pytest.raises(ValueError, match="shape"):
        observe([1, 2], rl.Poisson(), [True])
    with pytest.raises(ValueError, match="True"):
        observe([1, 2], rl.Poisson(), [0.5, 1])
    with pytest.raises(TypeError, match="numbers"):
        observe("cells.tif", rl.Poisson())


@pytest.mark.parametrize("bits", [[False, True], np.array([0, 255], "u1"), [0.0, 1.0]])
def test_bits_in_any_storage(bits):
    assert observe(bits, rl.Bernoulli()).data.values.tolist() == [0, 1]


def test_values_just_out_of_range_are_clipped_and_counted():
    with pytest.warns(rl.DataWarning, match="^2 values"):
        assert observe(np.array([98, 99, 120], "u2"), rl.Poisson(4, 100)).data.values.tolist() == [
            0,
            0,
            5,
        ]
    with pytest.warns(rl.DataWarning, match="^1 values"):
        assert observe([-0.01, 0.5, 2], SPECKLE).data.values.tolist() == [0.5, 0.5, 2]


def test_a_frame_of_zeros_is_a_gap_but_a_lone_zero_is_data():
    y = np.pad(np.ones((6, 6)), 1)
    y[3, 3] = 0
    seen = Stack.of(y).observations(SPECKLE)
    assert np.array_equal(seen.data.valid, np.pad(np.ones((6, 6), bool), 1))
    assert np.array_equal(seen.restore(np.ones(y.shape)), seen.data.valid)
    assert observe(y, SPECKLE).data.valid is None
