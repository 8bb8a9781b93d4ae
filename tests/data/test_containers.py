"""Arrays from other libraries keep their missing pixels and the meaning of their axes."""

import warnings

import dask.array as da
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
import zarr
from astropy import units
from astropy.io import fits
from astropy.nddata import CCDData, NDData
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import reparamlib as rl
from reparamlib._data.axes import named_axes

pytestmark = pytest.mark.filterwarnings("error::reparamlib.DataWarning")
POISSON, QUICK = rl.Poisson(), {"k": 2, "tau": 1, "regularizer": rl.TV(), "refine": False}
CLEAN = np.kron([[2.0, 9.0], [6.0, 4.0]], np.ones((16, 20)))
MOVIE = POISSON.sample(np.tile(CLEAN, (6, 1, 1)), rng=0).astype("i2")
BAD = np.zeros(CLEAN.shape, bool)
BAD[10:14, 10:14] = True
Y = np.where(BAD, 5000, MOVIE[0]).astype("i2")
MASKED = np.ma.masked_array(Y, BAD)


def labelled(values, dims="y x", **attributes):
    return xr.DataArray(values, dims=dims.split(), attrs=attributes)


def in_hdf5(folder):
    dataset = h5py.File(folder / "a.h5", "w").create_dataset("counts", data=Y)
    dataset.attrs["_FillValue"] = np.array([5000], "i2")
    return dataset


def in_netcdf(folder):
    labelled(Y).to_dataset(name="v").to_netcdf(
        folder / "a.nc", encoding={"v": {"_FillValue": 5000}}
    )
    return folder / "a.nc"


def in_zarr(folder):
    array = zarr.create_array(folder / "a.zarr", shape=Y.shape, dtype="i2")
    array[...], array.attrs["missing_value"] = Y, [-1, 5000]
    return array


CONTAINERS = {
    "rows": lambda _: list(MASKED),
    "Dask": lambda _: da.from_array(MASKED, 15),
    "CCDData": lambda _: CCDData(Y, mask=BAD, unit="adu"),
    "NDData": lambda _: NDData(Y, mask=4 * BAD),
    "Masked": lambda _: Masked(Y * units.ct, BAD),
    "HDU": lambda _: fits.PrimaryHDU(np.where(BAD, np.nan, Y)),
    "fill": lambda _: labelled(Y, _FillValue=5000),
    "chunked fill": lambda _: labelled(Y, nodata=5000).chunk(15),
    "range": lambda _: labelled(Y, valid_range=np.array([0, 4095])),
    "Picture": lambda _: rl.Picture(MASKED, "YX", "tiff"),
    "h5py": in_hdf5,
    "NetCDF in xarray": lambda folder: xr.open_dataset(in_netcdf(folder))["v"],
    "netCDF4": lambda folder: netCDF4.Dataset(in_netcdf(folder))["v"],
    "Zarr": in_zarr,
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_function_leaves_out_what_a_container_marks(name, tmp_path):
    warnings.filterwarnings("ignore", "The estimate .* is unsure")
    y, f = CONTAINERS[name](tmp_path), rl.LogExp(2)
    rl.write_image(tmp_path / "b.npy", y)
    assert_array_equal(np.isnan(np.load(tmp_path / "b.npy")), BAD)
    for function in (
        lambda y: rl.solve(y, POISSON, f, 1).image,
        lambda y: rl.denoise(y, POISSON, **QUICK).image,
        lambda y: rl.choose_recipe([y], POISSON, refine=False).apply(y).image,
        lambda y: rl.DataFit(y, POISSON, f).terms(np.ones(Y.shape)),
        lambda y: rl.estimate_noise(y, POISSON).gain,
        POISSON.standardize,
    ):
        assert_allclose(function(y), function(MASKED), rtol=1e-3)
    assert_array_equal(np.isnan(rl.denoise(y, POISSON, **QUICK).image), BAD)


@pytest.mark.parametrize("dims", ["time y x", "t row col", "frame a b", "acquired lat lon"])
def test_time_makes_a_movie(dims):
    y = labelled(MOVIE, dims)
    if "acquired" in dims:
        y["acquired"] = np.arange(6).astype("M8[D]").astype("M8[ns]")
    expected = rl.denoise(MOVIE, POISSON, time_axis=0, refine=False).image
    assert_array_equal(rl.denoise(y, POISSON, refine=False).image, expected)
    with pytest.warns(rl.DataWarning, match="along time and channels"):
        rl.solve(y, POISSON, rl.LogExp(2), 1)


@pytest.mark.parametrize("lazy", [False, True])
def test_each_band_is_denoised_as_if_alone(lazy):
    bands = np.stack([MOVIE[0], POISSON.sample(100 * CLEAN[::-1], rng=0), 0 * Y], axis=-1)
    y = labelled(np.ma.masked_array(bands, [[[0, 0, 1]] * 40] * 32), "y x band")
    out = rl.denoise(y.chunk(20) if lazy else y, POISSON)
    for n in range(2):
        assert_allclose(out.image[..., n], rl.denoise(bands[..., n], POISSON).image, rtol=1e-4)
    assert np.isnan(out.image[..., 2]).all() and out.converged
    assert_allclose(out.recipe.apply(y).image, out.image)
    with pytest.raises(ValueError, match="3 bands"):
        out.recipe.apply(Y)


def test_other_names():
    def same(y, plain, **options):
        image = rl.denoise(y, POISSON, **QUICK, **options).image
        assert_allclose(image.squeeze(), plain, rtol=1e-3)

    volume = rl.denoise(MOVIE, POISSON, **QUICK).image
    frames = np.array([rl.denoise(frame, POISSON, **QUICK).image for frame in MOVIE])
    same(xr.DataArray(MOVIE), volume)
    same(labelled(MOVIE.transpose(1, 2, 0), "y x z"), volume.transpose(1, 2, 0))
    same(labelled(MOVIE, "position y x"), frames)
    same(labelled(MOVIE, "time y x"), frames, channel_axis=0)
    same(labelled(MOVIE[None, None, :1], "T C Z Y X"), frames[0])
    same(labelled(MOVIE[0, 0], "time"), rl.denoise(MOVIE[0, 0], POISSON, **QUICK).image)


def test_a_mask_and_an_exposure_line_up_by_name():
    flat = np.tile(np.linspace(0.5, 1, 40), (32, 1))
    y, named = labelled(MOVIE.T, "x y scene"), {"mask": labelled(~BAD), "exposure": labelled(flat)}
    expected = rl.denoise(MOVIE[3], POISSON, **QUICK, mask=~BAD, exposure=flat).image
    for each in (y, y.chunk(20)):
        assert_allclose(rl.denoise(each, POISSON, **QUICK, **named).image.T[3], expected, rtol=5e-3)


def test_packed_decibels_are_pointed_out():
    y = labelled(MOVIE[0], scale_factor=0.5, add_offset=-20)
    with pytest.warns(rl.DataWarning, match=r"y \* 0.5 \+ -20"):
        rl.denoise(y, rl.Speckle(scale="db"), **QUICK)


def test_bioio_gives_a_movie_with_channels(tmp_path):
    bioio = pytest.importorskip("bioio")
    y = np.stack([MOVIE, MOVIE[::-1, ::-1]], axis=1).astype("u2")
    tifffile.imwrite(tmp_path / "a.ome.tif", y, metadata={"axes": "TCYX"})
    image = bioio.BioImage(tmp_path / "a.ome.tif")
    expected = rl.denoise(y[:, 0], POISSON, time_axis=0, refine=False).image
    for array in (image.xarray_data, image.xarray_dask_data):
        out = rl.denoise(array, POISSON, refine=False)
        assert_allclose(out.image[:, 0, 0], expected, rtol=1e-4)
    rl.write_image(tmp_path / "b.ome.tif", array.copy(data=out.image))
    assert_allclose(bioio.BioImage(tmp_path / "b.ome.tif").data, out.image)


@pytest.mark.parametrize(
    ("dims", "dated", "axes"),
    [
        ("azimuth_time slant_range_time", "azimuth_time", "YX"),
        ("pol azimuth_time ground_range", "azimuth_time", "CYX"),
        ("time azimuth_time slant_range_time", "time azimuth_time", "TYX"),
        ("burst scan bin", "scan", "QYX"),
        ("date scan bin", "date scan", "TYX"),
        ("y x", "y", "YX"),
        ("time range", "time", "YX"),
        ("time depth", "", "YX"),
        ("band time x", "", "CYX"),
        ("lat lon acquired", "acquired", "YXT"),
        ("lat acquired lon", "acquired", "YTX"),
    ],
)
def test_rows_with_times_are_not_frames(dims, dated, axes):
    y = labelled(np.ones((2,) * len(axes)), dims)
    dates = np.arange(2).astype("M8[ns]")
    assert named_axes(y.assign_coords(dict.fromkeys(dated.split(), dates))) == axes


class Tensor:
    """Like a tensor of PyTorch, it refuses conversion while it records gradients."""

    def __init__(self, values, requires_grad=True):
        self.values, self.shape, self.requires_grad = values, values.shape, requires_grad

    def detach(self):
        return Tensor(self.values, requires_grad=False)

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad:
            raise RuntimeError("Detach the tensor first.")
        return self.values


def test_tables_sparse_matrices_and_tensors():
    def fit(y, **options):
        return rl.solve(y, POISSON, rl.LogExp(2), 1, **options).image

    counts = MOVIE[0]
    unlucky = ["uncertainty", "unmasked", "is_image", "chunks", "detach", "mask", "data", "dims"]
    for y in (
        pd.DataFrame(counts).astype("Int64"),
        pd.DataFrame(counts).astype({0: "Float32", 1: "UInt8"}),
        pd.DataFrame(counts).rename(columns=dict(enumerate(unlucky))),
        labelled(counts, axes="TX", uncertainty=0.1, dask="no"),
        sparse.csr_array(counts),
        sparse.coo_matrix(counts),
        Tensor(counts),
        [Tensor(row) for row in counts],
    ):
        assert_allclose(fit(y), fit(counts))
    assert_allclose(fit(pd.DataFrame(Y).astype("Int16").mask(BAD)), fit(MASKED))
    assert_allclose(fit(Y, mask=pd.DataFrame(~BAD).astype("boolean").mask(BAD)), fit(MASKED))
    with pytest.raises(TypeError, match=r"unlike label .*select_dtypes"):
        fit(pd.DataFrame(counts).assign(label="a"))


def test_four_axes_of_space_are_pointed_to_time_axis():
    y = POISSON.sample(np.full((4, 4, 8, 8), 3.0), rng=0)
    with pytest.raises(ValueError, match="pass time_axis=0"):
        rl.denoise(y, POISSON)
    with pytest.raises(ValueError, match="time_axis"):
        rl.solve(y, POISSON, rl.LogExp(2), 1)
    assert rl.denoise(y, POISSON, time_axis=0, refine=False).image.std() < y.std() / 3
