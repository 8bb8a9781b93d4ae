"""Files that are easy to misread, and metadata that are easy to drop."""

import gzip
import uuid
import warnings

import dask.array as da
import h5py
import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
import zarr
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.io import savemat

import reparamlib as rl
from reparamlib.files import atomic

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::rasterio.errors.NotGeoreferencedWarning"
)
STACK = np.random.default_rng(0).poisson(20, (5, 24, 30)).astype("u2")
GRID = rasterio.Affine(20, 0, 620000, 0, -20, 4830000)
EQUAL_EARTH = rasterio.CRS.from_string("+proj=eqearth +lon_0=20 +datum=WGS84")
GREY = {"photometric": "minisblack"}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def geotiff(name, bands, **profile):
    count, height, width = bands.shape
    profile = {"crs": "EPSG:32631", "transform": GRID} | profile
    file = rasterio.open(name, "w", "GTiff", width, height, count, dtype=bands.dtype, **profile)
    file.write(bands)
    return file


def copy(source, target, **options):
    picture = rl.read_image(source)
    rl.write_image(target, picture.data.astype("f4"), like=picture, **options)
    return picture


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (STACK, GREY),
        (STACK, {"imagej": True}),
        (STACK, {"metadata": None, "compression": "zlib", **GREY}),
        (STACK[:3].transpose(1, 2, 0), {"photometric": "rgb"}),
        (STACK[0], {"photometric": "miniswhite"}),
    ],
)
def test_a_sidecar_never_changes_the_pixels(values, options, tmp_path):
    tifffile.imwrite("a.tif", values, **options)
    plain = rl.read_image("a.tif")
    with rasterio.open("a.tif") as file:
        file.stats()
    for world in ("", "20\n0\n0\n-20\n620010\n4829990\n"):
        (tmp_path / "a.TFW").write_text(world)
        assert rl.read_image("a.tif").axes == plain.axes
        assert_array_equal(copy("a.tif", "b.tif", overwrite=True).data, plain.data)
    assert_array_equal(tifffile.imread("b.tif"), plain.data)
    with rasterio.open("b.tif") as file:
        assert file.transform == GRID


@pytest.mark.parametrize("driver", ["GTiff", "COG"])
def test_what_gdal_writes_beside_a_file_moves_with_it(driver, tmp_path):
    geotiff("plain.tif", STACK[:1], crs=EQUAL_EARTH).close()
    pytest.importorskip("rasterio.shutil").copy("plain.tif", "a.tif", driver=driver)
    copy("a.tif", "b.tif")
    assert sorted(p.name for p in tmp_path.glob("*b.tif*")) == ["b.tif", "b.tif.aux.xml"]
    with rasterio.open("b.tif") as file:
        assert file.crs == EQUAL_EARTH
    (tmp_path / "b.tif").unlink()
    with pytest.raises(FileExistsError, match="b.tif.aux.xml"):
        copy("a.tif", "b.tif")


def test_a_file_and_its_sidecar_are_replaced_together_or_not_at_all(tmp_path, monkeypatch):
    for name in ("b.tif", "b.tif.aux.xml"):
        (tmp_path / name).write_text("old")
    move = atomic.shutil.move

    def interrupted(start, end):
        if start.name == "b.tif" and end.parent == tmp_path:
            raise KeyboardInterrupt
        move(start, end)

    monkeypatch.setattr(atomic.shutil, "move", interrupted)
    geotiff("a.tif", STACK[:1], crs=EQUAL_EARTH).close()
    with pytest.raises(KeyboardInterrupt):
        copy("a.tif", "b.tif", overwrite=True)
    assert [path.read_text() for path in tmp_path.glob("b.*")] == ["old", "old"]


@pytest.mark.parametrize("cloud", [False, True])
def test_control_points_of_pixel_is_point_stay_through_two_passes(cloud):
    ties = [0, 0, 0, 3, 44, 0, 29, 0, 0, 4, 44, 0, 0, 23, 0, 3, 43, 0]
    keys = [1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 2, 2048, 0, 1, 4326]
    tifffile.imwrite("a.tif", STACK[0], extratags=[(33922, "d", 18, ties), (34735, "H", 16, keys)])
    picture = rl.read_image("a.tif")
    picture.metadata["storage"]["cloud"] = cloud
    rl.write_image("b.tif", picture)
    copy("b.tif", "c.tif")
    with tifffile.TiffFile("c.tif") as file:
        assert list(file.pages[0].tags[33922].value) == ties
        assert file.geotiff_metadata["GTRasterTypeGeoKey"] == 2


def test_one_band_keeps_its_scale_where_that_can_be_known():
    with geotiff("a.tif", STACK[:2]) as file:
        file.scales, file.offsets, file.units = (0.01, 0.02), (-50, -40), ("dB", "dB")
    picture = rl.read_image("a.tif")
    rl.write_image("b.tif", picture.data[1], like=picture)
    with rasterio.open("b.tif") as file:
        assert (file.scales, file.offsets, file.units) == ((0.02,), (-40,), ("dB",))
    with pytest.warns(UserWarning, match="scale and offset, which differ"):
        rl.write_image("c.tif", picture.data[1] + 0.5, like=picture)
    with rasterio.open("a.tif", "r+") as file:
        file.scales, file.offsets = (0.01, 0.01), (-50, -50)
    rl.write_image("d.tif", picture.data[1] + 0.5, like=rl.read_image("a.tif"))
    with rasterio.open("d.tif") as file:
        assert (file.scales, file.offsets) == ((0.01,), (-50,))


def test_one_frame_of_a_packed_dataset_has_its_physical_values():
    attributes = {"scale_factor": 0.5, "add_offset": -3.0, "valid_max": 25}
    array = xr.DataArray(STACK, dims=("time", "y", "x"), attrs=attributes)
    array.to_dataset(name="v").to_zarr("a.zarr", consolidated=False)
    picture = rl.read_image("a.zarr")
    with pytest.warns(UserWarning, match="physical values"):
        rl.write_image("b.zarr", picture.data[2], like=picture)
    assert_array_equal(zarr.open("b.zarr")[...], np.where(STACK > 25, np.nan, STACK / 2 - 3)[2])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("geographic", [False, True])
def test_masked_integers_are_written_as_no_data(lazy, geographic):
    geotiff("a.tif", STACK[:1]).close()
    values = np.ma.masked_less(STACK[0], 18)
    values = da.from_array(values, 10) if lazy else values
    rl.write_image("b.tif", values, like=rl.read_image("a.tif") if geographic else None)
    with rasterio.open("b.tif") as file:
        valid = file.read_masks(1) > 0 if geographic else ~np.isnan(file.read(1))
    assert_array_equal(valid, STACK[0] >= 18)


def test_values_that_would_read_as_no_data_are_pointed_out():
    geotiff("a.tif", STACK[:1], nodata=0).close()
    with pytest.warns(UserWarning, match="no-data value 0"):
        rl.write_image("b.tif", STACK[0] // 20, like=rl.read_image("a.tif"))


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_one_bit_geotiffs_hold_bits(photometric):
    bits = (STACK[:1] > 20).astype("u1")
    geotiff("a.tif", bits, nbits=1, photometric=photometric).close()
    assert_array_equal(copy("a.tif", "b.tif").data, bits[0] ^ (photometric == "miniswhite"))


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"metadata": None}])
def test_appended_pages_are_frames(options):
    for frame in STACK:
        tifffile.imwrite("a.tif", frame, append=True, **options)
    assert_array_equal(copy("a.tif", "b.tif").data, STACK)
    assert_array_equal(rl.read_image("a.tif", lazy=True).data[1:3, 5:], STACK[1:3, 5:])
    assert_array_equal(tifffile.imread("b.tif"), STACK)


def test_pages_that_the_metadata_leave_out_and_their_tags_are_named():
    tifffile.imwrite("a.tif", STACK[0], ome=True)
    tifffile.imwrite("a.tif", STACK[1], append="force", metadata=None)
    with pytest.warns(UserWarning, match="1 were not read"):
        rl.read_image("a.tif")
    for n, frame in enumerate(STACK):
        tifffile.imwrite("c.tif", frame, append=True, datetime=f"2020:01:01 00:00:0{n}")
    with pytest.warns(UserWarning, match="tags of later pages"):
        copy("c.tif", "d.tif")


def test_pages_of_a_geotiff_are_a_stack_or_else_parts():
    for name, step in (("a.tif", 0), ("c.tif", 1)):
        for n, frame in enumerate(STACK):
            place = GRID * rasterio.Affine.translation(30 * n * step, 0)
            geotiff(name, frame[None], transform=place, append_subdataset=n > 0).close()
    assert_array_equal(copy("a.tif", "b.tif").data, STACK)
    with pytest.warns(UserWarning, match="0 to 4"):
        rl.read_image("c.tif")
    rl.write_image("d.tif", rl.read_image("c.tif", part=4))
    with rasterio.open("b.tif") as stack, rasterio.open("d.tif") as part:
        assert (stack.transform, part.transform) == (GRID, place)
        assert_array_equal(part.read(1), STACK[4])


@pytest.mark.parametrize("present", [(0, 1, 2), (1, 2)])
def test_each_stage_position_keeps_its_pixels_and_its_place(present):
    ids = [uuid.UUID(int=n).urn for n in range(3)]
    images = "".join(
        f'<Image ID="Image:{n}"><StageLabel Name="P{n}"/><Pixels ID="Pixels:{n}" Type="uint16" '
        'DimensionOrder="XYZCT" SizeX="30" SizeY="24" SizeZ="1" SizeC="1" SizeT="1">'
        f'<TiffData IFD="0"><UUID FileName="p{n}.ome.tif">{ids[n]}</UUID></TiffData></Pixels>'
        "</Image>"
        for n in range(3)
    )
    for n in present:
        text = f'<OME xmlns="urn:ome" UUID="{ids[n]}">{images}</OME>'
        tifffile.imwrite(f"p{n}.ome.tif", STACK[n], description=text, metadata=None)
    for n, part in ((2, None), (1, len(present) - 2)):
        rl.write_image(f"b{n}.ome.tif", rl.read_image("p2.ome.tif", part=part))
        with tifffile.TiffFile(f"b{n}.ome.tif") as file:
            assert_array_equal(file.asarray(), STACK[n])
            assert file.ome_metadata.count("StageLabel") == 1 and f'"P{n}"' in file.ome_metadata


def test_vendor_tags_are_kept_or_named():
    text = "[Scan]\r\nPixelWidth=2e-009\r\nPixelHeight=3e-009\r\n"
    tags = [(34682, "s", 0, text), (65000, "d", 2, (1.5, 2.5)), (33434, "2I", 1, (1, 50))]
    tifffile.imwrite("a.tif", STACK[0], byteorder=">", resolution=(64, 64), extratags=tags)
    assert copy("a.tif", "b.tif").pixel_size == {"X": (2e-9, "m"), "Y": (3e-9, "m")}
    with tifffile.TiffFile("b.tif") as file:
        kept = file.pages[0].tags
        assert file.is_fei and (kept[65000].value, kept[33434].value) == ((1.5, 2.5), (1, 50))
    tifffile.imwrite("c.tif", STACK[0], extratags=[(65001, "I", 1, 8)])  # perhaps an offset
    with pytest.warns(UserWarning, match="65001 tag"):
        copy("c.tif", "d.tif")


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
def test_a_rotated_photograph_keeps_its_orientation(name):
    warnings.filterwarnings("ignore", ".*stored as JPEG")
    exif = Image.Exif()
    exif[274] = 8
    Image.fromarray(STACK[0].astype("u1")).save(name, exif=exif)
    copy(name, "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages[0].tags[274].value == 8
    with pytest.warns(UserWarning, match="orientation"):
        copy(name, "b.npy")


@pytest.mark.parametrize(("mode", "name"), [("YCbCr", "YCbCr"), ("LAB", "Lab"), ("CMYK", "CMYK")])
def test_other_colour_spaces_are_refused(mode, name):
    Image.new(mode, (8, 8)).save("a.tif")
    with pytest.raises(ValueError, match=name):
        rl.read_image("a.tif")


@pytest.mark.parametrize("codec", ["webp", "jpeg2000", "jpegxl"])
def test_a_codec_that_can_be_lossy_is_named(codec):
    tifffile.imwrite("a.tif", STACK[:3].transpose(1, 2, 0).astype("u1"), compression=codec)
    with pytest.warns(UserWarning, match=codec.upper()):
        rl.read_image("a.tif")


def test_a_type_that_the_format_lacks_is_converted_or_warned_of():
    rl.write_image("a.ome.tif", STACK[0].astype("i8"))
    with tifffile.TiffFile("a.ome.tif") as file:
        assert 'Type="double"' in file.ome_metadata
        assert_array_equal(file.asarray(), STACK[0])
    tifffile.imwrite("c.tif", STACK, imagej=True)
    for n, values in enumerate([STACK + 1e9, STACK.astype("i4") + 2**30]):
        with pytest.warns(UserWarning, match="changes the values"):
            rl.write_image(f"{n}.tif", values, like=rl.read_image("c.tif"))


@pytest.mark.parametrize("target", ["b.fits", "b.fits.fz"])
@pytest.mark.parametrize(("kind", "sums"), [("CompImageHDU", True), ("ImageHDU", "datasum")])
def test_checksums_are_renewed(kind, sums, target):
    fits.HDUList([fits.PrimaryHDU(), getattr(fits, kind)(STACK[0])]).writeto(
        "a.fits", checksum=sums
    )
    copy("a.fits", target)
    with fits.open(target, disable_image_compression=True) as hdus:
        assert (hdus[1].verify_datasum(), hdus[1].verify_checksum()) == (1, 1)


@pytest.mark.parametrize("odd", [b"\t", b"\xe9", b"\x01"])
def test_a_header_with_odd_characters_is_mended(odd, tmp_path):
    header = fits.Header([("OBSERVER", "one two"), ("COMMENT", "one two"), ("GAIN", 2, "one two")])
    fits.writeto("a.fits", STACK[0], header)
    content = (tmp_path / "a.fits").read_bytes().replace(b"one two", b"one" + odd + b"two")
    (tmp_path / "a.fits.gz").write_bytes(gzip.compress(content))
    copy("a.fits.gz", "b.fits")
    header = fits.getheader("b.fits")
    assert header["GAIN"] == 2 and header["OBSERVER"][::4] == "ot"


def test_one_plane_of_a_cube_has_lost_its_wavelength():
    fits.writeto("a.fits", STACK, fits.Header({"CTYPE3": "WAVE", "CRVAL3": 5e-7}))
    picture = copy("a.fits", "b.fits")
    with pytest.warns(UserWarning, match="coordinates along the stack"):
        rl.write_image("c.fits", picture.data[3], like=picture)


def test_a_mosaic_is_named():
    fits.writeto("a.fits", STACK[0], fits.Header({"BAYERPAT": "GRBG"}))
    tifffile.imwrite("a.tif", STACK[0], photometric="cfa")
    for name in ("a.fits", "a.tif"):
        with pytest.warns(UserWarning, match="Bayer"):
            rl.read_image(name)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("place", ["", "0", "A/1/0"])
def test_ome_zarr_at_any_depth_with_all_its_transformations(place, version):
    axes = [{"name": n, "type": "space", "unit": "micrometer"} for n in "yx"]
    moved = {"type": "translation", "translation": [0, 5, 7]}
    pyramid = {
        "axes": [{"name": "when", "type": "time", "unit": "second"}, *axes],
        "datasets": [
            {"path": f"s{n}", "coordinateTransformations": [{"type": "scale", "scale": s}, moved]}
            for n, s in enumerate([[1, 0.5, 0.5], [1, 1, 1]])
        ],
        "coordinateTransformations": [{"type": "scale", "scale": [3, 0.5, 0.5]}],
    }
    group = zarr.open_group("a.zarr", zarr_format=version)
    group = group.create_group(place) if place else group
    described = {"multiscales": [pyramid]}
    group.attrs.update({"ome": described} if version == 3 else described)
    for n, level in enumerate([STACK, STACK[:, ::2, ::2]]):
        group.create_array(f"s{n}", shape=level.shape, dtype="u2")[...] = level
    for picture in (copy("a.zarr", "b.zarr"), rl.read_image("b.zarr")):
        assert picture.axes == "TYX" and picture.data.shape == STACK.shape
        assert [picture.pixel_size[axis][0] for axis in "TYX"] == [3, 0.25, 0.25]
    written = dict(zarr.open_group("b.zarr").attrs)
    assert written.get("ome", written)["multiscales"][0]["datasets"] == pyramid["datasets"][:1]
    assert rl.read_image("a.zarr", part=f"{place}/s1".strip("/")).pixel_size["X"][0] == 0.5


def test_coordinates_of_two_axes_are_kept_and_are_no_image():
    where = {"lat": (("y", "x"), STACK[1] / 2)}
    dataset = xr.Dataset({"power": (("y", "x"), STACK[0])}, where)
    dataset.to_zarr("a.zarr", consolidated=False)
    assert_array_equal(copy("a.zarr", "b.zarr").data, STACK[0])
    xr.testing.assert_equal(xr.open_zarr("b.zarr", consolidated=False), dataset)


def write_hdf5(path, **options):
    with h5py.File(path, "w", **options) as file:
        file["counts"] = STACK


FOREIGN = {
    "ND2": lambda p: p.write_bytes(b"\xda\xce\xbe\x0a" + bytes(60)),
    "CZI": lambda p: p.write_bytes(b"ZISRAWFILE" + bytes(60)),
    "LIF": lambda p: p.write_bytes(b"\x70\0\0\0\x10\x27\0\0\x2a" + bytes(60)),
    "mrcfile": lambda p: p.write_bytes(b"\x80\0\0\0" + bytes(204) + b"MAP " + bytes(812)),
    "DM4": lambda p: p.write_bytes(b"\0\0\0\4" + bytes(60)),
    "HDF5.*h5py": write_hdf5,
    "HDF5": lambda p: write_hdf5(p, userblock_size=1024),
    "NetCDF.*xarray": lambda p: xr.DataArray(STACK * 1.0).to_netcdf(p, format="NETCDF3_CLASSIC"),
    "MAT.*loadmat": lambda p: savemat(p, {"counts": STACK}),
    "NPZ": lambda p: np.savez(p, counts=STACK),
    "CSV": lambda p: np.savetxt(p, STACK[0], delimiter=","),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_foreign_format_is_named_with_its_library(name, tmp_path):
    FOREIGN[name](tmp_path / "a.npz")
    with pytest.raises(ValueError, match=f"{name}.*pass the array"):
        rl.read_image("a.npz")
