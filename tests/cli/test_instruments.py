"""The command on cameras and movies."""

import io

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import reparamlib as rl
from reparamlib.cli import job, main

pytestmark = pytest.mark.usefixtures("in_scratch_folder")
CLEAN = np.tile(np.kron([[2.0, 9.0], [20.0, 5.0]], np.ones((16, 20))), (6, 1, 1))
COUNTS = rl.Poisson().sample(CLEAN, rng=0).astype(np.uint16)


@pytest.fixture
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(y, axes, *options):
    tifffile.imwrite("a.tif", y, photometric="minisblack", metadata={"axes": axes})
    return main(["denoise", "a.tif", "b.tif", "--noise", "poisson", *options])


def test_frames_stay_apart_by_default_and_one_line_says_so(capsys):
    assert run(COUNTS, "TYX") == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert "6 frames" in line and "--movie" in line
    result, recipe = rl.read_image("b.tif"), rl.choose_recipe(list(COUNTS), rl.Poisson())
    assert result.provenance["movie"] is False
    assert_allclose(result.data[2], recipe.apply(COUNTS[2]).image, rtol=1e-5)


@pytest.mark.parametrize("streamed", [False, True])
def test_a_movie(streamed, monkeypatch, capsys):
    if streamed:
        monkeypatch.setattr(job, "MAX_FILE", 100)
    y = rl.Poisson().sample(CLEAN.repeat(7, axis=0), rng=0).astype(np.uint16)
    assert run(y, "TYX", "--movie", "--preview", "p.png") == 0
    said = capsys.readouterr()
    assert "as a movie" in said.out and "--movie" not in said.err
    result = rl.read_image("b.tif")
    assert result.provenance["movie"] is True and result.axes == "TYX"
    assert_allclose(result.data, rl.denoise(y, rl.Poisson(), time_axis=0).image, rtol=1e-4)


def test_each_channel_of_a_movie_has_its_recipe():
    y = np.stack([COUNTS, COUNTS[::-1, ::-1] // 4], axis=1)
    assert run(y, "TCYX", "--movie") == 0
    expected = rl.denoise(y[:, 0], rl.Poisson(), time_axis=0).image
    assert_allclose(rl.read_image("b.tif").data[:, 0], expected, rtol=1e-4)


@pytest.mark.parametrize(("y", "axes"), [(COUNTS, "ZYX"), (COUNTS[0], "YX")])
def test_a_movie_needs_an_axis_of_time(y, axes, capsys):
    assert run(y, axes, "--movie") == 2
    assert "--axes TYX" in capsys.readouterr().err


def test_a_camera_behind_a_flat_field():
    camera, flat = rl.Poisson(2.2, 100, 1.5), np.tile(np.linspace(0.4, 1.2, 40), (32, 1))
    y = camera.sample(CLEAN * flat, rng=0)
    np.save("flat.npy", flat)
    options = ["--gain=2.2", "--offset=100", "--read-noise=1.5", "--exposure=flat.npy", "--movie"]
    assert run(y, "TYX", *options) == 0
    result = rl.read_image("b.tif")
    assert result.provenance["exposure"] == "flat.npy"
    assert result.provenance["recipes"][0]["noise"]["read_noise"] == 1.5
    assert_allclose(camera.standardize(result.data).mean(axis=(0, 1)), CLEAN.mean((0, 1)), rtol=0.1)


@pytest.mark.parametrize("options", [[], ["--movie"]])
def test_a_real_camera_passes_its_own_measurement(options, data_dir, capsys):
    y = tifffile.imread(data_dir / "instruments/scmos_microtubules_20frames.tif")
    assert run(y, "TYX", "--estimate-gain", "--no-refine", *options) == 0
    noise = rl.read_image("b.tif").provenance["recipes"][0]["noise"]
    # Across frames, the variance is 18 at a mean of 103, and 63 at 123.
    assert noise["gain"] == pytest.approx(45 / 20, rel=0.2)


@pytest.mark.parametrize(
    "sentinels", [["-1", "-2"], ["-inf"], ["-1e9", "nan"], ["-3.40282e+38"], ["4294967295"]]
)
def test_any_sentinel_values_can_be_marked(sentinels):
    y = COUNTS[0].astype("u4" if sentinels == ["4294967295"] else "f4")
    for row, sentinel in enumerate(sentinels):
        y[row] = np.finfo("f4").min if "e+38" in sentinel else float(sentinel)
    assert run(y, "YX", "--no-refine", *(word for f in sentinels for word in ("--nodata", f))) == 0
    assert np.isnan(tifffile.imread("b.tif")).any(axis=1).sum() == len(sentinels)


def test_a_gap_that_the_sample_misses_is_noticed(capsys):
    y = rl.Poisson().sample(np.full((300, 32, 40), 3), rng=0).astype("u2").repeat(4, axis=0)
    y[700, :4] = 65535
    assert run(y, "TYX", "--no-refine", "--tau=0", "--k=1") == 0
    assert "--nodata" in capsys.readouterr().err


def test_a_foreign_file_in_a_folder_is_named(tmp_path, capsys):
    np.save("a.npy", COUNTS[0])
    (tmp_path / "b.czi").write_bytes(b"ZISRAWFILE")
    assert main(["denoise", ".", "out/", "--noise=poisson", "--no-refine"]) == 0
    assert "b.czi is skipped" in capsys.readouterr().err


def test_a_console_that_lacks_the_letters_of_a_name(monkeypatch):
    monkeypatch.setattr("sys.stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    np.save("κύτταρο.npy", COUNTS[0])
    assert main(["denoise", "κύτταρο.npy", "b.npy", "--noise=poisson", "--no-refine"]) == 0
    assert b"\\u03ba" in console.buffer.getvalue()
