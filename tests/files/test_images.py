import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_array_equal

from reparamlib.files import read_image, slabs, write_image

EXACT = [".tif", ".ome.tif", ".fits", ".npy", ".zarr"]
IMAGE = np.arange(48, dtype=np.uint8).reshape(6, 8)


@settings(max_examples=60)
@given(
    values=arrays.arrays(
        st.sampled_from(["?", "u1", "i1", "u2", ">u2", "i2", "u4", "i8", "f2", "f4", ">f8"]),
        arrays.array_shapes(min_dims=2, max_dims=4, max_side=6),
    ),
    suffix=st.sampled_from([".tif", ".fits", ".npy", ".zarr"]),
)
def test_any_array_comes_back_as_it_went(tmp_path_factory, values, suffix):
    path = tmp_path_factory.mktemp("any") / f"a{suffix}"
    write_image(path, values.T)
    assert_array_equal(read_image(path).data, values.T)


@pytest.mark.parametrize("suffix", EXACT)
@pytest.mark.parametrize("slab", [30, 500])
def test_a_dask_array_is_written_slab_by_slab(tmp_path, monkeypatch, suffix, slab):
    monkeypatch.setattr(slabs, "SLAB_VALUES", slab)
    values = np.random.default_rng(0).random((5, 11, 13), np.float32)
    write_image(tmp_path / f"a{suffix}", da.from_array(values, (2, 4, 5)), axes="ZYX")
    assert_array_equal(read_image(tmp_path / f"a{suffix}").data, values)


@pytest.mark.parametrize("suffix", EXACT)
def test_masked_values_become_nan(tmp_path, suffix):
    write_image(tmp_path / f"a{suffix}", np.ma.masked_less(IMAGE, 5))
    assert_array_equal(read_image(tmp_path / f"a{suffix}").mask, IMAGE >= 5)


@pytest.mark.parametrize("suffix", [".TIF", ".Tiff", ".PNG", ".FITS.GZ", ".NPY", ".Zarr"])
def test_capitals_spaces_and_other_alphabets(tmp_path, suffix):
    folder = tmp_path / "mes données"
    folder.mkdir()
    write_image(str(folder / f"细胞 [1]*{suffix}"), IMAGE)
    assert [path.name for path in folder.iterdir()] == [f"细胞 [1]*{suffix}"]
    assert_array_equal(read_image(folder / f"细胞 [1]*{suffix}").data, IMAGE)


def test_the_content_decides_the_format(tmp_path):
    write_image(tmp_path / "a.fits", IMAGE)
    assert read_image((tmp_path / "a.fits").rename(tmp_path / "a.png")).format == "fits"


def test_a_fortran_ordered_file(tmp_path):
    np.save(tmp_path / "a.npy", IMAGE.T)
    assert_array_equal(read_image(tmp_path / "a.npy").data, IMAGE.T)


@pytest.mark.parametrize(
    ("name", "image", "options", "error", "cause"),
    [
        ("a.bmp", IMAGE, {}, ValueError, "names no format"),
        ("no/a.tif", IMAGE, {}, FileNotFoundError, "create it first"),
        ("a.tif", [], {}, ValueError, "holds no image"),
        ("a.tif", "text", {}, TypeError, "array of numbers"),
        ("a.tif", IMAGE, {"like": IMAGE}, TypeError, "what read_image returned"),
        ("a.tif", IMAGE, {"axes": "TYX"}, ValueError, "one letter for each axis"),
        ("a.fits", IMAGE * 1j, {}, ValueError, "cannot hold complex"),
    ],
)
def test_bad_requests_are_refused(tmp_path, name, image, options, error, cause):
    with pytest.raises(error, match=cause):
        write_image(tmp_path / name, image, **options)
    assert not list(tmp_path.iterdir())


def test_a_missing_library_names_the_install_command(tmp_path, monkeypatch):
    write_image(tmp_path / "a.zarr", IMAGE)
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(
        ImportError, match=r'needs zarr, which is not installed.*install ".\[files]"'
    ):
        read_image(tmp_path / "a.zarr")


def test_importing_loads_no_format_library():
    code = "import sys, reparamlib.files.samples, reparamlib.cli; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "reparamlib.files.images" in loaded
    heavy = "astropy dask imagecodecs matplotlib PIL pooch rasterio tifffile zarr"
    assert not loaded & set(heavy.split())


def test_a_lazy_image_says_when_its_file_is_gone(tmp_path):
    write_image(tmp_path / "a.zarr", IMAGE)
    picture = read_image(tmp_path / "a.zarr", lazy=True)
    (tmp_path / "a.zarr").rename(tmp_path / "b.zarr")
    with pytest.raises(FileNotFoundError, match="every worker must see it"):
        picture.data.compute()


def test_progress_counts_every_value_once_block_by_block(monkeypatch):
    monkeypatch.setattr(slabs, "SLAB_VALUES", 30)
    steps = []
    assert slabs.Slabs(da.ones((40, 30), chunks=5) + 1, steps.append).whole().sum() == 2400
    assert steps == [25] * 48
