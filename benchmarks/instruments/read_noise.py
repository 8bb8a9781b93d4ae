"""A camera with its data sheet's figures, beside BM3D after the generalised Anscombe transform."""

import numpy as np
from scipy import stats

import reparamlib as rl

from ..comparison.rivals import bm3d_filter
from .detectors import scenes


def _anscombe(counts: np.ndarray, read_noise: float) -> np.ndarray:
    return 2 * np.sqrt(np.maximum(counts + 3 / 8 + read_noise**2, 0))


def _rival(counts: np.ndarray, read_noise: float, strength: float) -> np.ndarray:
    """Filter the transform, and map back by its exact unbiased inverse."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(81)
    photons, rates = np.arange(900), np.r_[0, np.geomspace(1e-3, 600, 800)]
    each = _anscombe(photons[:, None] + read_noise * nodes, read_noise) @ weights / weights.sum()
    means = stats.poisson.pmf(photons, rates[:, None]) @ each
    return np.interp(bm3d_filter(_anscombe(counts, read_noise), strength), means, rates)


def print_table() -> None:
    """Print the errors in photons. BM3D gets the best of three strengths, against the truth."""
    print("| Scene | Photons | Read noise | Mean, off by | `denoise` | BM3D |\n" + "|---" * 6 + "|")
    for name, title in (("15 cells", "Cells"), ("camera", "Photograph")):
        for photons, read_noise in ((1, 0.5), (1, 1.5), (5, 5), (50, 5)):
            x, camera = photons * scenes()[name], rl.Poisson(2.2, 100, read_noise)
            y = camera.sample(x, rng=0)
            counts, image = (camera.standardize(a) for a in (y, rl.denoise(y, camera).image))
            rivals = [_rival(counts, read_noise, strength) for strength in (0.9, 1, 1.12)]
            ours, *theirs = (np.linalg.norm(a - x) / np.linalg.norm(x) for a in (image, *rivals))
            cells = f"{image.mean() / counts.mean() - 1:+z.1%} | {ours:.4f} | {min(theirs):.4f}"
            print(f"| {title} | {photons} | {read_noise} | {cells} |", flush=True)
