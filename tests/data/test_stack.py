"""A stack's values are checked once, however often they are read."""

import dask.array as da
import numpy as np
import pytest

import reparamlib as rl
from reparamlib._data import stack

POISSON = rl.Poisson()


@pytest.mark.parametrize("options", [{}, {"time_axis": 0}], ids=["volume", "movie"])
def test_denoise_checks_each_value_once(monkeypatch, options):
    checked = []
    monkeypatch.setattr(rl.Poisson, "_check_range", lambda _, y, *ends: checked.append(y.size))
    y = POISSON.sample(np.full((40, 16, 16), 5), rng=0)
    rl.denoise(y, POISSON, **options)
    assert checked == [y.size]


def test_a_tile_is_still_checked_if_only_a_sample_was_validated():
    y = np.ones((40, 40))
    y[30, 30] = np.inf
    tile = stack.Stack(da.from_array(y), "YX", validated=stack.Validated.SAMPLE)
    with pytest.raises(ValueError, match="1 infinite values"):
        tile.read(np.s_[20:40, 20:40]).observations(POISSON)
