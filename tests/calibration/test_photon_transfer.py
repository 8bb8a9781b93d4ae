"""Test the photon-transfer curve and the fitted line on detectors whose parameters are known."""

import numpy as np
import pytest

import reparamlib as rl
from reparamlib._calibration.camera import fit_camera
from reparamlib._calibration.photon_transfer import lattice_spacing, measure_photon_transfer

GAIN, OFFSET, READ_NOISE = 2.5, 100, 3
CAMERA = rl.Poisson(GAIN, OFFSET, READ_NOISE)
RAMP = np.broadcast_to(np.linspace(5, 60, 384), (1, 384, 384))
X_INTERCEPT = OFFSET - GAIN * READ_NOISE**2


def measure(y, **options):
    return measure_photon_transfer(y, np.ones(y.shape, bool), **options)


def test_the_curve_of_a_smooth_scene_lies_on_the_line_of_the_camera():
    y = CAMERA.sample(RAMP, rng=0)
    curve = measure(y)
    assert curve.variance == pytest.approx(GAIN * (curve.mean - X_INTERCEPT), rel=0.06)
    assert curve.weight.sum() == pytest.approx(1)
    assert curve.correlation == (0, 0)
    fit = fit_camera(curve, y.ravel(), offset=0)
    assert abs(fit.gain / GAIN - 1) < fit.gain_uncertainty < 0.2
    assert fit.x_intercept == pytest.approx(X_INTERCEPT, abs=2 * GAIN)


def test_a_pair_of_frames_cancels_texture_that_looks_like_noise():
    x = RAMP * np.random.default_rng(1).uniform(0.5, 1.5, RAMP.shape)
    y = CAMERA.sample(np.concatenate([x, x]), rng=0)
    single, paired = measure(y), measure(y, paired=True)
    assert np.median(single.variance / (single.mean - X_INTERCEPT)) > 2 * GAIN
    assert paired.variance / (paired.mean - X_INTERCEPT) == pytest.approx(GAIN, rel=0.06)


def test_a_blur_along_the_rows_is_measured_as_a_correlation():
    white = np.random.default_rng(0).standard_normal(RAMP.shape)
    blurred = white + 0.3 * np.roll(white, 1, axis=2)
    curve = measure(RAMP + blurred)
    assert curve.correlation == pytest.approx((0, 0.3 / (1 + 0.3**2)), abs=0.05)
    assert np.median(curve.variance) == pytest.approx(1 + 0.3**2, rel=0.1)


def test_a_constant_image_has_no_curve():
    assert measure(np.full((1, 64, 64), 7.0)) is None


def test_only_values_on_a_lattice_have_a_spacing():
    assert lattice_spacing(100 + 0.4 * np.array([0, 1, 1, 3, 7])) == pytest.approx(0.4)
    assert lattice_spacing(np.array([0, 1, 2.5])) is None
    assert lattice_spacing(np.array([3, 3])) is None
