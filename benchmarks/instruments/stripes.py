"""Offsets of rows: when `denoise` warns of them, and what the manual's levelling then gains."""

import re
import time
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from skimage import data

import reparamlib as rl
from reparamlib._calibration.stripes import warn_of_stripes
from reparamlib._data.stack import Stack
from reparamlib.denoising.tuning.sample import Sample, draw_frame_pairs

from .detectors import scenes

CAMERA = rl.Poisson(gain=2, offset=100, read_noise=1.5)
# The sizes of offsets that are tried, as fractions of the noise's standard deviation in a pixel.
FRACTIONS = 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.0
DRAWS, DRAWS_TO_DETECT = 10, 9


def level(y: np.ndarray, size: float, across: int = -2, along: int = -1) -> np.ndarray:
    """Subtract offsets of the rms `size`, as the manual does."""
    residual = y - ndimage.gaussian_filter1d(y.astype(float), 4, axis=across)
    offsets = np.median(residual, axis=along, keepdims=True)
    return y - (offsets - offsets.mean()) * min(1, size**2 / offsets.var())


def reported_size(y: np.ndarray, noise: rl.Poisson) -> float:
    """Return the size of the offsets of which `denoise` would warn, or zero."""
    sample = draw_frame_pairs([Stack.of(y, time_axis=0 if y.ndim == 3 else None)], noise)
    with warnings.catch_warnings(record=True, action="always") as caught:
        check(sample, noise)
    sizes = re.findall(r"about (\S+) stored units", " ".join(str(w.message) for w in caught))
    return max(map(float, sizes), default=0.0)


def check(sample: Sample, noise: rl.Poisson) -> None:
    """Run the check for stripes alone."""
    exposure = sample.weights * sample.scored
    warn_of_stripes(noise.standardize(sample.stored), exposure, sample.paired, noise.gain)


def striped(x: np.ndarray, fraction: float, seed: int, fixed: bool = True) -> np.ndarray:
    """Return a noisy image or movie, with offsets of this fraction of the noise in its rows."""
    rng = np.random.default_rng(seed)
    size = fraction * CAMERA.gain * np.sqrt(x.mean() + CAMERA.read_noise**2)
    shape = (x.shape[-2], 1) if fixed else (*x.shape[:-1], 1)
    return CAMERA.sample(x, rng=rng) + rng.normal(0, size, shape)


def detection_limit(x: np.ndarray, fixed: bool) -> str:
    """Return the least of `FRACTIONS` that is detected in nearly every draw."""
    for fraction in FRACTIONS:
        misses = 0
        for seed in range(DRAWS):
            misses += not reported_size(striped(x, fraction, seed, fixed), CAMERA)
            if misses > DRAWS - DRAWS_TO_DETECT:
                break
        else:
            return f"{fraction:g}"
    return f"Over {FRACTIONS[-1]:g}"


def plain_scenes() -> Iterator[np.ndarray]:
    """Yield scenes without offsets, most of which have features that span whole rows."""
    yield from scenes().values()
    yield from (data.text(), data.gravel()[:256, :256], data.checkerboard())
    row, column = np.indices((256, 256))
    yield 1.0 + 4 * (row > 100)
    yield 0.2 + (np.random.default_rng(0).random(256) < 0.1)[row]
    yield 1.1 + np.cos(np.pi * row**2 / 512)
    for period in (2, 3, 4.7, 8, 11.3):
        yield 1.1 + np.cos(2 * np.pi * row / period)
        yield 0.2 + (row % period < period / 2)
        yield 0.2 + (row % period < 1)
        yield 0.1 + (np.cos(np.pi * row / period) * np.cos(np.pi * column / period)) ** 8


def print_limits() -> None:
    """Print the detection limits, the false alarms and the cost of the check."""
    photograph = data.camera() / data.camera().mean()
    movie = np.tile(photograph[::4, ::4], (8, 1, 1))
    cases = {
        "Photograph, 64 × 64": (photograph[::8, ::8], True),
        "Photograph, 512 × 512": (photograph, True),
        "Cells, 256 × 256": (scenes()["15 cells"] / scenes()["15 cells"].mean(), True),
        "Movie, 8 × 128 × 128, fixed offsets": (movie, True),
        "The same, new offsets in each frame": (movie, False),
    }
    print("| Scene | 1 photon | 10 photons | 100 photons |\n|---|---|---|---|")
    for name, (x, fixed) in cases.items():
        limits = [detection_limit(photons * x, fixed) for photons in (1, 10, 100)]
        print(f"| {name} | {' | '.join(limits)} |", flush=True)

    rng, counter = np.random.default_rng(0), rl.Poisson()
    alarms = [
        reported_size(counter.sample(x / x.mean() * photons, rng=rng), counter) > 0
        for x in plain_scenes()
        for photons in (0.1, 1, 10, 100, 1000)
    ]
    print(f"\nOf {len(alarms)} images without offsets, {sum(alarms)} drew the warning.")

    y = counter.sample(10 * photograph, rng=0)
    sample, seconds = draw_frame_pairs([Stack.of(y)], counter), []
    for _ in range(3):
        start = time.process_time()
        check(sample, counter)
        middle = time.process_time()
        rl.denoise(y, counter, threads=1)
        seconds.append((middle - start, time.process_time() - middle))
    checking, denoising = np.min(seconds, axis=0)
    print(
        f"The check takes {checking / denoising:.0%} of the CPU time of a call on 512 × 512 pixels."
    )


def print_levelling() -> None:
    """Print the error of `denoise` without offsets, with them, and after levelling."""

    def error(y: np.ndarray, x: np.ndarray) -> str:
        with warnings.catch_warnings(action="ignore", category=rl.NoiseModelWarning):
            image = CAMERA.standardize(rl.denoise(y, CAMERA).image)
        return f"{np.linalg.norm(image - x) / np.linalg.norm(x):.4f}"

    print("| Scene | Photons | Offsets | Error without them | With them | Levelled |")
    print("|---|---|---|---|---|---|")
    for name, scene in (("Photograph", "camera"), ("Cells", "15 cells")):
        for photons in (3, 50):
            x = photons * scenes()[scene] / scenes()[scene].mean()
            baseline = error(striped(x, 0, seed=0), x)
            for fraction in (0.2, 0.5):
                y = striped(x, fraction, seed=0)
                errors = baseline, error(y, x), error(level(y, reported_size(y, CAMERA)), x)
                print(f"| {name} | {photons} | {fraction} | {' | '.join(errors)} |", flush=True)
