"""Import the libraries that only some features need."""

import importlib
from types import ModuleType

# The extra of this package that installs each library.
EXTRAS = {
    "astropy": "files",
    "imagecodecs": "files",
    "pooch": "files",
    "rasterio": "files",
    "tifffile": "files",
    "zarr": "files",
    "dask": "parallel",
    "distributed": "parallel",
    "matplotlib": "plot",
    "ipywidgets": "course",
}


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional library, or raise an ImportError that says how to install it.

    `purpose` opens the message, as in "Reading FITS".
    """
    library = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name in (library, module)
        state = "is not installed" if missing else f"failed to load ({error})"
        raise ImportError(
            f"{purpose} needs {library}, which {state}. "
            f'In your clone of reparamlib, run: pip install ".[{EXTRAS[library]}]"',
            name=library,
        ) from error
