"""The formats, and how each is recognized."""

import gzip
import importlib
from pathlib import Path
from types import ModuleType

from .checks import Refusal
from .zarr import is_store

FORMATS = {
    "png": (".png",),
    "jpeg": (".jpg", ".jpeg"),
    "tiff": (".tif", ".tiff", ".btf", ".tf8", ".gtiff"),
    "fits": (".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fts.gz", ".fz"),
    "npy": (".npy",),
    "zarr": (".zarr",),
}
SUFFIXES = tuple(suffix for suffixes in FORMATS.values() for suffix in suffixes)
SIGNATURES = {
    "png": (b"\x89PNG",),
    "jpeg": (b"\xff\xd8\xff",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "fits": (b"SIMPLE",),
    "npy": (b"\x93NUMPY",),
}


def module(kind: str) -> ModuleType:
    """Return the module that has a format's `read` and `write`."""
    return importlib.import_module(f"{__package__}.{kind}")


def detect(path: Path) -> str:
    """Tell the format of an existing file from its first bytes."""
    if path.is_dir():
        if is_store(path):
            return "zarr"
        raise Refusal("it is a folder, and not a Zarr store. Name an image in it.")
    if not path.is_file():
        raise Refusal("it is a pipe or a device. Save the image to a file first.")
    with open(path, "rb") as file:
        start = file.read(8)
    if start.startswith(b"\x1f\x8b"):
        with gzip.open(path) as zipped:
            if zipped.read(6) == b"SIMPLE":
                return "fits"
    for kind, signatures in SIGNATURES.items():
        if start.startswith(signatures):
            return kind
    if start.startswith(b"\x80"):
        raise Refusal("it holds a pickle, which could run any code. Save a numeric array.")
    raise Refusal(
        f"it is {'not' if start else 'empty, not'} a PNG, JPEG, TIFF, FITS or .npy file. "
        "Unpack it, or export it to one of these."
    )
