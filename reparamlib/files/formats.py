"""The file formats, and how each is recognized from its suffix or its first bytes."""

import gzip
import importlib
import re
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
GZIP_SIGNATURE = b"\x1f\x8b"
_PICKLE_SIGNATURE = b"\x80"
# The bytes that are read to recognize a foreign format. The farthest signature is that of HDF5,
# whose 8 bytes may begin at byte 2048.
_SIGNATURE_BYTES = 2048 + 8
# The formats that we recognize but do not read. Each has a pattern of the first bytes, a name, and
# a library that reads it.
FOREIGN = [
    (rb"\xda\xce\xbe\x0a", "Nikon ND2", "BioIO with bioio-nd2"),
    (rb"ZISRAWFILE", "Zeiss CZI", "BioIO with bioio-czi"),
    (rb"\x70\0\0\0....\x2a", "Leica LIF", "BioIO with bioio-lif"),
    (rb"....jP  ", "JPEG 2000 or old Nikon ND2", "rasterio, or BioIO with bioio-nd2"),
    (rb".{208}MAP[ \0]", "MRC", "mrcfile"),
    (rb"\0\0\0[\x03\x04]", "Gatan DigitalMicrograph (DM3, DM4)", "RosettaSciIO or HyperSpy"),
    (rb"MATLAB 7\.3", "MATLAB MAT", "h5py"),
    (rb"MATLAB ", "MATLAB MAT", "scipy.io.loadmat"),
    (rb"CDF[\x01\x02\x05]", "NetCDF", "xarray"),
    (rb"(.{512}|.{1024}|.{2048})?\x89HDF", "HDF5 or NetCDF-4", "h5py, or xarray for NetCDF"),
    (rb"\x0e\x03\x13\x01", "HDF4", "pyhdf"),
    (rb".{128}DICM", "DICOM", "pydicom"),
    (rb"PK\x03\x04.{26}[^\0]*?\.npy", "NumPy NPZ", "numpy.load"),
    (rb"ENVI\s", "ENVI header", "rasterio, from the file beside it"),
    (rb"\s*(<\?xml[^>]*>\s*)?<VRTDataset", "GDAL VRT", "rasterio"),
    (rb"(\xef\xbb\xbf)?[-+.,;eE\d\s]+$", "text or CSV", "numpy.loadtxt"),
]


def format_module(kind: str) -> ModuleType:
    """Return the module that has a format's `read` and `write`."""
    return importlib.import_module(f"{__package__}.{kind}")


def foreign(path: Path) -> str | None:
    """Return advice if the file has a known format that we do not read, and otherwise None."""
    with open(path, "rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    for pattern, name, library in FOREIGN:
        if re.match(pattern, start, re.DOTALL):
            return (
                f"its format is {name}, which reparamlib does not read. In Python, open it with "
                f"{library}, and pass the array to reparamlib.denoise."
            )
    return None


def detect(path: Path) -> str:
    """Return the format of an existing file, which is recognized from its first bytes."""
    if path.is_dir():
        if is_store(path):
            return "zarr"
        raise Refusal("it is a folder, and not a Zarr store. Name an image in it.")
    if not path.is_file():
        raise Refusal("it is a pipe or a device. Save the image to a file first.")
    with open(path, "rb") as file:
        start = file.read(8)
    if start.startswith(GZIP_SIGNATURE):
        with gzip.open(path) as zipped:
            if zipped.read(6) == b"SIMPLE":
                return "fits"
    for kind, signatures in SIGNATURES.items():
        if start.startswith(signatures):
            return kind
    if refusal := foreign(path):
        raise Refusal(refusal)
    if start.startswith(_PICKLE_SIGNATURE):
        raise Refusal("it holds a pickle, which could run any code. Save a numeric array.")
    raise Refusal(
        f"it is {'not' if start else 'empty, not'} a PNG, JPEG, TIFF, FITS or .npy file. "
        "Unpack it, or export it to one of these."
    )
