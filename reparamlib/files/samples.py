"""The paper's ten test images, and real noisy images to try the library on.

The package contains none of them. Each is taken from the folder that the variable
REPARAMLIB_DATA names. Otherwise it is downloaded once from a pinned address, verified against its
checksum and kept in the user's cache.
"""

import csv
import hashlib
import os
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from .._util.optional import require
from ..noise import Poisson, Speckle

__all__ = ["PAPER_IMAGES", "SAMPLES", "Sample", "paper_image", "sample_path"]


@dataclass(frozen=True)
class Sample:
    """A real noisy image.

    Attributes
    ----------
    file : str
        Its path below the folder that REPARAMLIB_DATA names.
    title : str
        A short description of what it shows.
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


@cache
def sources() -> dict[str, tuple[str, str]]:
    """Return each file's SHA-256 checksum and address."""
    with open(Path(__file__).with_name("sample_sources.csv"), newline="") as table:
        return {row["file"]: (row["sha256"], row["address"]) for row in csv.DictReader(table)}


def _samples() -> dict[str, Sample]:
    table = tomllib.loads(Path(__file__).with_name("samples.toml").read_text(encoding="utf-8"))
    for fields in table.values():
        model = {"Poisson": Poisson, "Speckle": Speckle}[fields["noise"].pop("name")]
        fields["noise"] = model(**fields["noise"])
    return {name: Sample(**fields) for name, fields in table.items()}


SAMPLES = _samples()
PAPER_IMAGES = tuple(Path(file).stem for file in sources() if file.startswith("paper_images/"))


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


def fetch(file: str) -> Path:
    """Return the path of a local copy of a file in `sources`, whose checksum has been verified."""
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
