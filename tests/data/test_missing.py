"""Metadata mask the pixels that they mean, and a warning says when those are many."""

import warnings

import dask.array as da
import h5py
import netCDF4
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

import reparamlib as rl
from reparamlib._data.missing import warn_if_container_masks_much
from reparamlib._util.containers import with_nan
from reparamlib.cli import main

pytestmark = pytest.mark.filterwarnings("error::reparamlib.DataWarning")
FAINT = np.random.default_rng(0).poisson(0.5, (24, 24)).astype("u2")


def fit(y, **options):
    return rl.solve(y, rl.Poisson(), rl.LogExp(2), 1, **options).image


def test_zeros_are_data_in_a_tiff_opened_as_zarr(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FAINT)
    with tifffile.imread(tmp_path / "a.tif", aszarr=True) as store:
        array = zarr.open(store, mode="r")
        lazy = da.from_zarr(array)
        for y in (array, lazy, xr.DataArray(lazy, attrs=dict(array.attrs))):
            assert_array_equal(fit(y), fit(FAINT))


def zarr_2_group(path, values, fill):
    names = {"_ARRAY_DIMENSIONS": ["y", "x"]}
    root = zarr.create_group(path, zarr_format=2)
    return root.create_array("v", data=values, fill_value=fill, attributes=names)


def test_xarray_does_not_hide_the_zeros_of_a_zarr_array(tmp_path):
    zarr_2_group(tmp_path, FAINT, 0)
    undecoded = xr.open_zarr(tmp_path, consolidated=False, mask_and_scale=False)["v"]
    assert_array_equal(fit(undecoded), fit(FAINT))
    y = xr.open_zarr(tmp_path, consolidated=False)["v"]
    with pytest.warns(rl.DataWarning, match="taken as zeros again"):
        assert_allclose(fit(y), fit(FAINT), rtol=1e-3)
        assert_array_equal(np.isnan(fit(y, mask=y.notnull())), FAINT == 0)
    with pytest.warns(rl.DataWarning, match="marked as missing"):
        assert_array_equal(np.isnan(fit(y.assign_coords(x=range(24)))), FAINT == 0)


def test_a_chosen_fill_value_of_a_zarr_array_is_missing(tmp_path):
    array = zarr_2_group(tmp_path, np.where(np.eye(24), 65535, FAINT), 65535)
    for y in (array, xr.open_zarr(tmp_path, consolidated=False)["v"]):
        assert_array_equal(np.isnan(fit(y)), np.eye(24))


def packed(scale, offset=0, dtype="f4"):
    return {"scale_factor": np.array(scale, dtype), "add_offset": np.array(offset, dtype)}


# In each case the stored values from 7 to 201 are valid.
RANGE = {"valid_range": np.array([7, 201], "i2")}
RANGES = {
    "large scale": ("i2", packed(10) | RANGE),
    "rounded ends": ("i2", packed(0.001, 273.15) | RANGE),
    "negative scale": ("i2", packed(-0.1, 50) | RANGE),
    "only an offset": ("i2", {"add_offset": 1000.0} | RANGE),
    "two ends": ("i2", packed(0.3, dtype="f8") | {"valid_min": 7, "valid_max": 201}),
    "stored floats": ("f4", packed(0.1, 3) | {"valid_range": np.array([7, 201], "f4")}),
    "physical": ("i2", packed(0.1, 273.15) | {"valid_range": np.array([273.85, 293.25], "f4")}),
    "physical, negative": ("i2", packed(-0.1, 50) | {"valid_min": 29.9, "valid_max": 49.3}),
    "physical integers": ("u1", packed(10) | {"valid_range": np.array([70, 2010], "i2")}),
    "stored, as floats": ("i2", packed(0.001) | {"valid_range": np.array([7.0, 201.0])}),
    "unsigned": ("i1", {"_Unsigned": "true", "valid_range": np.array([7, -55], "i1")}),
    "unsigned, packed": ("i1", packed(0.7) | {"_Unsigned": "true"} | RANGE),
}


@pytest.mark.parametrize("name", RANGES)
def test_a_valid_range_is_compared_in_its_own_units(name, tmp_path):
    (dtype, attributes), stored = RANGES[name], np.arange(256)
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", stored.size)
        variable = file.createVariable("v", dtype, ("x",))
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[:] = stored.astype(dtype)
    valid = (stored >= 7) & (stored <= 201)
    with xr.open_dataset(tmp_path / "a.nc") as dataset:
        for y in (dataset["v"], dataset["v"].chunk(100)):
            assert_array_equal(with_nan(y), np.where(valid, y.values, np.nan))
    with xr.open_dataset(tmp_path / "a.nc", mask_and_scale=False) as dataset:
        assert_array_equal(with_nan(dataset["v"]), np.where(valid, stored, np.nan))


HALF = np.where(np.arange(24) < 12, FAINT, 99).astype("i2")


def test_a_container_that_masks_much_is_pointed_out(tmp_path):
    ranged = xr.DataArray(HALF, dims=("y", "x"), name="v", attrs={"valid_max": 50})
    ranged.drop_attrs().to_netcdf(tmp_path / "a.nc", encoding={"v": {"_FillValue": 99}})
    with (
        xr.open_dataset(tmp_path / "a.nc") as dataset,
        netCDF4.Dataset(tmp_path / "a.nc") as netcdf,
        h5py.File(tmp_path / "a.h5", "w") as hdf5,
    ):
        hdf5.create_dataset("v", data=HALF).attrs["missing_value"] = 99
        for y in (ranged, ranged.chunk(10), dataset["v"], netcdf["v"], hdf5["v"]):
            with pytest.warns(rl.DataWarning, match="50% of y is marked as missing"):
                fit(y)
    # The user's own masks and NaN are no surprise.
    fit(np.ma.masked_equal(HALF, 99))
    fit(ranged.copy(data=np.where(HALF == 99, np.nan, HALF)))


def test_a_large_lazy_array_is_judged_on_a_few_windows():
    blocks_read = []

    def block(block_id=None):
        blocks_read.append(block_id)
        return np.full((100, 100), 99 if block_id[0] < 30 else 1)

    lazy = da.map_blocks(block, chunks=((100,) * 40,) * 2, meta=np.empty((0, 0), int))
    with pytest.warns(rl.DataWarning, match="75% of y"):
        warn_if_container_masks_much(xr.DataArray(lazy, attrs={"nodata": 99}))
    assert len(blocks_read) <= 64


@pytest.mark.parametrize("name", ["a.fits", "a.tif"])
def test_a_file_that_masks_much_is_pointed_out(name, tmp_path, capsys):
    fits.PrimaryHDU(HALF, fits.Header({"BLANK": 99})).writeto(tmp_path / "a.fits")
    scale_and_nodata = [(33550, "d", 3, (1, 1, 0)), (42113, "s", 0, "99")]
    tifffile.imwrite(tmp_path / "a.tif", HALF, extratags=scale_and_nodata)
    for lazy in (False, True):
        with pytest.warns(rl.DataWarning, match=f"50% of {name} is marked as missing"):
            rl.read_image(tmp_path / name, lazy=lazy)
    with warnings.catch_warnings(action="always"):
        paths = str(tmp_path / name), str(tmp_path / "b.npy")
        assert main(["denoise", *paths, "--noise=poisson", "--no-refine"]) == 0
    assert f"50% of {name}" in capsys.readouterr().err
