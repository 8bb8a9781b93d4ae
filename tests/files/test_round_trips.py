"""Random files go from each format to each other, and other libraries read the results.

Whatever the source stated must be found there, or be named in a warning.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from PIL import Image
from rasterio.control import GroundControlPoint

import reparamlib as rl

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
GRID = rasterio.Affine(20, 0, 620000, 0, -20, 4830000)
CORNERS = [(0, 0, 3.0, 44.0), (0, 14, 3.1, 44.0), (12, 0, 3.0, 43.9)]
# GeoTIFF's own keys cannot state the second.
SYSTEMS = "EPSG:32631", "+proj=eqearth +lon_0=20 +datum=WGS84"
FEI = "[Scan]\r\nPixelWidth=2e-009\r\nPixelHeight=2e-009\r\n"


@dataclass
class Truth:
    values: np.ndarray  # physical, with NaN for no data
    stated: dict = field(default_factory=dict)  # by the words that a warning must use


def physical(stored, hidden, scale, offset):
    return np.where(hidden, np.nan, stored.astype(float) * scale + offset)


def make_geotiff(path, stored, hidden, draw):
    stored, hidden = (a.reshape(-1, 12, 14) for a in (stored, hidden))
    baseline = draw(st.booleans())  # All but the pixels then lies beside the file.
    options = (
        {"profile": "BASELINE"} if baseline else {"compress": draw(st.sampled_from([None, "lzw"]))}
    )
    scales = np.resize(draw(st.sampled_from([[1], [0.01], [0.5, 0.25, 2]])), len(stored))
    offset, stated = draw(st.sampled_from([0, -50])), {}
    size = {"width": 14, "height": 12, "count": len(stored), "dtype": stored.dtype}
    with rasterio.open(path, "w", "GTiff", **size, **options, interleave="band") as file:
        crs = stated["CRS"] = rasterio.CRS.from_string(draw(st.sampled_from(SYSTEMS)))
        if draw(st.booleans()):
            file.crs, file.transform, stated["georeferencing"] = crs, GRID, GRID
        else:
            crs = draw(st.sampled_from([rasterio.CRS.from_epsg(4326), rasterio.CRS()]))
            file.gcps, stated["CRS"] = ([GroundControlPoint(*c) for c in CORNERS], crs), crs or None
            stated["control points"] = True
        file.update_tags(AREA_OR_POINT=draw(st.sampled_from(["Area", "Point"])))
        file.scales, file.offsets = scales.tolist(), [offset] * len(stored)
        if draw(st.booleans()):
            file.nodata = 255
            file.write(np.where(hidden, 255, stored).astype(stored.dtype))
        else:
            hidden = np.broadcast_to(hidden[0], hidden.shape)
            file.write(stored)
            with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=not baseline):
                file.write_mask(~hidden[0])
    stated = {name: fact for name, fact in see_tiff(path).stated.items() if name in stated}
    return Truth(physical(stored, hidden, scales[:, None, None], offset), stated)


def make_tiff(path, stored, hidden, draw):
    flavour = draw(st.sampled_from(["plain", "imagej", "ome"]))
    axes = draw(st.sampled_from("TZC")) * (stored.ndim - 2) + "YX"
    options, stated = {"metadata": {"axes": axes}, "extratags": []}, {}
    if flavour == "imagej":
        stored = stored.astype("f4")
    if draw(st.booleans()):
        options["extratags"] += [(274, "H", 1, 6, True), (34682, "s", 0, FEI, True)]
        stated = {"orientation": 6, "FEI_HELIOS": FEI.encode()}
    options |= {"imagej": flavour == "imagej", "ome": flavour == "ome"}
    order = draw(st.sampled_from("<>"))
    tifffile.imwrite(path, stored, photometric="minisblack", byteorder=order, **options)
    if draw(st.booleans()):
        path.with_suffix(".tfw").write_text("20\n0\n0\n-20\n620010\n4829990\n")
        stated["georeferencing"] = GRID
    return Truth(stored, stated)


def make_fits(path, stored, hidden, draw):
    scale, offset = draw(st.sampled_from([(1, 0), (0.5, 10), (0.001, 1e6)]))
    hdu = fits.PrimaryHDU(np.where(hidden, -99, stored.astype("i2")))
    hdu.header.update(BSCALE=scale, BZERO=offset, BLANK=-99, CTYPE1="RA---TAN", CTYPE2="DEC--TAN")
    hdu.header.update(CRVAL1=266.4, CRVAL2=-29.0)
    hdu.writeto(path, checksum=draw(st.booleans()))
    return Truth(physical(stored, hidden, scale, offset), {"WCS": [266.4, -29.0]})


def make_zarr(path, stored, hidden, draw):
    scale, offset = draw(st.sampled_from([(1, 0), (0.01, -50)]))
    values = physical(stored, hidden, scale, offset)
    array = xr.DataArray(values, dims=("time", "y", "x")[-values.ndim :], coords={"x": range(14)})
    flag = draw(st.sampled_from(["_FillValue", "missing_value"]))
    packed = {"dtype": "i2", flag: -9999, "scale_factor": float(scale), "add_offset": float(offset)}
    options = {"zarr_format": draw(st.sampled_from([2, 3])), "consolidated": False}
    array.to_dataset(name="v").to_zarr(path, encoding={"v": packed}, **options)
    return Truth(values, {"coordinates": list(range(14))})


def make_npy(path, stored, hidden, draw):
    np.save(path, values := physical(stored, hidden, 1, 0))
    return Truth(values)


def see_tiff(path):
    with rasterio.open(path) as file, tifffile.TiffFile(path) as tiff:
        bands, (points, crs), tags = file.read(masked=True), file.gcps, tiff.pages.first.tags
        scales, offsets = (np.reshape(n, (-1, 1, 1)) for n in (file.scales, file.offsets))
        values = physical(bands.data, np.ma.getmaskarray(bands), scales, offsets)
        stated = {
            "CRS": file.crs or crs,
            "georeferencing": file.transform,
            "control points": [(p.row, p.col, p.x, p.y) for p in points],
            "orientation": tags.valueof(274),
            "FEI_HELIOS": 34682 in tags and tags[34682].astuple()[3].rstrip(b"\0"),
        }
        return Truth(values if tiff.series[0].size == values.size else tiff.asarray(), stated)


def see_fits(path):
    with fits.open(path, checksum=True) as hdus:
        return Truth(np.array(hdus[-1].data), {"WCS": WCS(hdus[-1].header).wcs.crval[:2].tolist()})


def see_zarr(path):
    import zarr

    if isinstance(store := zarr.open(path, mode="r"), zarr.Array):
        return Truth(store[...] * store.attrs.get("scale_factor", 1))
    array = xr.open_zarr(path, consolidated=False)["v"]
    return Truth(array.values, {"coordinates": array.x.values.tolist()})


MAKERS = {
    "geo.tif": make_geotiff,
    "a.tif": make_tiff,
    "a.fits": make_fits,
    "a.zarr": make_zarr,
    "a.npy": make_npy,
}
READERS = {
    "b.tif": see_tiff,
    "b.ome.tif": see_tiff,
    "b.fits": see_fits,
    "b.fits.fz": see_fits,
    "b.zarr": see_zarr,
    "b.npy": lambda path: Truth(np.load(path)),
    "b.png": lambda path: Truth(np.asarray(Image.open(path))),
}


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize("target", READERS)
@pytest.mark.parametrize("source", MAKERS)
@settings(max_examples=12)
@given(st.data())
def test_all_metadata_are_kept_or_named_in_a_warning(tmp_path_factory, source, target, data):
    folder, draw = tmp_path_factory.mktemp("trip"), data.draw
    rng = np.random.default_rng(draw(st.integers(0, 9)))
    shape = draw(st.sampled_from([(12, 14), (2, 12, 14), (5, 12, 14)]))
    stored = rng.integers(0, 200, shape).astype(draw(st.sampled_from(["u1", "u2", "i4", "f4"])))
    hidden = rng.random(shape) < draw(st.sampled_from([0, 0.1]))
    truth = MAKERS[source](folder / source, stored, hidden, draw)
    with warnings.catch_warnings(record=True, action="always") as caught:
        picture = rl.read_image(folder / source, lazy=draw(st.booleans()))
        try:
            rl.write_image(folder / target, picture)
        except ValueError:
            assert target == "b.png" and not (folder / target).exists()
            return
    said = " ".join(str(each.message) for each in caught)
    seen = READERS[target](folder / target)
    if "rounded" not in said:
        sigma = np.nanstd(truth.values)
        assert_allclose(seen.values.squeeze(), truth.values.squeeze(), rtol=0, atol=1e-4 * sigma)
    for name, fact in truth.stated.items():
        kept = not fact or seen.stated.get(name) == fact
        assert kept != (name in said), (name, said)
        assert kept or not (source.endswith(".tif") and target.endswith(".tif"))
    assert not list(folder.glob(".*"))
