"""The clean images that a study adds noise to."""

import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

# These ship with scikit-image, so nothing is downloaded. All are CC0 or in the public domain.
BUNDLED = ("astronaut", "brick", "camera", "cell", "chelsea", "coffee", "gravel", "rocket")
# The weights of red, green and blue in grey, as in scikit-image's `rgb2gray`.
LUMINANCE = (0.2125, 0.7154, 0.0721)
# The label of the tables' last rows, which no image may have as its name.
AVERAGE = "average"


def bundled_images(size: int | None = None) -> dict[str, np.ndarray]:
    """Load eight photographs that come with scikit-image, in grey.

    Parameters
    ----------
    size : int, optional
        Keep only a central square of this side.

    Returns
    -------
    dict of str to ndarray
        Grey values from 0 to 255, by name.

    Examples
    --------
    >>> bundled_images(64)["camera"].shape
    (64, 64)
    """
    from skimage import data

    return {name: centre(_grey(getattr(data, name)()), size) for name in BUNDLED}


def folder_images(folder: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    """Read every image in a folder, in grey, named by its file."""
    from ..files import SUFFIXES, read_image

    folder = Path(folder)
    if not folder.is_dir():
        raise NotADirectoryError(f"{folder} is not a folder. Name a folder of clean images.")
    files = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    paths = [path for path in files if path.name.lower().endswith(tuple(SUFFIXES))]
    if not paths:
        raise ValueError(f"{folder} has no image. Their names end in {', '.join(SUFFIXES)}.")
    if others := [path.name for path in files if path not in paths]:
        warnings.warn(f"Left out, as they are not images: {', '.join(others)}", stacklevel=2)
    uses = Counter([AVERAGE, *(path.stem for path in paths)])
    images = {}
    for path in paths:
        with warnings.catch_warnings():
            # JPEG compression distorts noise, but these images are the noise-free truth.
            warnings.filterwarnings("ignore", message=".*JPEG")
            picture = read_image(path)
        if picture.mask is not None and not np.all(picture.mask):
            raise ValueError(f"{path.name} has missing pixels: a study needs complete images.")
        colour = picture.axes == "YXS" and picture.data.shape[-1] == 3
        name = path.stem if uses[path.stem] == 1 else path.name
        images[name] = _grey(picture.data) if colour else picture.data
    return images


def validate_image(image: ArrayLike, name: str = "The image") -> np.ndarray:
    """Return a clean image as float64, or raise an error if it cannot serve as the ground truth."""
    if np.iscomplexobj(image):
        raise TypeError(f"{name} is complex. Pass its intensity, abs(image) ** 2.")
    x = np.ma.filled(np.ma.asarray(image, dtype=np.float64), np.nan)
    if x.ndim != 2 or min(x.shape) < 2:
        raise ValueError(f"{name} has the shape {x.shape}. A study needs single 2-D pictures.")
    if not np.isfinite(x).all() or x.min() < 0:
        raise ValueError(
            f"{name} has negative, infinite or missing values. A clean image holds brightnesses."
        )
    if x.max() == 0:
        raise ValueError(f"{name} is all black, so no error relative to it exists. Leave it out.")
    return np.ascontiguousarray(x)


def centre(image: np.ndarray, size: int | None) -> np.ndarray:
    """Return the central square of this side, or as much of it as the image covers."""
    if size is None:
        return image
    top, left = (max(0, (side - size) // 2) for side in image.shape)
    return image[top : top + size, left : left + size]


def _grey(image: np.ndarray) -> np.ndarray:
    if image.ndim == 2:
        return image.astype(np.float64)
    # A study hashes its images, and the last digits of a matrix product depend on the processor.
    red, green, blue = np.moveaxis(image * np.array(LUMINANCE), -1, 0)
    return red + green + blue
