"""The error of `denoise` on periodic scenes, beside two filters tuned against the truth."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

import reparamlib as rl

from ..comparison.cases import Case
from . import scenes
from .variants import COMPLETE, WITHOUT, denoised, print_header, print_row


def cases() -> Iterator[tuple[str, Case]]:
    """Yield the title and the data of each row."""
    honeycomb, poisson = scenes.crystal(), rl.Poisson()
    for title, x, noise in [
        ("Honeycomb, 0.1 photons", 0.1 * honeycomb, poisson),
        ("Honeycomb, 0.5 photons", 0.5 * honeycomb, poisson),
        ("Honeycomb, 5 photons", 5 * honeycomb, poisson),
        ("Honeycomb, one bit", 0.2 * honeycomb, rl.Bernoulli()),
        ("Honeycomb, speckle of one look", honeycomb, rl.Speckle(1)),
        ("Honeycomb of 512×512, 0.1 photons", 0.1 * scenes.crystal(512), poisson),
        ("Period of 4.3 pixels, 0.5 photons", scenes.crystal(256, scenes.SQUARE, 4.3) / 2, poisson),
        ("Period of 25 pixels, 0.5 photons", scenes.crystal(256, scenes.SQUARE, 25) / 2, poisson),
        ("Two grains, 0.5 photons", scenes.two_grains() / 2, poisson),
        ("Particle in a vacuum, 0.5 photons", scenes.particle()[0] / 2, poisson),
        ("Curved stripes, 1 photon", scenes.curved_stripes(), poisson),
    ]:
        yield title, Case(noise.sample(x, rng=1).astype(float), noise, x)


def tuned_blur(case: Case) -> float:
    """Return the least error of a Gaussian blur."""
    return min(case.error(ndimage.gaussian_filter(case.y, s)) for s in np.geomspace(0.4, 12, 24))


def tuned_fourier_filter(case: Case) -> float:
    """Return the least error of a smooth threshold on the Fourier transform of the whole image.

    The threshold applies to the periodogram, after a blur. Both are tuned.
    """
    mean, (height, width) = case.y.mean(), case.y.shape
    spectrum = fft.fft2((case.y - mean).astype(np.float32), (2 * height, 2 * width))
    periodogram = abs(spectrum) ** 2
    periodogram /= np.median(periodogram) / np.log(2)  # The noise now has a mean power of one.
    errors = []
    for blur in 0, 1, 2, 4:
        power = ndimage.gaussian_filter(periodogram, blur, mode="wrap")
        for threshold in 1.5, 2, 3, 4.5, 7, 10:
            odds = np.clip(power / threshold, 0.01, 100) ** 8
            filtered = fft.ifft2(spectrum * (odds / (1 + odds))).real[:height, :width]
            errors.append(case.error(np.maximum(mean + filtered, 0)))
    return min(errors)


def print_table() -> None:
    """Print the errors, with the least of each row in bold."""
    print_header("Scene", "Tuned blur", "Tuned Fourier filter", WITHOUT, COMPLETE)
    for title, case in cases():
        errors = [tuned_blur(case), tuned_fourier_filter(case)]
        errors += [case.error(denoised(case.y, case.noise, each)) for each in (WITHOUT, COMPLETE)]
        print_row(title, *(f"**{e:.3f}**" if e == min(errors) else f"{e:.3f}" for e in errors))
