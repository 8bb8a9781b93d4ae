import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from reparamlib.files import read_image, write_image

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("samples", [2, 3, 4])
def test_sixteen_bits_are_kept_and_alpha_is_apart(tmp_path, samples):
    stored = RNG.integers(0, 65536, (9, 7, samples), np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(stored))
    picture = read_image(tmp_path / "a.png")
    assert_array_equal(picture.data, stored[..., 0] if samples == 2 else stored[..., :3])
    assert_array_equal(picture.alpha, None if samples == 3 else stored[..., -1])
    write_image(tmp_path / "b.png", picture.data, like=picture)
    assert_array_equal(imagecodecs.png_decode((tmp_path / "b.png").read_bytes()), stored)


def test_a_grey_palette_gives_brightness(tmp_path):
    image = Image.fromarray(np.array([[0, 1, 2]], np.uint8))
    image.putpalette([200] * 3 + [10] * 3 + [90] * 3)
    image.save(tmp_path / "a.png")
    assert read_image(tmp_path / "a.png").data.tolist() == [[200, 10, 90]]


def test_pixel_size_is_written_back(tmp_path):
    Image.new("L", (4, 4)).save(tmp_path / "a.png", dpi=(254, 508))
    picture = read_image(tmp_path / "a.png")
    assert picture.pixel_size == {"X": (1e-4, "m"), "Y": (5e-5, "m")}
    write_image(tmp_path / "b.png", picture)
    with Image.open(tmp_path / "b.png") as image:
        assert image.info["dpi"] == pytest.approx((254, 508))


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (RNG.uniform(1, 3, (8, 8)), "would change the image by"),
        (RNG.uniform(-90, -10, (8, 8)), "would change the image by"),
        (RNG.uniform(1e5, 1e6, (8, 8)), "would change the image by"),
        (np.full((8, 8), np.nan), "cannot hold no-data"),
        (np.ones((8, 8, 8)), "one grey or RGB image"),
    ],
)
def test_what_does_not_fit_is_refused(tmp_path, name, values, cause):
    with pytest.raises(ValueError, match=f"{cause}.*tif"):
        write_image(tmp_path / name, values)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("top", "dtype"), [(250, np.uint8), (5000, np.uint16)])
def test_slight_rounding_is_announced(tmp_path, top, dtype):
    values = RNG.uniform(100, top, (8, 8))
    with pytest.warns(UserWarning, match="were rounded"):
        write_image(tmp_path / "a.png", values)
    assert_array_equal(
        read_image(tmp_path / "a.png").data, values.round().astype(dtype), strict=True
    )


def test_overshoot_keeps_the_depth_of_the_original(tmp_path):
    write_image(tmp_path / "a.png", np.full((8, 8), 255, np.uint8))
    with pytest.warns(UserWarning, match="64 were clipped to 0..255"):
        write_image(tmp_path / "b.png", np.full((8, 8), 256.2), like=read_image(tmp_path / "a.png"))
    assert read_image(tmp_path / "b.png").data.dtype == np.uint8


def test_jpeg_works_with_a_warning(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(RNG.integers(50, 200, (16, 24, 3), np.uint8)).save(
        tmp_path / "a.jpg", exif=exif
    )
    with pytest.warns(UserWarning, match="compression has changed the noise"):
        picture = read_image(tmp_path / "a.jpg")
    expected = imagecodecs.jpeg8_decode((tmp_path / "a.jpg").read_bytes())
    assert np.abs(picture.data.astype(int) - expected).max() <= 1
    with pytest.warns(UserWarning, match="changes the values slightly"):
        write_image(tmp_path / "b.jpeg", picture)
    with Image.open(tmp_path / "b.jpeg") as image:
        assert image.getexif()[274] == 6
        assert np.abs(np.array(image, int) - picture.data).max() <= 5


def test_an_animation_is_not_taken_for_its_first_frame(tmp_path):
    first, second = (Image.new("L", (4, 4), value) for value in (1, 2))
    first.save(tmp_path / "a.png", save_all=True, append_images=[second])
    with pytest.raises(ValueError, match="animation"):
        read_image(tmp_path / "a.png")
