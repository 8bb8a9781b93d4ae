"""Offsets of rows or columns draw a warning that names them, and ordinary scenes do not."""

import re
import warnings

import dask.array as da
import numpy as np
import pytest
from skimage import data

import reparamlib as rl
from benchmarks.instruments.stripes import level, plain_scenes, reported_size
from reparamlib.cli import main
from reparamlib.files.samples import PAPER_IMAGES, paper_image

CAMERA = rl.Poisson(gain=2, offset=100, read_noise=1.5)
SCENE = data.camera()[::4, ::4] / 40
QUICK = {"k": 2, "tau": 1, "regularizer": rl.TV(), "refine": False}
SIZE = 2.0  # in stored units


def striped(x, *shapes):
    rng = np.random.default_rng(0)
    return CAMERA.sample(x, rng=rng) + sum(rng.normal(0, SIZE, shape) for shape in shapes)


def findings(y, **options):
    """Return the lines that `denoise` warns of, and whether it says that they change."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        rl.denoise(y, CAMERA, **QUICK, **options)
    found = {}
    for warning in caught:
        if match := re.match(r"The (\w+) of y seem.* about (\S+) stored", str(warning.message)):
            assert warning.category is rl.NoiseModelWarning
            assert float(match[2]) == pytest.approx(SIZE, rel=0.3)
            found[match[1]] = "frame to frame" in str(warning.message)
    return found


def test_an_image():
    assert findings(striped(SCENE)) == {}
    assert findings(striped(SCENE, (128, 1))) == {"rows": False}
    assert findings(striped(SCENE, 128)) == {"columns": False}
    assert findings(striped(SCENE, (128, 1), 128)) == {"rows": False, "columns": False}


def test_movies_volumes_and_channels():
    x = np.tile(SCENE[::2, ::2], (4, 1, 1))
    fixed_columns_and_changing_rows = striped(x, (4, 64, 1), 64)
    expected = {"rows": True, "columns": False}
    assert findings(fixed_columns_and_changing_rows, time_axis=0) == expected
    assert findings(striped(x, (4, 64, 1))) == {"rows": False}
    assert findings(striped(x, 64).transpose(1, 2, 0), channel_axis=-1) == {"columns": False}


def test_masks_exposure_and_a_bright_object():
    rng = np.random.default_rng(1)
    row, column = np.indices(SCENE.shape)
    mask = (rng.random(SCENE.shape) > 0.2) & (column > row / 3) & (row % 30 > 0)
    assert findings(np.where(mask, striped(SCENE, (128, 1)), 9e4), mask=mask) == {"rows": False}
    assert findings(striped(SCENE), mask=mask) == {}
    # A flat field with stripes of its own explains those in the data.
    flat = rng.uniform(0.7, 1.3, (128, 1)) * np.linspace(0.5, 1, 128)
    assert findings(striped(SCENE * flat), exposure=300 * flat) == {}
    assert findings(striped(SCENE * flat, 128), exposure=300 * flat) == {"columns": False}
    beam = 2e4 * np.exp(-((row - 60) ** 2 + (column - 50) ** 2) / 200)
    assert findings(striped(SCENE + beam, (128, 1))) == {"rows": False}


def test_the_patches_of_a_lazy_image():
    y = striped(data.camera() / 40, (512, 1))
    assert findings(da.from_array(y, 256)) == {"rows": False}
    assert findings(da.from_array(y.T, 256)) == {"columns": False}


def test_the_command(tmp_path, capsys):
    np.save(tmp_path / "a.npy", striped(SCENE, 128))
    paths = [str(tmp_path / name) for name in ("a.npy", "b.npy")]
    camera = ["--noise=poisson", "--gain=2", "--offset=100", "--read-noise=1.5"]
    assert main(["denoise", *paths, *camera, "--no-refine"]) == 0
    assert "The columns of the image seem to have offsets" in capsys.readouterr().err


def test_levelling_lowers_the_error_and_ends_the_warning():
    y = striped(SCENE, (128, 1))
    with pytest.warns(rl.NoiseModelWarning, match="level the rows"):
        before = rl.denoise(y, CAMERA).image
    with warnings.catch_warnings(action="error"):
        after = rl.denoise(level(y, reported_size(y, CAMERA)), CAMERA).image
    errors = [np.linalg.norm(CAMERA.standardize(image) - SCENE) for image in (before, after)]
    assert errors[1] < 0.8 * errors[0]


@pytest.mark.parametrize("photons", [0.1, 10, 1000])
def test_edges_lines_gratings_and_lattices_draw_no_warning(photons):
    for x in plain_scenes():
        y = rl.Poisson().sample(x[:128, :128] / x.mean() * photons, rng=0)
        assert reported_size(y, rl.Poisson()) == 0


def test_the_photographs_of_the_paper_draw_no_warning(data_dir):
    for name in PAPER_IMAGES:
        x = paper_image(name)
        for photons in (0.1, 1000):
            y = rl.Poisson().sample(x / x.mean() * photons, rng=0)
            assert reported_size(y, rl.Poisson()) == 0, name


def test_a_real_scmos_movie_draws_the_warning_only_with_added_offsets(data_dir):
    y = rl.read_image(data_dir / "instruments/scmos_microtubules_20frames.tif").data
    camera = rl.Poisson(gain=2.14, offset=100, read_noise=1.56)
    assert reported_size(y, camera) == 0
    offsets = np.random.default_rng(0).normal(0, 1, (*y.shape[:2], 1))
    assert reported_size(y + offsets, camera) == pytest.approx(1, rel=0.2)
