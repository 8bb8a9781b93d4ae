import socket

import numpy as np
import pytest
from PIL import Image
from skimage import data, transform

from reparamlib.study import bundled_images, shepp_logan
from reparamlib.study.images import folder_images, validate_image

GREY = np.arange(1, 49, dtype=np.uint8).reshape(6, 8)


def test_the_phantom_matches_scikit_images_picture_of_it():
    theirs = data.shepp_logan_phantom()
    assert np.mean(np.abs(shepp_logan(400) - theirs) > 0.01) < 0.005
    assert np.abs(transform.resize(shepp_logan(), theirs.shape) - theirs).mean() < 0.01


def test_the_phantom_is_never_negative_and_has_exact_zeros():
    x = shepp_logan()
    assert (x.shape, x.min(), x.max(), x[256, 200], x[0, 0]) == ((512, 512), 0, 1, 0, 0)


def test_bundled_photographs_need_no_network(monkeypatch, tmp_path):
    monkeypatch.setenv("SKIMAGE_DATADIR", str(tmp_path))
    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("opened a socket"))
    images = bundled_images()
    assert len(images) == 8
    assert all(x.ndim == 2 and x.min() >= 0 and 100 < x.max() < 255.01 for x in images.values())
    assert np.array_equal(images["camera"], data.camera())


def test_a_folder_gives_grey_images_with_distinct_names(tmp_path):
    for name in ("a.png", "a.TIF", "average.png", "b é.png", ".hidden.png"):
        Image.fromarray(GREY).save(tmp_path / name)
    Image.fromarray(np.dstack([GREY, 0 * GREY, 0 * GREY])).save(tmp_path / "red.png")
    (tmp_path / "notes.txt").write_text("taken on Monday")
    with pytest.warns(UserWarning, match="notes.txt"):
        images = folder_images(tmp_path)
    assert set(images) == {"a.png", "a.TIF", "average.png", "b é", "red"}
    assert np.array_equal(images["b é"], GREY)
    assert np.allclose(images["red"], 0.2125 * GREY)


def test_a_folder_without_images_is_refused(tmp_path):
    with pytest.raises(ValueError, match="has no image"):
        folder_images(tmp_path)
    with pytest.raises(NotADirectoryError, match="not a folder"):
        folder_images(tmp_path / "missing")


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.zeros((4, 4)), "all black"),
        (-np.ones((4, 4)), "negative"),
        (np.full((4, 4), np.nan), "missing"),
        (np.ma.masked_less(GREY, 3), "missing"),
        (np.ones((4, 4, 5)), "shape"),
        (np.ones(9), "shape"),
        (np.ones((4, 4), complex), "complex"),
    ],
)
def test_an_image_that_cannot_be_the_ground_truth_is_refused(image, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        validate_image(image)
