import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from reparamlib.files import read_image, write_image

RNG = np.random.default_rng(0)
STACK = RNG.integers(0, 900, (2, 3, 4, 10, 12), np.uint16)
LUT = np.array([np.zeros(256), np.arange(256), np.zeros(256)], np.uint16) * 257


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u2", {"compression": "lzw"}),
        ("f4", {"compression": "zlib", "predictor": 3, "rowsperstrip": 7}),
        ("u2", {"compression": "zstd", "tile": (16, 32)}),
        ("i4", {"byteorder": ">", "bigtiff": True}),
        ("?", {"photometric": "minisblack"}),
        ("c8", {}),
    ],
)
def test_encodings_read_whole_and_by_window(tmp_path, dtype, options):
    stored = RNG.integers(0, 4, (5, 50, 70)).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    assert_array_equal(read_image(tmp_path / "a.tif").data, stored, strict=True)
    window = read_image(tmp_path / "a.tif", lazy=True).data[1:3, 9:41, 30:]
    assert_array_equal(window.compute(), stored[1:3, 9:41, 30:], strict=True)


def test_palette_and_miniswhite_give_brightness(tmp_path):
    indices = np.array([[0, 1, 255]], np.uint8)
    tifffile.imwrite(tmp_path / "white.tif", indices, photometric="miniswhite")
    assert read_image(tmp_path / "white.tif").data.tolist() == [[255, 254, 0]]
    tifffile.imwrite(tmp_path / "palette.tif", indices, colormap=LUT[:, ::-1])
    assert read_image(tmp_path / "palette.tif").data.tolist() == [
        [[0, g, 0] for g in (255, 254, 0)]
    ]


def test_an_imagej_lookup_table_only_colours_the_display(tmp_path):
    counts = RNG.integers(0, 9, (10, 12), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", counts, imagej=True, colormap=LUT)
    picture = read_image(tmp_path / "a.tif")
    assert_array_equal(picture.data, counts)
    write_image(tmp_path / "b.tif", counts / 2, like=picture)
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert_array_equal(file.pages[0].colormap, LUT)


@pytest.mark.parametrize(("scale", "offset", "dtype"), [(1, -32768, "i2"), (0.5, 5, "f4")])
def test_imagej_values_are_those_that_imagej_shows(tmp_path, scale, offset, dtype):
    stored = STACK[0, 0, 0] + 32000
    notes = {"cf": 0, "c0": offset, "c1": scale, "min": 32000, "max": 33000}
    tifffile.imwrite(tmp_path / "a.tif", stored, imagej=True, metadata=notes)
    picture = read_image(tmp_path / "a.tif")
    assert_array_equal(picture.data, (stored * float(scale) + offset).astype(dtype), strict=True)
    write_image(tmp_path / "b.tif", picture)
    assert_array_equal(read_image(tmp_path / "b.tif").data, picture.data)
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert file.imagej_metadata["max"] == 33000 * scale + offset


@pytest.fixture
def hyperstack(tmp_path):
    notes = {"axes": "TZCYX", "unit": "um", "spacing": 1.5, "finterval": 0.2, "Info": "40× oil"}
    notes["Labels"] = [f"plane {n}" for n in range(24)]
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(4, 5), metadata=notes)
    return read_image(tmp_path / "a.tif")


def test_imagej_gets_float32_and_all_its_metadata(tmp_path, hyperstack):
    assert hyperstack.axes == "TZCYX"
    sizes = {"X": (0.25, "um"), "Y": (0.2, "um"), "Z": (1.5, "um"), "T": (0.2, "s")}
    assert hyperstack.pixel_size == sizes
    write_image(tmp_path / "b.tif", STACK / 2, like=hyperstack)
    with tifffile.TiffFile(tmp_path / "a.tif") as old, tifffile.TiffFile(tmp_path / "b.tif") as new:
        assert new.imagej_metadata == old.imagej_metadata
        assert new.pages[0].resolution == (4, 5)
        assert_array_equal(new.asarray(), (STACK / 2).astype("f4"), strict=True)


@pytest.mark.parametrize("name", ["b.ome.tif", "b.zarr"])
def test_axes_and_pixel_size_cross_formats(tmp_path, hyperstack, name):
    write_image(tmp_path / name, hyperstack)
    write_image(tmp_path / "c.tif", read_image(tmp_path / name))
    picture = read_image(tmp_path / "c.tif")
    assert picture.axes == "TZCYX"
    assert {a: size[0] for a, size in picture.pixel_size.items()} == pytest.approx(
        {"X": 0.25, "Y": 0.2, "Z": 1.5, "T": 0.2}
    )
    assert_array_equal(picture.data, STACK)


def test_one_frame_keeps_the_pixel_size(tmp_path, hyperstack):
    write_image(tmp_path / "b.tif", STACK[0, 0, 0], like=hyperstack)
    frame = read_image(tmp_path / "b.tif")
    assert (frame.axes, frame.pixel_size["X"]) == ("YX", (0.25, "um"))
    with pytest.raises(ValueError, match="coordinates would be wrong"):
        write_image(tmp_path / "c.tif", STACK[..., 2:], like=hyperstack)


def test_imagej_rgb_becomes_a_composite(tmp_path):
    colours = RNG.integers(0, 255, (10, 12, 3), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", colours, imagej=True)
    write_image(tmp_path / "b.tif", colours / 2, like=read_image(tmp_path / "a.tif"))
    picture = read_image(tmp_path / "b.tif")
    assert picture.axes == "CYX"
    assert_array_equal(picture.data, np.moveaxis(colours, -1, 0) / 2)


def test_ome_keeps_its_whole_description(tmp_path):
    notes = {"axes": "CTZYX", "PhysicalSizeX": 90, "PhysicalSizeXUnit": "nm", "PhysicalSizeZ": 0.5}
    notes |= {"Channel": {"Name": ["DAPI", "α-tubulin"]}, "Plane": {"ExposureTime": [0.1] * 24}}
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(STACK[0, 0, 0], metadata={"Name": "overview"})
        file.write(STACK, photometric="minisblack", metadata=notes)
    with pytest.warns(UserWarning, match="only series 1 was read"):
        picture = read_image(tmp_path / "a.ome.tif")
    assert picture.pixel_size == {"X": (90, "nm"), "Z": (0.5, "µm")}
    assert read_image(tmp_path / "a.ome.tif", part=0).axes == "YX"
    write_image(tmp_path / "b.tif", STACK / np.float32(2), like=picture)
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert (len(file.series), file.series[0].axes) == (1, "CTZYX")
        assert_array_equal(file.asarray(), STACK / 2)
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "α-tubulin"]
    assert (pixels["Type"], len(pixels["Plane"]), pixels["PhysicalSizeX"]) == ("float", 24, 90)


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("lazy", [False, True])
def test_alpha_goes_back_in_its_place(tmp_path, planar, lazy):
    stored = RNG.integers(0, 255, (4, 10, 12) if planar else (10, 12, 4), np.uint8)
    layout = "separate" if planar else "contig"
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", planarconfig=layout)
    picture = read_image(tmp_path / "a.tif", lazy=lazy)
    assert picture.data.size == 360
    write_image(tmp_path / "b.tif", picture)
    assert_array_equal(tifffile.imread(tmp_path / "b.tif"), stored)


def test_plain_tags_are_kept(tmp_path):
    tags = {315: "A. Observer", 274: 3, 270: "exposure=2"}
    Image.new("I;16", (4, 4)).save(tmp_path / "a.tif", dpi=(300, 300), tiffinfo=tags)
    write_image(tmp_path / "b.tif", np.ones((4, 4), "f4"), like=read_image(tmp_path / "a.tif"))
    with Image.open(tmp_path / "b.tif") as image:
        assert (image.tag_v2[315], image.tag_v2[274]) == ("A. Observer", 3)
        assert "exposure=2" in image.tag_v2[270]
        assert image.info["dpi"] == (300, 300)


@pytest.mark.parametrize("shape", [(9,), (1, 9), (9, 8, 1), (1, 9, 8), (2, 1, 9, 8, 1), (9, 8, 2)])
def test_odd_shapes_of_tifffile_are_kept(tmp_path, shape):
    stored = RNG.random(shape)
    tifffile.imwrite(tmp_path / "a.tif", stored)
    write_image(tmp_path / "b.tif", read_image(tmp_path / "a.tif"))
    assert_array_equal(tifffile.imread(tmp_path / "b.tif"), stored, strict=True)


def test_an_ome_stack_can_be_relabelled(tmp_path):
    write_image(tmp_path / "a.ome.tif", STACK[0, :, 0], axes="ZYX")
    write_image(tmp_path / "b.tif", read_image(tmp_path / "a.ome.tif"), axes="TYX")
    assert read_image(tmp_path / "b.tif").axes == "TYX"


def test_an_imagej_unit_in_latin_1_is_written_back(tmp_path):
    description = "ImageJ=1.44\nunit=µm\n".encode("latin-1")
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, 0, 0], description=description, metadata=None)
    write_image(tmp_path / "b.tif", read_image(tmp_path / "a.tif"))
    assert read_image(tmp_path / "b.tif").pixel_size["X"] == (1, "µm")
