"""The optical flow, and movies whose contents move."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import reparamlib as rl
from benchmarks.measurements.scenes import texture
from benchmarks.movies import cases
from benchmarks.movies.table import as_a_movie, as_a_volume
from reparamlib.denoising.recipe import band_settings
from reparamlib.denoising.video.flow_kernel import add_cell_distances
from reparamlib.denoising.video.optical_flow import groups_along_flow, optical_flow

POISSON = rl.Poisson()
TURNING = cases.awkward()["Turning"][:10, 16:80, 16:80]
DETAIL = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 30, (64, 64)), 2, mode="wrap")


def shifted(shift):
    return ndimage.shift(DETAIL, shift, mode="grid-wrap").astype(np.float32)[None]


def test_the_kernel_sums_squared_differences_in_each_cell():
    rng = np.random.default_rng(0)
    frame, other = rng.random((2, 6, 7), np.float32), rng.random((2, 8, 9), np.float32)
    costs = np.zeros((2, 2, 2, 3, 3), np.float32)
    add_cell_distances(frame, other, 4, costs)
    for row, column, a, b in np.ndindex(2, 2, 3, 3):
        squares = (frame - other[:, a : a + 6, b : b + 7]) ** 2
        in_cell = squares[:, 4 * row : 4 * row + 4, 4 * column : 4 * column + 4]
        assert_allclose(costs[:, row, column, a, b], in_cell.sum(axis=(1, 2)), rtol=1e-5)


@pytest.mark.parametrize("shift", [(0, 0), (0.4, -1.5), (-3, 2.7)])
def test_the_flow_finds_a_shift_to_a_fraction_of_a_pixel(shift):
    flow = optical_flow(shifted((0, 0)), shifted(shift))[0, 3:-4, 3:-4]
    assert np.median(np.linalg.norm(flow - shift, axis=-1)) < 0.25


@pytest.mark.parametrize("frame_count", [3, 8, 27])
def test_groups_follow_the_motion_and_stripes_that_run_together_share_no_frame(frame_count):
    groups = groups_along_flow(np.array([shifted((0, 1.5 * t)) for t in range(frame_count)]), 1)
    frames, rows = np.divmod(np.concatenate(groups.stripes)[..., 0], 64)
    columns = np.concatenate(groups.stripes)[..., 1]
    last = min(frame_count, 8) - 1
    assert set(frames.ravel()) == set(range(frame_count))
    assert np.median(columns[:, last] - columns[:, 0]) == pytest.approx(1.5 * last, abs=1)
    assert np.median(np.abs(rows[:, last] - rows[:, 0])) == 0
    for parity in range(2):
        touched = [set(stripe[..., 0].ravel() // 64) for stripe in groups.stripes[parity::2]]
        assert all(first.isdisjoint(second) for first, second in combinations(touched, 2))


@pytest.mark.parametrize("noise", ["3 photons", "One bit", "2 looks, dB"])
def test_a_turning_scene_is_no_worse_than_as_a_volume(noise):
    case = cases.under_each_noise(TURNING)[noise]
    assert case.error(as_a_movie(case)) < 1.02 * case.error(as_a_volume(case))


def test_motion_is_followed_with_masks_exposure_and_channels_on_any_number_of_threads(lab):
    x, rng = 4 * np.stack([TURNING, TURNING**0.5], axis=-1), np.random.default_rng(0)
    exposure, mask = texture(64).clip(0.5, 2)[..., None], rng.random(x.shape) > 0.05
    y = POISSON.sample(x * exposure, rng)
    options = {"mask": mask, "exposure": exposure, "channel_axis": -1, "time_axis": 0}
    out = rl.denoise(y, POISSON, threads=2, **options)
    assert band_settings(out.recipe)[0].movie.moving is not None
    assert_array_equal(out.recipe.apply(y, threads=1, **options).image, out.image)

    first_frame = rl.denoise(y[5], POISSON, mask=mask[5], exposure=exposure, channel_axis=-1).image
    errors = [lab.error(image[mask[5]], x[5][mask[5]]) for image in (out.image[5], first_frame)]
    assert errors[0] < 0.9 * errors[1]


def test_a_still_scene_does_not_pay_for_the_candidates_that_follow_motion(monkeypatch):
    def fail(*_):
        raise AssertionError("The candidates for moving scenes were tried.")

    monkeypatch.setattr("reparamlib.denoising.tuning.movie.tune_motion", fail)
    y = POISSON.sample(np.tile(3 * TURNING[0], (10, 1, 1)), rng=0)
    assert rl.denoise(y, POISSON, time_axis=0).image.shape == y.shape
    with pytest.raises(AssertionError, match="were tried"):
        rl.denoise(POISSON.sample(3 * TURNING, rng=0), POISSON, time_axis=0)
