"""Restoring the flux of point sources."""

import numpy as np
import pytest

import reparamlib as rl
from benchmarks.instruments import stars
from reparamlib.denoising.collaborative import point_sources

pytestmark = pytest.mark.filterwarnings("error")
POISSON = rl.Poisson()


def test_faint_stars_keep_their_flux_and_none_is_invented(monkeypatch):
    kept_fraction, error = stars.kept(200, draws=1)
    sky = rl.denoise(POISSON.sample(np.full((256, 256), 20), rng=0), POISSON).image
    assert kept_fraction > 0.85 and sky.max() < 22
    monkeypatch.setattr(point_sources, "_SOURCE_WIDTHS", ())
    assert error < 0.9 * stars.kept(200, draws=1)[1]
