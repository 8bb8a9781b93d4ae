"""Checking a stated noise model against the data, and measuring one."""

import re

import numpy as np
import pytest
from skimage import data

import reparamlib as rl
from benchmarks.comparison.cases import confocal
from benchmarks.instruments import detectors
from benchmarks.instruments.gain import heard
from reparamlib._calibration.looks import measure_speckle
from reparamlib._data.stack import Stack
from reparamlib.denoising.tuning.calibration import check_noise_model
from reparamlib.denoising.tuning.sample import draw_sample

pytestmark = pytest.mark.filterwarnings("error")
CAMERA = data.camera()[::2, ::2] / 128 + 0.02


def sample_of(y, noise):
    return draw_sample([Stack.of(y)], noise)


@pytest.mark.parametrize("mean", [0.01, 0.3, 5, 300, 1e6])
@pytest.mark.parametrize("side", [32, 256])
@pytest.mark.parametrize("x", [CAMERA, data.grass()[:256, :256] / 128], ids=["camera", "grass"])
def test_true_counts_raise_no_warning(x, side, mean):
    sample = sample_of(rl.Poisson().sample(mean * x[:side, :side], rng=0), rl.Poisson())
    check_noise_model(sample)  # A warning is an error here.


@pytest.mark.parametrize(("gain", "offset"), [(2.3, 100), (0.4, 0), (6.5, -20)])
def test_the_gain_of_a_camera_with_read_noise(gain, offset):
    y = rl.Poisson(gain, offset).sample(40 * CAMERA, rng=0)
    y += np.random.default_rng(1).normal(0, 0.3 * gain, y.shape)
    found = rl.estimate_noise(y, rl.Poisson())
    assert found.gain == pytest.approx(gain, rel=0.08)
    assert found.offset == pytest.approx(offset, abs=gain)


def test_a_camera_that_rounds_to_whole_numbers_is_not_taken_for_a_counter():
    y = np.rint(rl.Poisson(2.3, 100).sample(40 * CAMERA, rng=0))
    with pytest.warns(rl.NoiseModelWarning, match=r"Poisson\(gain=2\.[234]"):
        check_noise_model(sample_of(y, rl.Poisson()))


@pytest.mark.parametrize("mean", [0.05, 5, 500])
def test_scaled_counts_give_their_gain_exactly(mean):
    found = rl.estimate_noise(rl.Poisson(4, 100).sample(mean * CAMERA, rng=0), rl.Poisson())
    assert found.gain == pytest.approx(4)
    assert found.offset == pytest.approx(100, abs=4 * round(0.06 * mean))


@pytest.mark.parametrize("looks", [1, 3, 12])
def test_looks_of_white_speckle(looks):
    y = rl.Speckle(looks, "db").sample(CAMERA, rng=0)
    assert rl.estimate_noise(y, rl.Speckle(scale="db")).looks == pytest.approx(looks, rel=0.08)


@pytest.mark.parametrize("looks", [1, 4])
def test_looks_and_correlation_of_oversampled_speckle(lab, looks):
    y = lab.correlated_speckle(CAMERA, looks, (0.9, 0.01), seed=0)
    found, correlation = measure_speckle(y[None], y[None] > 0, None)
    assert found == pytest.approx(looks, rel=0.15)
    assert correlation == pytest.approx((np.exp(-1 / (2 * 0.9**2)), 0), abs=0.07)


def test_stripes_are_not_taken_for_correlated_speckle():
    x = 1 + 0.6 * np.sin(np.add.outer(np.arange(256), np.arange(256)) / 1.6)
    y = rl.Speckle(3).sample(x[None], rng=0)
    assert measure_speckle(y, y > 0, None)[1] == (0, 0)


@pytest.mark.parametrize(("y_of", "stated"), [(np.sqrt, 1), (np.asarray, 5)])
def test_wrong_looks_or_scale(y_of, stated):
    y = y_of(rl.Speckle(1).sample(CAMERA, rng=0))
    with pytest.warns(rl.NoiseModelWarning, match="looks"):
        assert rl.choose_recipe([y], rl.Speckle(stated), tau=0).noise.looks == stated


def test_fractions_and_scaled_bits_are_noticed():
    y = rl.Bernoulli(10).sample(CAMERA / 2.1, rng=0)
    check_noise_model(sample_of(y, rl.Bernoulli(10)))
    with pytest.warns(rl.NoiseModelWarning, match="fractions"):
        check_noise_model(sample_of(y / 10, rl.Bernoulli()))
    with pytest.warns(rl.NoiseModelWarning, match="number of frames"):
        check_noise_model(sample_of(10 * (y > 5), rl.Bernoulli(10)))


@pytest.mark.parametrize("noise", [rl.Poisson(), rl.Speckle(), rl.Bernoulli()])
@pytest.mark.parametrize("side", [3, 64])
def test_a_constant_image_cannot_be_measured(noise, side):
    with pytest.raises(ValueError, match=r"too even|nothing to estimate"):
        rl.estimate_noise(np.ones((side, side)), noise)


@pytest.mark.parametrize("detector", detectors.DETECTORS)
def test_a_gain_is_right_or_said_to_be_unsure(detector):
    sure = 0
    for name, x in detectors.scenes(30).items():
        for photons in (0.5, 10, 500):
            frame = detector(photons * x, np.random.default_rng(0))
            found, said = heard(rl.estimate_noise, frame.y, rl.Poisson())
            assert "unsure" in said or found.gain == pytest.approx(frame.gain, rel=0.2), name
            assert "unsure" in said or name != "flat"
            sample = draw_sample([Stack.of(frame.y)], found, validate=True)
            check_noise_model(sample)  # Our own estimate never draws a warning.
            sure += not said
    assert sure >= 4


def test_a_known_offset_gives_the_read_noise_and_a_wrong_one_does_no_harm():
    y = rl.Poisson(2.2, 100, 5).sample(200 * detectors.cells(40), rng=0)
    found = rl.estimate_noise(y, rl.Poisson(offset=100))
    assert (found.gain, found.offset, found.read_noise) == pytest.approx((2.2, 100, 5), rel=0.06)
    assert rl.estimate_noise(y, rl.Poisson(50, 5000)) == rl.estimate_noise(y, rl.Poisson())


def test_a_saturated_area_does_not_lower_the_gain():
    y = np.minimum(detectors.scmos(400 * detectors.cells(60), np.random.default_rng(0)).y, 800)
    assert rl.estimate_noise(y, rl.Poisson()).gain == pytest.approx(2.2, rel=0.1)


def test_following_advice_lowers_the_error(lab):
    frame = detectors.emccd(5 * detectors.cells(5, 128), np.random.default_rng(0))
    with pytest.warns(rl.NoiseModelWarning) as caught:
        before = rl.denoise(frame.y, rl.Poisson(20, 500, 0.6)).image
    advice = eval(re.search(r"Poisson\(gain.*\)", str(caught[0].message))[0], vars(rl))
    after = rl.denoise(frame.y, advice).image
    assert np.linalg.norm(after - frame.clean) < 0.8 * np.linalg.norm(before - frame.clean)


def test_counts_divided_by_a_flat_field_point_to_exposure():
    flat = np.linspace(1, 0.3, 256)
    y = rl.Poisson().sample((2 + 10 * detectors.cells(15)) * flat, rng=0)
    with pytest.warns(rl.NoiseModelWarning, match="flat as exposure"):
        check_noise_model(sample_of(y / flat, rl.Poisson()))


def test_blurred_scan_lines_are_found_and_allowed_for(monkeypatch):
    frame = detectors.slow_photomultiplier(CAMERA, np.random.default_rng(0))
    camera = rl.Poisson(frame.gain, 3, 0.1)
    for y, expected in (frame.y, (0, 0.26)), (frame.y.T, (0.26, 0)):
        found = check_noise_model(sample_of(y, camera)).correlation
        assert found == pytest.approx(expected, abs=0.05)
    allowed = rl.denoise(frame.y, camera).image - frame.clean
    monkeypatch.setattr("reparamlib._calibration.photon_transfer._MIN_CORRELATION", 1)
    assert allowed.std() < 0.9 * (rl.denoise(frame.y, camera).image - frame.clean).std()


@pytest.mark.parametrize(("name", "measured"), [("bpae_g", 34.30), ("mice", 41.63)])
def test_the_estimate_costs_real_confocal_frames_little(data_dir, name, measured):
    raw, reference = confocal(name)
    image = rl.denoise(raw, rl.estimate_noise(raw, rl.Poisson())).image
    assert 10 * np.log10(255**2 / np.mean((image - reference) ** 2)) > measured - 0.1
