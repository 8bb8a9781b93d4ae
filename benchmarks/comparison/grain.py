"""`denoise` beside the best Gaussian blur, on speckle whose grain is several pixels wide."""

import itertools

import numpy as np
from scipy import fft, ndimage
from skimage import data

import reparamlib as rl

SIDE = 256
# The grain along each axis, the spectrum, and the looks.
ROWS = (
    ((1.5, 1.5), "rectangular", 1),
    ((3, 3), "Gaussian", 1),
    ((3, 3), "rectangular", 4),
    ((2.5, 6), "Gaussian", 1),
    ((1, 8), "rectangular", 2),
    ((6, 6), "rectangular", 1),
    ((6, 6), "Gaussian", 8),
    ((12, 12), "Gaussian", 1),
    ((12, 12), "rectangular", 4),
)
BLUR_SIGMAS = np.geomspace(0.7, 16, 10)


def coarse_speckle(
    shape: tuple[int, ...],
    grain: tuple[float, ...],
    looks: int = 1,
    spectrum: str = "Gaussian",
    seed: int = 0,
) -> np.ndarray:
    """Return speckle of mean one: the power of filtered complex noise, averaged over the looks.

    `grain` is the full width at half maximum of its autocorrelation along each axis, in pixels.
    A grain of one stands for independent pixels.
    """
    rng = np.random.default_rng(seed)
    waves = rng.normal(size=(looks, *shape)) + 1j * rng.normal(size=(looks, *shape))
    for axis, (length, width) in enumerate(zip(shape, grain, strict=True), start=1):
        if width == 1:
            continue
        frequency = fft.fftfreq(length)
        if spectrum == "Gaussian":
            response = np.exp(-2 * (np.pi * frequency * width / 2.355) ** 2)
        else:
            response = 1.0 * (np.abs(frequency) <= 0.886 / (2 * width))
        response /= np.sqrt(np.mean(response**2))
        waves = np.moveaxis(fft.ifft(np.moveaxis(waves, axis, -1) * response), -1, axis)
        waves *= np.sqrt(length)
    return np.mean(np.abs(waves) ** 2, axis=0) / 2


def discs(side: int) -> np.ndarray:
    """Return a dark and a bright disc on an even background."""
    rows, columns = np.mgrid[:side, :side] / side
    x = np.ones((side, side))
    x[np.hypot(rows - 0.3, columns - 0.3) < 0.18] = 0.1
    x[np.hypot(rows - 0.7, columns - 0.7) < 0.18] = 4
    return x


def smooth_field(side: int, sigma: float, contrast: float = 0.6) -> np.ndarray:
    """Return a log-normal field. `contrast` is the standard deviation of its logarithm."""
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(side, side)), sigma)
    return np.exp(contrast * field / field.std())


def decibel_error(estimate: np.ndarray, x: np.ndarray) -> float:
    """Return the rms error in decibels, over the pixels that have an estimate."""
    return float(np.sqrt(np.nanmean((10 * np.log10(estimate / x)) ** 2)))


def best_blur_error(y: np.ndarray, x: np.ndarray) -> float:
    """Return the least error of an isotropic Gaussian blur."""
    return min(decibel_error(ndimage.gaussian_filter(y, sigma), x) for sigma in BLUR_SIGMAS)


def print_table() -> None:
    """Print the looks found and the errors, for each grain."""
    scenes = discs(SIDE), data.camera()[::2, ::2] + 6.0, smooth_field(SIDE, 12)
    seeds = itertools.count(1)
    print("| Grain, pixels | Spectrum | Looks | Looks found | Discs | Cameraman | Smooth field |")
    print("|---" * 7 + "|")
    for grain, spectrum, looks in ROWS:
        found, cells = [], []
        for x in scenes:
            y = x * coarse_speckle(x.shape, grain, looks, spectrum, next(seeds))
            out = rl.denoise(y, rl.Speckle())
            found.append(out.noise.looks)
            cells.append(f"{decibel_error(out.image, x):.2f} ({best_blur_error(y, x):.2f})")
        speckle = f"{grain[0]} × {grain[1]} | {spectrum} | {looks}"
        print(f"| {speckle} | {min(found):.1f}–{max(found):.1f} | {' | '.join(cells)} |")
