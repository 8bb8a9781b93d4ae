from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter


def _shapes(side=48):
    """A disc and a ramp, between 0.2 and 0.9."""
    rows, columns = np.mgrid[:side, :side] / side
    return 0.2 + 0.3 * columns + 0.4 * (np.hypot(rows - 0.5, columns - 0.4) < 0.25)


def _correlated_speckle(x, looks, width, seed):
    """The power of blurred complex noise, as an oversampled radar sees it."""
    waves = np.random.default_rng(seed).normal(size=(2 * looks, *x.shape))
    waves = gaussian_filter(waves, (0, *np.broadcast_to(width, 2)), mode="wrap")
    return x * np.mean(waves**2, axis=0) / waves.var()


def _error(estimate, x):
    return np.linalg.norm(estimate - x) / np.linalg.norm(x)


@pytest.fixture(scope="session")
def lab():
    return SimpleNamespace(shapes=_shapes, correlated_speckle=_correlated_speckle, error=_error)
