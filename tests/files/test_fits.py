import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

from reparamlib.files import read_image, write_image

COUNTS = np.random.default_rng(0).poisson(5, (12, 16)).astype(np.int16)


def sky():
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [266.4, -29.0]
    wcs.wcs.cdelt, wcs.wcs.crpix = [-1e-4, 1e-4], [8, 6]
    header = wcs.to_header()
    header["OBJECT"] = "Sgr A*"
    return header


@pytest.mark.parametrize("source", ["a.fits", "a.fits.gz"])
@pytest.mark.parametrize("target", ["b.fits", "b.fits.gz", "b.fits.fz"])
@pytest.mark.parametrize("kind", [fits.PrimaryHDU, fits.ImageHDU, fits.CompImageHDU])
def test_header_wcs_and_other_extensions_are_written_back(tmp_path, source, target, kind):
    table = fits.BinTableHDU.from_columns([fits.Column("START", "D", array=[1.5])], name="GTI")
    first = [] if kind is fits.PrimaryHDU else [fits.PrimaryHDU(header=fits.Header({"PI": "x"}))]
    fits.HDUList([*first, kind(COUNTS, sky()), table]).writeto(tmp_path / source, checksum=True)
    picture = read_image(tmp_path / source)
    assert_array_equal(picture.data, COUNTS, strict=True)
    result = (COUNTS / 3).astype("f4")
    write_image(tmp_path / target, result, like=picture)
    with fits.open(tmp_path / target) as hdus:
        hdus.verify("exception")
        image = hdus[-2]
        assert_array_equal(image.data, result)
        assert image.header["OBJECT"] == "Sgr A*"
        assert_allclose(WCS(image.header).wcs_pix2world(3, 4, 0), WCS(sky()).wcs_pix2world(3, 4, 0))
        assert hdus["GTI"].data["START"] == [1.5]
        assert ("PI" in hdus[0].header) == bool(first)
    with fits.open(tmp_path / target, disable_image_compression=True) as hdus:
        assert all(hdu.verify_checksum() for hdu in hdus)


@pytest.mark.parametrize(("scale", "zero", "blank"), [(0.5, 10, -1), (1, 32768, 7), (1, 0, 0)])
def test_scaling_is_applied_once_and_blank_is_nan(tmp_path, scale, zero, blank):
    raw = COUNTS.copy()
    raw[2, 3] = blank
    hdu = fits.PrimaryHDU(raw)
    hdu.header.update(BSCALE=scale, BZERO=zero, BLANK=blank, DATAMAX=99)
    (tmp_path / "a.fits").write_bytes(
        hdu.header.tostring().encode() + raw.astype(">i2").tobytes().ljust(2880, b"\0")
    )
    physical = np.where(raw == blank, np.nan, raw * float(scale) + zero)
    picture = read_image(tmp_path / "a.fits")
    assert_array_equal(picture.data, physical)
    write_image(tmp_path / "b.fits", picture.data + 0.25, like=picture)
    assert_array_equal(fits.getdata(tmp_path / "b.fits"), physical + 0.25)
    assert not {"BSCALE", "BZERO", "BLANK", "DATAMAX"} & set(fits.getheader(tmp_path / "b.fits"))


def test_one_of_several_images_is_chosen_and_the_rest_kept(tmp_path):
    names = [("ERR", 1), ("SCI", 1), ("SCI", 2)]
    images = [fits.ImageHDU(COUNTS + i, name=n, ver=v) for i, (n, v) in enumerate(names)]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto(tmp_path / "a.fits")
    with pytest.warns(UserWarning, match=r"only HDU 2 was read.*3 \(SCI,2\)"):
        assert_array_equal(read_image(tmp_path / "a.fits").data, COUNTS + 1)
    with pytest.raises(ValueError, match=r"no image 'DQ'. Choose from 1 \(ERR,1\)"):
        read_image(tmp_path / "a.fits", part="DQ")
    picture = read_image(tmp_path / "a.fits", part="sci,2")
    (tmp_path / "a.fits").unlink()
    write_image(tmp_path / "b.fits", picture.data * 2, like=picture)
    assert_array_equal(fits.getdata(tmp_path / "b.fits", "SCI", 2), 2 * (COUNTS + 2))
    assert_array_equal(fits.getdata(tmp_path / "b.fits", "SCI", 1), COUNTS + 1)


@pytest.mark.parametrize(("kind", "axes"), [("TIME", "TYX"), ("ENERGY", "CYX"), ("", "QYX")])
def test_a_cube_is_never_taken_for_a_volume(tmp_path, kind, axes):
    fits.writeto(tmp_path / "a.fits", np.ones((3, 4, 5)), fits.Header({"CTYPE3": kind}))
    assert read_image(tmp_path / "a.fits").axes == axes


def test_an_event_list_is_refused(tmp_path):
    fits.BinTableHDU.from_columns([fits.Column("X", "D", array=[1])]).writeto(tmp_path / "a.fits")
    with pytest.raises(ValueError, match="event list, bin it"):
        read_image(tmp_path / "a.fits")


def test_losing_the_wcs_is_announced(tmp_path):
    fits.writeto(tmp_path / "a.fits", COUNTS, sky())
    with pytest.warns(UserWarning, match="does not keep the original's header and WCS"):
        write_image(tmp_path / "b.tif", read_image(tmp_path / "a.fits"))
