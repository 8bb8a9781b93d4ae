"""The paper's ten test images, and real noisy images to try the library on.

None is part of the package. Each is taken from the folder that the variable REPARAMLIB_DATA
names, or else downloaded once from a pinned address, checked and kept in the user's cache.
"""

import csv
import hashlib
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from .._optional import require
from ..noise import Poisson, Speckle

__all__ = ["PAPER_IMAGES", "SAMPLES", "Sample", "paper_image", "sample_path"]

PAPER_IMAGES = (
    "barbara",
    "boat",
    "cameraman",
    "couple",
    "fingerprint",
    "hill",
    "house",
    "lena",
    "man",
    "peppers",
)


@dataclass(frozen=True)
class Sample:
    """A real noisy image.

    Attributes
    ----------
    file : str
        Its path below the folder that REPARAMLIB_DATA names.
    title : str
        What it shows.
    noise : Poisson or Speckle
        The noise model of its stored values. Unknown looks are None.
    credit : str
        The line to show beside it.
    licence : str
        The terms of the repository that holds it, and of the data where they differ.
    """

    file: str
    title: str
    noise: Poisson | Speckle
    credit: str
    licence: str


_NOLAN = "Rory Nolan, University of Oxford; Nolan et al. 2017, doi:10.1093/bioinformatics/btx434"
_CHANDRA = "GPL-3.0-or-later; observation from the public Chandra archive"
_COPERNICUS = "Copernicus Sentinel legal notice"

SAMPLES = {
    "cells": Sample(
        "real/fkbp_cells_50frames.tif",
        "Fluorescent cells, 50 frames of photon counts",
        Poisson(),
        _NOLAN,
        "BSD-3-Clause",
    ),
    "cells_dim": Sample(
        "real/fkbp_cells_dim_50frames.tif",
        "Dim fluorescent cells, 50 frames of photon counts",
        Poisson(),
        _NOLAN,
        "BSD-3-Clause",
    ),
    "chandra": Sample(
        "real/chandra_gc_4683.fits.gz",
        "The Galactic Centre in X-ray counts",
        Poisson(),
        "NASA/CXC, ObsID 4683; binned by the pylira developers",
        _CHANDRA,
    ),
    "chandra_repeat": Sample(
        "real/chandra_gc_4684.fits.gz",
        "The Galactic Centre in X-ray counts, a second exposure",
        Poisson(),
        "NASA/CXC, ObsID 4684; binned by the pylira developers",
        _CHANDRA,
    ),
    "sentinel1_db": Sample(
        "real/s1_grd_vv_db_20150309.tif",
        "Sentinel-1 radar, multilooked and geocoded, in decibels",
        Speckle(scale="db"),
        "Contains modified Copernicus Sentinel data 2015; John Truckenbrodt",
        f"MIT; {_COPERNICUS}",
    ),
    "sentinel1_intensity": Sample(
        "real/s1_opera_rtc_vh_linear.tif",
        "Sentinel-1 radar, terrain-corrected intensity with no-data around it",
        Speckle(),
        "Contains modified Copernicus Sentinel data 2024; NASA/JPL OPERA",
        f"Apache-2.0; {_COPERNICUS}",
    ),
    "sentinel1_amplitude": Sample(
        "real/s1_lely_amplitude_1look.npy",
        "Sentinel-1 radar, single-look amplitude",
        Speckle(looks=1, scale="amplitude"),
        "Contains modified Copernicus Sentinel data; crop by Dalsasso, Denis and Tupin",
        f"GPL-3.0; {_COPERNICUS}",
    ),
}


def sample_path(name: str) -> Path:
    """Find a real sample, downloading it if need be.

    Parameters
    ----------
    name : str
        A key of `SAMPLES`, which also gives its noise model and credit line.

    Returns
    -------
    pathlib.Path
        The file, for `read_image`.
    """
    if name not in SAMPLES:
        raise ValueError(f"There is no sample {name!r}. Choose from {', '.join(SAMPLES)}.")
    return fetch(SAMPLES[name].file)


def paper_image(name: str) -> np.ndarray:
    """Load one of the paper's test images, downloading it if need be.

    They are classic test images, as used by Dabov et al., with no stated licence: do not
    redistribute them.

    Parameters
    ----------
    name : str
        One of `PAPER_IMAGES`.

    Returns
    -------
    ndarray of uint8
        The grey values.
    """
    if name not in PAPER_IMAGES:
        raise ValueError(f"The paper has no image {name!r}. Choose from {', '.join(PAPER_IMAGES)}.")
    codecs = require("imagecodecs", "Reading PNG")
    return codecs.png_decode(fetch(f"paper_images/{name}.png").read_bytes())


@cache
def sources() -> dict[str, tuple[str, str]]:
    """Return each file's SHA-256 checksum and address."""
    with open(Path(__file__).with_name("sample_sources.csv"), newline="") as table:
        return {row["file"]: (row["sha256"], row["address"]) for row in csv.DictReader(table)}


def fetch(file: str) -> Path:
    """Return a checked copy of a file of `sources`."""
    checksum, address = sources()[file]
    if folder := os.environ.get("REPARAMLIB_DATA"):
        return _from_folder(Path(folder).expanduser(), file, checksum, address)
    pooch = require("pooch", "Downloading sample images")
    try:
        return Path(
            pooch.retrieve(
                address,
                f"sha256:{checksum}",
                fname=Path(file).name,
                path=os.environ.get("REPARAMLIB_CACHE") or pooch.os_cache("reparamlib"),
                downloader=pooch.HTTPDownloader(timeout=15),
            )
        )
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if "SHA256" in str(error) else type(error).__name__
        raise OSError(
            f"Could not download {Path(file).name} ({cause}). Check the network and try again. "
            f"To work offline, save {address} as FOLDER/{file} and set the variable "
            "REPARAMLIB_DATA to FOLDER."
        ) from error


def _from_folder(folder: Path, file: str, checksum: str, address: str) -> Path:
    for path in (folder / file, folder / Path(file).name):
        if path.is_file():
            if hashlib.sha256(path.read_bytes()).hexdigest() != checksum:
                raise ValueError(f"{path} has the wrong checksum. Replace it with {address}.")
            return path
    raise FileNotFoundError(
        f"REPARAMLIB_DATA names {folder}, which has no {file}. Save {address} there, "
        "or unset the variable to have it downloaded."
    )
