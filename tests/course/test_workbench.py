"""The widget of chapter 7, driven through its controls."""

from datetime import UTC, datetime

import numpy as np
import pytest
import tifffile

import reparamlib as rl
from reparamlib import course
from reparamlib.files.samples import SAMPLES

X = np.kron([[0.2, 0.7], [0.5, 0.3]], np.ones((24, 32)))


@pytest.fixture(scope="module")
def shared_bench():
    return course.Workbench()


@pytest.fixture
def bench(shared_bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shared_bench.path.value = ""
    yield shared_bench
    assert not shared_bench.problem.value


def press(bench, label):
    bench.buttons[label].click()
    return bench.notes.value


def upload(bench, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    bench.upload.value = [file | {"last_modified": datetime(2020, 1, 1, tzinfo=UTC)}]
    return bench.notes.value


@pytest.mark.parametrize(
    ("noise", "x"),
    [
        (rl.Poisson(gain=4, offset=100), 10 * X),
        (rl.Poisson(gain=2, offset=100, read_noise=1.5), 10 * X),
        (rl.Bernoulli(frames=3), X),
        (rl.Speckle(looks=3, scale="db"), X),
    ],
    ids=lambda value: getattr(value, "family", ""),
)
def test_a_file_is_denoised_and_saved_in_its_own_units(bench, noise, x):
    np.save("in.npy", noise.sample(x, rng=0))
    bench.path.value = "in.npy"
    bench.noise.fill(noise)
    assert "Denoised" in press(bench, "Denoise")
    assert np.std(bench.drawing[2].image) == pytest.approx(1, abs=0.1)
    assert "Saved" in press(bench, "Save")
    assert course.error(np.load("in_denoised.npy"), noise.restore(x)) < 0.12


def test_one_plane_of_a_stack_keeps_its_pixel_size(bench):
    stack = rl.Poisson().sample(np.array([5 * X, 50 * X]), rng=0).astype(np.uint16)
    metadata = {"axes": "TYX", "unit": "micron"}
    tifffile.imwrite("stack.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    bench.path.value, bench.plane.value = "stack.tif", 2
    bench.noise.fill(rl.Poisson())
    assert "Press Denoise first" in press(bench, "Save")
    press(bench, "Denoise")
    assert "plane 2 of 2" in press(bench, "Save")
    saved = rl.read_image("stack_denoised.tif")
    assert course.error(saved.data, 50 * X) < 0.05
    assert saved.pixel_size["X"] == (0.25, "micron")


def test_a_stack_is_denoised_as_a_movie(bench):
    stack = rl.Poisson().sample(np.array([3 * X] * 8), rng=0).astype(np.uint16)
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "TYX"})
    bench.path.value = "stack.tif"
    bench.noise.fill(rl.Poisson())
    press(bench, "Denoise")
    alone = course.error(bench.drawing[1].image, 3 * X)
    bench.movie.value = True
    assert "as a movie" in press(bench, "Denoise")
    bench.plane.value = 5
    assert course.error(bench.drawing[1].image, 3 * X) < 0.75 * alone
    press(bench, "Save")
    saved = rl.read_image("stack_denoised.tif")
    assert saved.axes == "TYX"
    np.testing.assert_allclose(saved.data[4], bench.drawing[1].image)


@pytest.mark.posix
def test_colours_are_kept_and_nothing_is_overwritten(bench, tmp_path):
    x = 20 * np.stack([X, 1 - X, X / 2], axis=-1)
    tifffile.imwrite("rgb.tif", rl.Poisson().sample(x, rng=0).astype(np.uint8), photometric="rgb")
    original = (tmp_path / "rgb.tif").read_bytes()
    assert "&lt;b&gt;x.tif" in upload(bench, "<b>x.tif", original)
    bench.noise.fill(rl.Poisson())
    assert "shown as their mean" in press(bench, "Denoise")
    bench.target.value = "rgb.tif"
    assert "exists already" in press(bench, "Save")
    assert (tmp_path / "rgb.tif").read_bytes() == original
    bench.target.value = "new.tif"
    press(bench, "Save")
    assert course.error(tifffile.imread("new.tif"), x) < 0.1


def test_the_same_file_can_be_uploaded_twice(bench, tmp_path):
    np.save("mine.npy", X)
    for _ in range(2):
        bench.sample.value = "Simulated cells"
        upload(bench, "mine.npy", (tmp_path / "mine.npy").read_bytes())
        assert bench.specimen.name == "mine.npy"


def test_trouble_is_told_in_plain_words(bench):
    np.save("camera.npy", rl.Poisson(gain=4, offset=100).sample(10 * X, rng=0))
    bench.path.value = "camera.npy"
    bench.noise.fill(rl.Poisson())
    assert "Warning:" in press(bench, "Denoise")
    assert "gain=4.0, offset=100.0" in press(bench, "Measure")
    assert "Warning:" not in press(bench, "Denoise")
    assert "did not work" in upload(bench, "broken.tif", b"II*\0 and no more")
    bench.path.value = "absent.tif"
    assert "no file absent.tif" in bench.notes.value
    assert bench.specimen.name == "camera.npy" and bench.specimen.result is not None


def test_a_sample_that_cannot_be_had_is_told(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("REPARAMLIB_DATA", str(tmp_path))
    bench.sample.value = "cells"
    assert "REPARAMLIB_DATA" in bench.notes.value


@pytest.mark.parametrize(
    ("name", "deviation"),
    [("cells_dim", 0.95), ("chandra", 0.95), ("sentinel1_db", 0.75), ("sentinel1_intensity", 1.2)],
)
def test_a_real_sample_has_its_credit_and_the_residual_in_the_text(
    bench, data_dir, name, deviation
):
    bench.sample.value = name
    assert np.nanstd(bench.drawing[2].image) == pytest.approx(deviation, abs=0.05)
    assert SAMPLES[name].credit in bench.notes.value and "Denoised" in bench.notes.value
    assert "Saved" in press(bench, "Save")
    saved = rl.read_image(bench.target.value)
    assert saved.format == bench.specimen.picture.format
    assert saved.data.shape == bench.specimen.y.shape


def test_measure_ignores_the_numbers_in_the_form(bench):
    np.save("camera.npy", rl.Poisson(gain=4, offset=100).sample(10 * X, rng=0))
    bench.path.value = "camera.npy"
    bench.noise.fill(rl.Poisson(offset=5000, read_noise=3))
    bench.noise.fields["gain"].value = 0
    press(bench, "Measure")
    assert bench.noise.read() == rl.Poisson(4, 100)
