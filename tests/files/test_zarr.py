import json

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from reparamlib.files import Picture, read_image, write_image

STACK = np.random.default_rng(0).integers(1, 900, (2, 3, 10, 12), np.uint16)


def add(group, name, values, **options):
    group.create_array(name, shape=values.shape, dtype=values.dtype, **options)[...] = values


@pytest.mark.parametrize("version", [2, 3])
def test_an_ome_zarr_image_keeps_its_description(tmp_path, version):
    axes = [{"name": "c"}, *({"name": a, "unit": "micrometer"} for a in "zyx")]
    levels = [
        {"path": str(n), "coordinateTransformations": [{"type": "scale", "scale": [1, 2, s, s]}]}
        for n, s in enumerate((0.3, 0.6))
    ]

    def attributes(datasets):
        image = {"multiscales": [{"axes": axes, "datasets": datasets}], "omero": {"name": "cell"}}
        return {"ome": image} if version == 3 else image

    root = zarr.create_group(
        tmp_path / "a.zarr", zarr_format=version, attributes=attributes(levels)
    )
    add(root, "0", STACK, chunks=(1, 1, 4, 12))
    add(root, "1", STACK[..., ::2, ::2])
    picture = read_image(tmp_path / "a.zarr", lazy=True)
    assert (picture.axes, picture.pixel_size["X"]) == ("CZYX", (0.3, "micrometer"))
    write_image(tmp_path / "b.zarr", picture.data / 2, like=picture)
    written = zarr.open_group(tmp_path / "b.zarr", mode="r")
    assert written.attrs.asdict() == attributes(levels[:1])
    assert (written.metadata.zarr_format, written["0"].chunks) == (version, (1, 1, 4, 12))
    assert_array_equal(written["0"], STACK / 2)


def test_an_xarray_dataset_keeps_coordinates_and_no_data(tmp_path):
    root = zarr.create_group(tmp_path / "a.zarr", zarr_format=2)
    stored = STACK[0].copy()
    stored[:, 0] = 0
    names = {"_ARRAY_DIMENSIONS": ["time", "lat", "lon"]}
    add(root, "vv", stored, fill_value=0, attributes=names)
    add(root, "lon", np.arange(12.0), attributes={"_ARRAY_DIMENSIONS": ["lon"]})
    root.create_array("spatial_ref", shape=(), dtype="i4", attributes={"crs_wkt": "WGS 84"})
    picture = read_image(tmp_path / "a.zarr")
    assert picture.axes == "TYX"
    write_image(tmp_path / "b.zarr", picture)
    written = zarr.open_group(tmp_path / "b.zarr", mode="r")
    assert_array_equal(written["vv"], np.where(stored, stored, np.nan))
    assert_array_equal(written["lon"], np.arange(12))
    assert written["spatial_ref"].attrs["crs_wkt"] == "WGS 84"


def test_one_array_of_a_group_is_chosen(tmp_path):
    root = zarr.create_group(tmp_path / "a.zarr")
    add(root, "vh", STACK[0, 0])
    add(root, "vv", STACK[0, 1])
    with pytest.warns(UserWarning, match="only vh was read.*vh, vv"):
        read_image(tmp_path / "a.zarr")
    assert_array_equal(read_image(tmp_path / "a.zarr", part="vv").data, STACK[0, 1])


def test_a_pickle_codec_is_refused(tmp_path):
    zarr.save_array(tmp_path / "a.zarr", STACK, zarr_format=2)
    header = tmp_path / "a.zarr/.zarray"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"compressor": {"id": "pickle"}}))
    with pytest.raises(ValueError, match="pickle"):
        read_image(tmp_path / "a.zarr")


def test_only_a_store_is_ever_replaced(tmp_path):
    write_image(tmp_path / "a.zarr", STACK)
    write_image(tmp_path / "a.zarr", STACK[0, 0], overwrite=True)
    assert_array_equal(read_image(tmp_path / "a.zarr").data, STACK[0, 0])
    (tmp_path / "notes.zarr").mkdir()
    with pytest.raises(FileExistsError, match="folder, which is never replaced"):
        write_image(tmp_path / "notes.zarr", STACK, overwrite=True)


FAINT = np.random.default_rng(0).poisson(0.5, (24, 24)).astype("u2")


@pytest.mark.filterwarnings("error")
def test_zeros_are_data_in_ome_zarr_0_3(tmp_path):
    pyramid = {"version": "0.3", "axes": ["y", "x"], "datasets": [{"path": "0"}]}
    root = zarr.create_group(
        tmp_path / "a.zarr", zarr_format=2, attributes={"multiscales": [pyramid]}
    )
    add(root, "0", FAINT, fill_value=0, attributes={"_ARRAY_DIMENSIONS": ["y", "x"]})
    for lazy in (False, True):
        data = read_image(tmp_path / "a.zarr", lazy=lazy).data
        assert_array_equal(np.ma.filled(np.asanyarray(data), 99), FAINT)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_a_zero_is_missing_only_if_xarray_was_told_so(tmp_path, version):
    dataset = xr.Dataset({"counts": (("y", "x"), FAINT)})
    dataset.to_zarr(tmp_path / "a.zarr", zarr_format=version)
    assert read_image(tmp_path / "a.zarr").mask is None
    fill = {"counts": {"_FillValue": 0}}
    dataset.to_zarr(tmp_path / "b.zarr", zarr_format=version, encoding=fill)
    with pytest.warns(UserWarning, match=f"{np.mean(FAINT == 0):.0%} of b.zarr is marked"):
        assert_array_equal(read_image(tmp_path / "b.zarr").mask, FAINT > 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("output", [{"name": "physical"}, "physical"])
def test_ome_zarr_0_6_keeps_its_axes_and_pixel_size(tmp_path, output):
    space = [{"name": a, "type": "space", "unit": "micrometer"} for a in "zyx"]
    atlas = [{"name": a, "type": "space", "unit": "meter"} for a in "abcd"]
    steps = [
        {"type": "scale", "scale": [1, 2, 0.3, 0.3]},
        {"type": "translation", "translation": [0, 1, 2, 3]},
    ]
    placed = {"type": "sequence", "transformations": steps, "output": output}
    pyramid = {
        "coordinateSystems": [
            {"name": "atlas", "axes": atlas},
            {"name": "physical", "axes": [{"name": "dye", "type": "channel"}, *space]},
        ],
        "datasets": [{"path": "s0", "coordinateTransformations": [placed]}],
        "coordinateTransformations": [{"type": "scale", "scale": [1, 7, 7, 7]}],
    }
    attributes = {"ome": {"version": "0.6", "multiscales": [pyramid]}}
    root = zarr.create_group(tmp_path / "a.zarr", attributes=attributes)
    add(root, "s0", STACK)
    picture = read_image(tmp_path / "a.zarr")
    assert (picture.axes, picture.pixel_size["X"]) == ("CZYX", (0.3, "micrometer"))
    write_image(tmp_path / "b.ome.zarr", picture)
    assert zarr.open_group(tmp_path / "b.ome.zarr", mode="r").attrs.asdict() == attributes

    pyramid["coordinateTransformations"] = [{"type": "affine", "path": "matrix"}]
    root.attrs.update(attributes)
    add(root, "matrix", np.eye(4, 5))
    picture = read_image(tmp_path / "a.zarr")
    assert picture.data.shape == STACK.shape
    with pytest.warns(UserWarning, match="transformations that are arrays"):
        write_image(tmp_path / "c.zarr", picture)


@pytest.mark.filterwarnings("error")
def test_the_ending_ome_zarr_gives_ome_zarr(tmp_path):
    sizes = {"Z": (2.0, "micron"), "X": (0.5, "µm"), "T": (3.0, "s")}
    movie = Picture(STACK[:, :, None].transpose(1, 2, 3, 4, 0)[None], "TZQYXS", "npy")
    with pytest.warns(UserWarning, match="OME-Zarr cannot hold the axes TZQYXS"):
        write_image(tmp_path / "a.ome.zarr", movie)
    values = np.stack([STACK, STACK + 1, STACK + 2], axis=-1)
    write_image(tmp_path / "b.OME.zarr", Picture(values, "TZYXS", "npy", pixel_size=sizes))
    written = zarr.open_group(tmp_path / "b.OME.zarr", mode="r")
    (pyramid,) = written.attrs["ome"]["multiscales"]
    assert [tuple(axis.values()) for axis in pyramid["axes"]] == [
        ("t", "time", "second"),
        ("c", "channel"),
        ("z", "space", "micrometer"),
        ("y", "space"),
        ("x", "space", "micrometer"),
    ]
    (level,) = pyramid["datasets"]
    assert level["coordinateTransformations"] == [{"type": "scale", "scale": [3, 1, 2, 1, 0.5]}]
    assert written[level["path"]].metadata.dimension_names == tuple("tczyx")
    assert_array_equal(written[level["path"]], np.moveaxis(values, -1, 1))


@pytest.mark.parametrize(("name", "array"), [("b.zarr", ""), ("b.ome.zarr", "0")])
def test_shards_are_kept(tmp_path, name, array):
    zarr.create_array(tmp_path / "a.zarr", data=FAINT, chunks=(4, 6), shards=(12, 24))
    picture = read_image(tmp_path / "a.zarr", lazy=True)
    write_image(tmp_path / name, picture.data.rechunk(5) / 2, like=picture)
    written = zarr.open_array(tmp_path / name / array, mode="r")
    assert (written.chunks, written.shards) == ((4, 6), (12, 24))
    assert_array_equal(written, FAINT / 2)


def test_format_2_becomes_ome_zarr_0_4(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=FAINT, zarr_format=2)
    write_image(tmp_path / "b.ome.zarr", read_image(tmp_path / "a.zarr"))
    (pyramid,) = json.loads((tmp_path / "b.ome.zarr/.zattrs").read_text())["multiscales"]
    assert pyramid["version"] == "0.4"
    assert (tmp_path / "b.ome.zarr/0/0/0").is_file()  # That version nests its chunks.
    picture = read_image(tmp_path / "b.ome.zarr")
    assert picture.mask is None
    assert_array_equal(picture.data, FAINT)
