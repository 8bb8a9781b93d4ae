"""Clean images to experiment on, and the score of an estimate."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Public domain or CC0, and installed with scikit-image, so that nothing is downloaded.
PHOTOS = (
    "astronaut",
    "brick",
    "camera",
    "cell",
    "chelsea",
    "coffee",
    "grass",
    "gravel",
    "hubble_deep_field",
    "retina",
    "rocket",
)


def photo(name: str = "camera", size: int = 256, mean: float | None = None) -> NDArray[np.float64]:
    """Return a square grey photograph with positive pixels.

    Parameters
    ----------
    name : str
        One of the photographs that come with scikit-image, such as "camera", "cell" or "coffee".
    size : int
        The side, in pixels.
    mean : float, optional
        The mean brightness. By default the pixels lie between 0.02 and 0.98, so that they can
        serve as probabilities.

    Examples
    --------
    >>> x = photo("camera", size=64, mean=5)
    >>> x.shape, round(float(x.mean()), 6)
    ((64, 64), 5.0)
    """
    from skimage import color, data, transform

    if name not in PHOTOS:
        raise ValueError(f"There is no photograph {name!r}. Choose from {', '.join(PHOTOS)}.")
    image = getattr(data, name)()
    image = color.rgb2gray(image) if image.ndim == 3 else image / 255
    side = min(image.shape)
    top, left = ((length - side) // 2 for length in image.shape)
    image = transform.resize_local_mean(image[top : top + side, left : left + side], (size, size))
    image = 0.02 + 0.96 * (image - image.min()) / np.ptp(image)
    return image if mean is None else image * (mean / image.mean())


def cells(size: int = 256, mean: float = 1.0) -> NDArray[np.float64]:
    """Return a synthetic fluorescence image: a few soft, mottled cells on a dark background.

    Examples
    --------
    >>> x = cells(mean=2)
    >>> x.shape, bool(np.median(x) < x.mean() / 2)
    ((256, 256), True)
    """
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(7)

    def mottle(width: float) -> NDArray[np.float64]:
        field = gaussian_filter(rng.standard_normal((size, size)), width * size, mode="wrap")
        return field / field.std()

    rows, columns = np.mgrid[:size, :size] / size + 0.015 * np.array([mottle(0.06), mottle(0.06)])
    image = np.zeros((size, size))
    for row, column, height, width, glow in [
        (0.25, 0.27, 0.14, 0.19, 1.0),
        (0.33, 0.76, 0.19, 0.11, 0.6),
        (0.74, 0.58, 0.13, 0.21, 1.3),
        (0.76, 0.15, 0.10, 0.08, 0.45),
    ]:
        radius = np.hypot((rows - row) / height, (columns - column) / width)
        body, nucleus = (1 - np.tanh((radius - edge) / 0.15) for edge in (0.9, 0.35))
        image += glow * (body - 0.55 * nucleus)
    image = 0.06 + image * np.exp(0.25 * mottle(0.012))
    return image * (mean / image.mean())


def stars(size: int = 256, mean: float = 1.0) -> NDArray[np.float64]:
    """Return a synthetic telescope image: point sources and a galaxy on a faint sky background.

    Parameters
    ----------
    size : int
        The side, in pixels.
    mean : float
        The mean intensity.

    Examples
    --------
    >>> x = stars(mean=2)
    >>> x.shape, round(float(x.mean()), 6), bool(np.median(x) < x.mean())
    ((256, 256), 2.0, True)
    """
    rng = np.random.default_rng(11)
    rows, columns = np.mgrid[:size, :size] / size

    # An inclined disc with an exponential profile and two logarithmic spiral arms.
    along = 0.8 * (columns - 0.55) + 0.6 * (rows - 0.48)
    across = (0.8 * (rows - 0.48) - 0.6 * (columns - 0.55)) / 0.6
    radius, angle = np.hypot(np.hypot(along, across), 0.015), np.arctan2(across, along)
    arms = 1 + 0.7 * np.tanh(radius / 0.08) * np.cos(2 * angle - 6 * np.log(radius))
    sky = 0.04
    image = sky + np.exp(-radius / 0.12) * arms

    # Each star is a Gaussian point-spread function. Faint stars are the most common.
    count, psf_width = 70, 0.007
    peaks = 0.15 * 8 ** rng.random(count) ** 2
    for peak, (row, column) in zip(peaks, rng.random((count, 2)), strict=True):
        distance = np.hypot(rows - row, columns - column)
        image += peak * np.exp(-0.5 * (distance / psf_width) ** 2)
    return image * (mean / image.mean())


def terrain(size: int = 256, mean: float = 1.0) -> NDArray[np.float64]:
    """Return a synthetic radar reflectivity map: farm fields, a dark river and a bright village.

    Parameters
    ----------
    size : int
        The side, in pixels.
    mean : float
        The mean intensity.

    Examples
    --------
    >>> x = terrain(mean=3)
    >>> x.shape, round(float(x.mean()), 6), bool(x.min() > 0)
    ((256, 256), 3.0, True)
    """
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(5)
    rows, columns = np.mgrid[:size, :size] / size

    # The fields are rectangles in rotated coordinates: strips, each cut at its own places.
    along, across = 0.94 * columns + 0.34 * rows, 0.94 * rows - 0.34 * columns + 0.34
    strips = 9
    strip = (across * 7).astype(int)
    cuts = np.cumsum(rng.uniform(0.12, 0.3, (strips, 11)), axis=1)
    field = np.sum(along[..., None] > cuts[strip], axis=-1)
    image = (0.25 * 6 ** rng.random((strips, 12)))[strip, field]

    # Buildings reflect the radar pulse strongly, and calm water reflects it away.
    for row, column in rng.normal((0.22, 0.72), 0.06, (12, 2)):
        image[(abs(rows - row) < 0.011) & (abs(columns - column) < 0.014)] = 2.2
    river = 0.62 + 0.09 * np.sin(7 * columns + 0.5) + 0.12 * columns
    image[abs(rows - river) < 0.03 + 0.04 * (1 - columns)] = 0.08

    image = gaussian_filter(image, 0.002 * size)
    return image * (mean / image.mean())


def error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the relative RMSE, ‖estimate − truth‖ / ‖truth‖, which the paper calls RMSE.

    Examples
    --------
    >>> error([3, 5], [3, 4])
    0.2
    """
    truth = np.asarray(truth, dtype=float)
    return float(np.sqrt(np.sum((np.asarray(estimate) - truth) ** 2) / np.sum(truth**2)))


def best_tau(
    estimate: Callable[[float], ArrayLike], truth: ArrayLike, taus: Iterable[float]
) -> tuple[float, NDArray[np.floating]]:
    """Try every weight in `taus`, and return the one nearest the truth with its image.

    Examples
    --------
    >>> best_tau(lambda tau: np.full(2, tau), [2.0, 2.0], [1.0, 2.5, 4.0])
    (2.5, array([2.5, 2.5]))
    """
    trials = ((float(tau), np.asarray(estimate(tau))) for tau in taus)
    return min(trials, key=lambda trial: error(trial[1], truth))
