"""Where a moving particle is drawn, how bright, and whether it leaves a trail."""

import numpy as np
from scipy import ndimage

import reparamlib as rl

from ..comparison.cases import Case
from .table import as_a_movie, one_by_one

FRAMES, SIDE, WIDTH = 16, 128, 1.5  # WIDTH is a particle's standard deviation, in pixels.
BACKGROUND = 2.0  # photons a pixel


def _spots(centres: np.ndarray) -> np.ndarray:
    """Return a Gaussian of sum one at each centre, in an array (particle, frame, row, column)."""
    profiles = np.exp(-(((np.arange(SIDE) - centres[..., None]) / WIDTH) ** 2) / 2)
    return profiles[:, :, 0, :, None] * profiles[:, :, 1, None, :] / (2 * np.pi * WIDTH**2)


def particle_movie(photons: float, seed: int = 0) -> tuple[Case, np.ndarray]:
    """Return a movie of particles that jump by 2 pixels rms along each axis, and their centres."""
    rng = np.random.default_rng(seed)
    homes = 16 + 32 * np.indices((4, 4)).reshape(2, -1).T[:, None]
    walks = rng.normal(0, 2, (16, FRAMES, 2)).cumsum(axis=1)
    centres = homes + np.abs((walks - 10) % 40 - 20) - 10  # Reflection keeps the particles apart.
    x = BACKGROUND + photons * _spots(centres).sum(axis=0)
    return Case(1.0 * rl.Poisson().sample(x, rng), rl.Poisson(), x), centres


def position_error(movie: np.ndarray, centres: np.ndarray) -> float:
    """Return the median error of a weighted centroid that starts at the peak near each particle."""
    grid = np.indices((SIDE, SIDE))
    is_near = np.linalg.norm(grid - centres[..., None, None], axis=2) < 4
    matched = np.where(is_near, ndimage.gaussian_filter(movie, (0, WIDTH, WIDTH)), -np.inf)
    peaks = matched.reshape(*centres.shape[:2], -1).argmax(axis=-1)
    found = np.stack(np.divmod(peaks, SIDE), axis=-1)
    for _ in range(10):
        weighted = _spots(found) * np.maximum(movie - BACKGROUND / 2, 0)
        found = np.einsum("ptij,aij->pta", weighted, grid) / weighted.sum(axis=(2, 3))[..., None]
    return float(np.median(np.linalg.norm(found - centres, axis=-1)))


def brightness_and_trail(movie: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the flux fitted to a particle, and to its places in the frames before and after."""
    spots = _spots(centres).sum(axis=0)
    design = np.stack([spots[1:-1].ravel(), (spots[:-2] + spots[2:]).ravel()], axis=1)
    return np.linalg.lstsq(design, (movie[1:-1] - BACKGROUND).ravel(), rcond=None)[0]


def print_table() -> None:
    """Print the three figures against the dose, for the data and for both ways to denoise them."""
    print(
        "| Photons in a particle | Position error, pixels | Brightness | Trail |\n"
        + "|---" * 4
        + "|"
    )
    for photons in (25, 50, 100, 400):
        case, centres = particle_movie(photons)
        movies = case.y, one_by_one(case), as_a_movie(case)
        brightness, trail = np.transpose([brightness_and_trail(x, centres) for x in movies])
        cells = [
            [f"{position_error(x, centres):.2f}" for x in movies],
            [f"{value / photons:.0%}" for value in brightness],
            [f"{value / photons:z.0%}" for value in trail],
        ]
        row = " | ".join(f"{raw}, {alone}, **{joint}**" for raw, alone, joint in cells)
        print(f"| {photons} | {row} |", flush=True)
