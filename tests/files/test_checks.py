"""Damaged and oversized files get a quick, plain refusal."""

import gzip
import io
import pickle
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from astropy.io import fits
from PIL import Image

from reparamlib.files import checks, read_image, write_image

STACK = np.random.default_rng(0).integers(0, 255, (6, 64, 64), np.uint8)
MAP = {"crs": "EPSG:4326", "transform": rasterio.Affine(2, 0, 0, 0, -2, 0), "driver": "GTiff"}


def geotiff(path):
    with rasterio.open(path, "w", width=64, height=64, count=6, dtype="uint8", **MAP) as file:
        file.write(STACK)


def pages(path):
    frames = [Image.fromarray(frame) for frame in STACK]
    frames[0].save(path, save_all=True, append_images=frames[1:])


def extensions(path):
    fits.HDUList([fits.PrimaryHDU(STACK[0]), fits.ImageHDU(STACK)]).writeto(path)


WRITERS = {
    "a.png": lambda path: Image.fromarray(STACK[0]).save(path),
    "a.jpg": lambda path: Image.fromarray(STACK[0]).save(path),
    "a.tif": lambda path: tifffile.imwrite(path, STACK),
    "tiled.tif": lambda path: tifffile.imwrite(path, STACK, tile=(16, 16), compression="lzw"),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True),
    "a.ome.tif": lambda path: tifffile.imwrite(path, STACK),
    "pages.tif": pages,
    "geo.tif": geotiff,
    "a.fits": lambda path: fits.writeto(path, STACK),
    "a.fits.gz": lambda path: fits.writeto(path, STACK),
    "extensions.fits": extensions,
    "a.npy": lambda path: np.save(path, STACK),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    content = path.read_bytes()
    for fraction in (0, 0.001, 0.02, 0.3, 0.5, 0.8):
        path.write_bytes(content[: int(fraction * len(content))])
        with pytest.raises(ValueError, match=f"Cannot read .*{name}: it"):
            read_image(path)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], object))
    (tmp_path / "b.npy").write_bytes(pickle.dumps(STACK))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="holds a pickle"):
            read_image(path)


def claim(folder, side):
    """Write tiny files whose headers claim side x side pixels."""
    png = io.BytesIO()
    Image.new("L", (1, 1)).save(png, "png")
    header = b"IHDR" + struct.pack(">II", side, side) + png.getvalue()[24:29]
    checksum = struct.pack(">I", zlib.crc32(header))
    (folder / "a.png").write_bytes(png.getvalue()[:12] + header + checksum + png.getvalue()[33:])

    Image.new("L", (8, 8)).save(folder / "a.jpg")
    jpeg = bytearray((folder / "a.jpg").read_bytes())
    struct.pack_into(">HH", jpeg, jpeg.index(b"\xff\xc0") + 5, *[min(side, 65000)] * 2)
    (folder / "a.jpg").write_bytes(jpeg)

    tifffile.imwrite(folder / "a.tif", STACK[0], metadata=None)
    tifffile.imwrite(
        folder / "tiled.tif", STACK[0], tile=(16, 16), compression="lzw", metadata=None
    )
    geotiff(folder / "geo.tif")
    for path in folder.glob("*.tif"):
        with tifffile.TiffFile(path, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength"):
                file.pages[0].tags[tag].overwrite(side, dtype="I")

    cards = {"BITPIX": 8, "NAXIS": 2, "NAXIS1": side, "NAXIS2": side}
    primary = fits.Header({"SIMPLE": True, **cards}).tostring().encode()
    extension = fits.Header({"XTENSION": "IMAGE", **cards, "PCOUNT": 0, "GCOUNT": 1})
    (folder / "a.fits").write_bytes(primary)
    (folder / "a.fits.gz").write_bytes(gzip.compress(primary))
    (folder / "b.fits").write_text(fits.PrimaryHDU().header.tostring() + extension.tostring())

    with open(folder / "a.npy", "wb") as file:
        described = {"descr": "<f4", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, described)
    if side**2 > checks.MAX_LOADED:  # below that, a store with no chunks is a valid, empty image
        zarr.create_array(folder / "a.zarr", shape=(side, side), dtype="f4", chunks=(99, 99))


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_false_header_is_refused_in_little_memory(tmp_path):
    for side in (10**6, 40_000):
        (tmp_path / str(side)).mkdir()
        claim(tmp_path / str(side), side)
    paths = sorted(tmp_path.glob("*/*"))
    code = """
import sys
from reparamlib.files import read_image
for path in sys.argv[1:]:
    try:
        read_image(path)
    except ValueError as error:
        print(error)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    output = subprocess.check_output([sys.executable, "-c", code, *paths], text=True, timeout=120)
    *refusals, kilobytes = output.splitlines()
    assert len(refusals) == len(paths) == 19
    assert sum("over the limit of" in line for line in refusals) == 10
    assert int(kilobytes) < 500_000


def test_the_limits_admit_a_sentinel_scene_of_two_polarizations(tmp_path):
    assert checks.MAX_STREAMED > checks.MAX_LOADED > 2 * 25_000 * 17_000
    zarr.create_array(tmp_path / "a.zarr", shape=(10**5, 10**5), dtype="u1", chunks=(999, 999))
    with pytest.raises(ValueError, match="lazy=True"):
        read_image(tmp_path / "a.zarr")
    assert read_image(tmp_path / "a.zarr", lazy=True).data[-2:, -2:].compute().shape == (2, 2)


def test_what_is_no_image_is_refused(tmp_path):
    (tmp_path / "a.tif").write_text("<html>Not found</html>")
    np.save(tmp_path / "words.npy", ["a"])
    np.save(tmp_path / "none.npy", np.zeros((0, 3)))
    for name, cause in [
        ("a.tif", "not a PNG"),
        ("words.npy", "not numbers"),
        ("none.npy", "no image"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_image(tmp_path / name)
    with pytest.raises(ValueError, match="is a folder"):
        read_image(tmp_path)
    with pytest.raises(FileNotFoundError, match="There is no file"):
        read_image(tmp_path / "absent.tif")


def test_a_damaged_zarr_chunk_is_refused(tmp_path):
    write_image(tmp_path / "a.zarr", STACK[0])
    (tmp_path / "a.zarr/c/0/0").write_bytes(b"damaged")
    with pytest.raises(ValueError, match="damaged"):
        read_image(tmp_path / "a.zarr")


def test_a_header_that_cannot_be_decoded_never_gives_an_empty_image(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0].astype("f4"), compression="zlib", metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages[0].tags["SampleFormat"].overwrite(171)
    with pytest.raises(ValueError, match="Cannot read"):
        read_image(tmp_path / "a.tif")
