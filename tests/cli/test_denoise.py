"""What the denoise command writes and prints for one file."""

import json
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import reparamlib as rl
from reparamlib.cli import job, main
from reparamlib.denoising import choose_recipe, denoise
from reparamlib.files import read_image, slabs, write_image

CLEAN = np.kron([[2.0, 9.0], [20.0, 5.0]], np.ones((24, 28)))
COUNTS = rl.Poisson().sample(CLEAN, rng=0).astype(np.uint16)
QUICK = ["--noise", "poisson", "--k", "4", "--tau", "1", "--no-refine"]
MAP = {"crs": "EPSG:32631", "transform": rasterio.Affine(20, 0, 620000, 0, -20, 4830000)}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return main(["denoise", *map(str, arguments)])


def error(image, truth=CLEAN):
    return np.sqrt(np.nansum((image - truth) ** 2) / np.sum(truth**2))


def geotiff(name, bands, **profile):
    count, height, width = bands.shape
    size = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    file = rasterio.open(name, "w", driver="GTiff", **size, **MAP, **profile)
    file.write(bands)
    return file


def test_it_gives_what_denoise_gives_and_prints_its_choice(capsys):
    tifffile.imwrite("a.tif", COUNTS)
    assert run("a.tif", "b.tif", "--noise", "poisson", "--preview", "p.png") == 0
    expected = denoise(COUNTS, rl.Poisson())
    assert_array_equal(tifffile.imread("b.tif"), expected.image.astype("f4"), strict=True)
    assert error(expected.image) < error(COUNTS) / 3
    assert f"tau={expected.tau:.4g} k={expected.k:.4g}" in capsys.readouterr().out
    with Image.open("p.png") as preview:
        assert preview.width > 1000


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif", "b.fits", "b.zarr", "b.png", "b.jpg"])
def test_the_result_records_how_it_was_made(name):
    np.save("é'.npy", COUNTS * 4 + 100)
    assert run("é'.npy", name, *QUICK, "--gain", 4, "--offset", 100) == 0
    assert run(name, "c.tif", *QUICK) == 0
    record = read_image("c.tif").provenance["previous"]
    assert (record["version"], record["source"]) == (1, "é'.npy")
    (recipe,) = record["recipes"]
    assert recipe["noise"] == {"name": "poisson", "gain": 4, "offset": 100}
    assert (recipe["tau"], recipe["k"], recipe["refined"]) == (1, 4, False)


@pytest.mark.filterwarnings("ignore:.*stored as JPEG")
def test_results_of_version_one_still_open():
    folder = Path(__file__).parent / "version_1"
    expected = json.loads((folder / "record.json").read_text())
    results = sorted(folder.glob("result*"))
    assert len(results) == 8
    for path in results:
        picture = read_image(path)
        assert picture.provenance == expected, path.name
        assert_allclose(picture.data, 100, atol=0.01)


@pytest.mark.parametrize("tiles", [[], ["--tile", "31"]])
def test_time_is_frames_depth_is_space_and_each_channel_has_its_recipe(tiles, capsys):
    clean = CLEAN[12:36, 8:48] * np.ones((2, 4, 1, 1, 1)) * np.array([1, 10])[:, None, None]
    clean[1] *= 2
    stack = rl.Poisson().sample(clean, rng=0).astype(np.uint16)
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    assert run("a.tif", "b.tif", "--noise", "poisson", "--no-refine", *tiles) == 0
    result = read_image("b.tif")
    assert result.axes == "TZCYX"
    for channel in range(2):
        recipe = choose_recipe(list(stack[:, :, channel]), rl.Poisson(), refine=False)
        assert result.provenance["recipes"][channel]["tau"] == recipe.tau
        for time in range(2):
            expected = recipe.apply(stack[time, :, channel]).image
            assert error(result.data[time, :, channel], expected) < 0.003
    assert "channel 2: tau=" in capsys.readouterr().out


def test_unnamed_axes_are_frames_until_the_user_says_otherwise(capsys):
    np.save("a.npy", rl.Poisson().sample(CLEAN * np.ones((6, 1, 1)), rng=0))
    assert run("a.npy", "frames.npy", *QUICK) == 0
    assert "taken as separate frames (QYX)" in capsys.readouterr().err
    assert run("a.npy", "volume.tif", *QUICK, "--axes", "zyx") == 0
    assert not capsys.readouterr().err
    volume = read_image("volume.tif")
    assert volume.axes == "ZYX"
    assert volume.data.std(axis=0).mean() < np.load("frames.npy").std(axis=0).mean() / 2


def test_four_axes_of_space_are_pointed_to_a_movie(capsys):
    np.save("a.npy", rl.Poisson().sample(np.full((5, 5, 8, 8), 3.0), rng=0))
    for options, status in (([], 0), (["--axes", "yxyx"], 2), (["--movie"], 2)):
        assert run("a.npy", "b.npy", *QUICK, "--overwrite", *options) == status
        assert "--axes TZYX --movie" in capsys.readouterr().err
    assert run("a.npy", "c.npy", *QUICK, "--axes", "TZYX", "--movie") == 0
    assert np.load("c.npy").std() < np.load("b.npy").std()


@pytest.mark.parametrize("name", ["b.png", "b.tif"])
@pytest.mark.parametrize(
    ("colours", "axes"), [(1, []), (3, ["--tile", 31]), (3, ["--axes", "YXC"])]
)
def test_alpha_is_not_denoised(name, colours, axes):
    alpha = np.random.default_rng(0).integers(0, 65536, CLEAN.shape, np.uint16)
    Path("a.png").write_bytes(imagecodecs.png_encode(np.dstack([COUNTS * 300] * colours + [alpha])))
    assert run("a.png", name, *QUICK, "--gain", 300, *axes) == 0
    written = imagecodecs.imread(name)
    assert_array_equal(written[..., -1], alpha)
    assert error(written[..., 0] / 300) < error(COUNTS) / 2


def test_one_bit_images_give_probabilities():
    Image.fromarray(rl.Bernoulli().sample(CLEAN / 25, rng=0).astype(bool)).save("a.png")
    assert run("a.png", "b.tif", "--noise", "bernoulli", "--no-refine", "--preview", "p.png") == 0
    assert error(tifffile.imread("b.tif"), CLEAN / 25) < 0.3


def test_gain_and_offset_are_measured_or_suggested(capsys):
    np.save("a.npy", COUNTS * 4 + 100)
    assert run("a.npy", "b.npy", *QUICK) == 0
    assert "--gain 4 --offset 100" in capsys.readouterr().err
    assert run("a.npy", "c.npy", *QUICK, "--estimate-gain") == 0
    assert "gain=4 offset=100" in capsys.readouterr().out
    assert error((np.load("c.npy") - 100) / 4) < error(COUNTS) / 2


@pytest.mark.parametrize("tiles", [[], ["--tile", "31"]])
def test_packed_decibels_with_no_data_and_an_empty_band(tiles):
    stored = (100 * rl.Speckle(4, "db").sample(CLEAN / 100, rng=0)).astype(np.int16)
    stored[:, :5] = -32768
    with geotiff("a.tif", np.stack([np.full_like(stored, -32768), stored]), nodata=-32768) as file:
        file.scales = (0.01, 0.01)
    options = ["--noise", "speckle", "--scale", "dB", "--no-refine", "--preview", "p.png"]
    assert run("a.tif", "b.tif", *options, *tiles) == 0
    with rasterio.open("b.tif") as file:
        empty, band = file.read(masked=True)
        assert (file.scales, file.transform) == ((0.01, 0.01), MAP["transform"])
    assert empty.mask.all()
    assert_array_equal(band.mask, stored == -32768)
    assert error(10 ** (band.data[:, 5:] / 1000), CLEAN[:, 5:] / 100) < 0.2


def test_a_no_data_value_can_be_named():
    stored = COUNTS.astype("f4")
    stored[:9] = -9999
    geotiff("a.tif", stored[None]).close()
    assert run("a.tif", "b.tif", *QUICK, "--nodata", -9999) == 0
    with rasterio.open("b.tif") as file:
        assert_array_equal(file.read_masks(1) == 0, stored == -9999)


@pytest.mark.parametrize("name", ["tiled.tif", "striped.tif", "geo.tif", "a.zarr", "a.npy"])
def test_a_large_file_is_streamed_and_never_loaded(name, monkeypatch):
    y = rl.Poisson().sample(np.tile(CLEAN, (4, 3))[:181, :167], rng=0).astype(np.uint16)
    if name == "geo.tif":
        geotiff(name, y[None], tiled=True, blockxsize=32, blockysize=32, compress="deflate").close()
    elif name.endswith(".tif"):
        layout = {"tile": (32, 32)} if name == "tiled.tif" else {"rowsperstrip": 8}
        tifffile.imwrite(name, y, compression="lzw", **layout)
    else:
        write_image(name, y)
    assert run(name, f"whole-{name}", *QUICK) == 0
    monkeypatch.setattr(slabs, "SLAB_VALUES", 5000)
    monkeypatch.setattr(job, "_in_one_piece", lambda data: False)
    monkeypatch.setattr(job, "loaded", lambda picture: pytest.fail("loaded the whole file"))
    assert run(name, f"tiles-{name}", *QUICK, "--tile", 67, "--threads", 2) == 0
    assert error(read_image(f"tiles-{name}").data, read_image(f"whole-{name}").data) < 0.003


def test_real_files_keep_their_metadata(data_dir):
    chandra = data_dir / "real/chandra_gc_4683.fits.gz"
    assert run(chandra, "x.fits", *QUICK) == 0
    ignored = ["BITPIX", "CHECKSUM", "DATASUM", "HISTORY", "REPARAM"]
    with fits.open(chandra) as before, fits.open("x.fits") as after:
        diff = fits.HeaderDiff(before[0].header, after[0].header, ignore_keywords=ignored)
        assert not (diff.diff_keywords or diff.diff_keyword_values or diff.diff_duplicate_keywords)
        assert list(after[0].header["HISTORY"])[:-1] == list(before[0].header["HISTORY"])
        assert all(
            fits.HDUDiff(*pair).identical for pair in zip(before[1:], after[1:], strict=True)
        )
    radar = data_dir / "real/s1_opera_rtc_vh_linear.tif"
    assert run(radar, "r.tif", "--noise", "speckle", "--k", 90, "--tau", 1.5, "--no-refine") == 0
    with rasterio.open(radar) as before, rasterio.open("r.tif") as after:
        assert (before.crs, before.transform) == (after.crs, after.transform)
        assert_array_equal(before.read_masks(), after.read_masks())


def test_tiles_of_nothing_but_an_unmarked_border_stay_zero():
    amplitude = np.zeros((48, 256), np.uint16)
    amplitude[:, 200:] = rl.Speckle(4, "amplitude").sample(1e4 * CLEAN, rng=0)
    geotiff("a.tif", amplitude[None]).close()
    options = ["--noise", "speckle", "--scale", "amplitude", "--no-refine", "--tile", 64]
    assert run("a.tif", "b.tif", *options) == 0
    result = tifffile.imread("b.tif")
    assert not result[:, :200].any()
    assert error(result[:, 200:] ** 2, 1e4 * CLEAN) < 0.2


@pytest.mark.parametrize("tiles", [[], ["--tile", "31"]])
def test_a_camera_with_a_flat_field(tiles, capsys):
    flat = np.linspace(0.3, 1, 56, dtype="f4") * np.ones((48, 1), "f4")
    flat[:4] = 0
    camera = rl.Poisson(2, 100, 1.5)
    stack = camera.sample(CLEAN * flat * np.ones((2, 2, 1, 1)), rng=0).astype("f4")
    write_image("a.tif", stack, axes="TCYX")
    write_image("flat.tif", flat)
    options = [*QUICK, "--gain", 2, "--offset", 100, "--read-noise", 1.5, "--exposure", "flat.tif"]
    assert run("a.tif", "b.tif", *options, *tiles, "--preview", "p.png") == 0
    assert "warning" not in capsys.readouterr().err
    result = read_image("b.tif")
    assert_array_equal(np.isnan(result.data[1, 1]), flat == 0)
    assert error(camera.standardize(result.data[1, 1])) < 0.15
    assert result.provenance["exposure"] == "flat.tif"
    assert result.provenance["recipes"][0]["noise"]["read_noise"] == 1.5
    assert run("a.tif", "flat.tif", *options, "--overwrite") == 2
    write_image("flat.tif", flat[:9], overwrite=True)
    assert run("a.tif", "c.tif", *options) == 2
    said = capsys.readouterr().err
    assert "is an input" in said and "does not broadcast" in said
