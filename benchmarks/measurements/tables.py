"""The tables of the manual's page on measurements."""

from collections.abc import Callable

import numpy as np

import reparamlib as rl

from . import scenes

POISSON = rl.Poisson()


def separately(y: np.ndarray) -> np.ndarray:
    """Denoise the planes one by one, with one recipe."""
    recipe = rl.choose_recipe(list(y), POISSON)
    return np.array([recipe.apply(plane).image for plane in y])


def as_movie(y: np.ndarray) -> np.ndarray:
    """Denoise the planes as the frames of a movie."""
    return rl.denoise(y, POISSON, time_axis=0).image


def as_one_array(y: np.ndarray) -> np.ndarray:
    """Denoise an image, or planes as the slices of a volume."""
    return rl.denoise(y, POISSON).image


WAYS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "One recipe": separately,
    "Volume": as_one_array,
    "Movie": as_movie,
}


def _print_header(*titles: str) -> None:
    print("| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")


def _print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def spot_flux_kept(z_score: float, width: float, sky: float = 100, side: int = 192) -> float:
    """Return the fraction of the measured flux of spots that remains within 3.3 widths of them.

    `z_score` is that of a spot's matched filter. It is negative for a dark spot.
    """
    squared_distance = np.sum((np.indices((side, side)) % 48 - 24) ** 2, axis=0) / width**2
    height = z_score * np.sqrt(sky / np.pi) / width
    y = POISSON.sample(sky + height * np.exp(-squared_distance / 2), rng=0)
    inside = squared_distance < 3.3**2
    return float(np.sum(as_one_array(y)[inside] - sky) / np.sum(y[inside] - sky))


def print_apertures() -> None:
    """Print the aperture flux that bright and dark spots keep."""
    widths = 1, 2, 4
    _print_header("z-score", *(f"Width {width}: bright, dark" for width in widths))
    for z_score in (4, 7, 10, 15):
        kept = [[spot_flux_kept(sign * z_score, width) for sign in (1, -1)] for width in widths]
        _print_row(str(z_score), *(f"{bright:.0%}, {dark:.0%}" for bright, dark in kept))


def beside_a_beam(height: float, side: int = 128) -> tuple[float, float]:
    """Return the height that rings keep around a direct beam, and their relative RMSE."""
    rings, crests = scenes.powder_rings(side)
    beam = height * scenes.disc(side, side / 2, side / 2, radius=5)
    x = as_one_array(POISSON.sample(rings, rng=0) + POISSON.sample(beam, rng=1))
    far = scenes.distance(side, side / 2, side / 2) > 16
    error = np.linalg.norm((x - rings)[far]) / np.linalg.norm(rings[far])
    return float(x[crests].mean() / rings[crests].mean()), float(error)


def print_beam() -> None:
    """Print those two figures against the brightness of the beam."""
    _print_header("Photons a pixel in the beam", "Height of the rings", "Relative RMSE")
    for height in (0, 30, 300, 10_000, 1_000_000):
        kept, error = beside_a_beam(height)
        _print_row(f"{height:,}", f"{kept:.0%}", f"{error:.3f}")


def print_totals() -> None:
    """Print how far the total of any plane lies from that of its data."""
    _print_header("Planes", *WAYS)
    for side in (64, 192):
        y = POISSON.sample(scenes.fading(side, 2, 0.005, 12), rng=0)
        counted, cells = y.sum(axis=(1, 2)), []
        for denoise in WAYS.values():
            totals = denoise(y).sum(axis=(1, 2))
            worst = np.max(np.abs(totals - counted) / np.sqrt(counted))
            cells.append(f"{worst:.1f}σ, {totals[-4:].sum() / counted[-4:].sum():.0%}")
        _print_row(f"{side}×{side}", *cells)


def print_decay() -> None:
    """Print the mean arrival time in two halves of a field, whose lifetimes differ."""
    times = np.arange(32)[:, None, None] + 0.5
    lifetimes = np.where(np.arange(64) < 32, 3.0, 6.0)

    def arrival_times(movie: np.ndarray) -> str:
        halves = np.split(movie, 2, axis=-1)
        return ", ".join(f"{np.sum(times * half) / half.sum():.2f}" for half in halves)

    _print_header("Photons a pixel", "Data", *WAYS)
    for photons in (5, 100):
        x = photons * scenes.texture(64) * np.exp(-times / lifetimes) / lifetimes
        y = POISSON.sample(x, rng=0)
        _print_row(str(photons), *(arrival_times(way(y)) for way in (np.asarray, *WAYS.values())))


def print_traces() -> None:
    """Print the height and the error of the traces of cells."""
    _print_header("Cells", "Height", "RMSE over that of the raw traces")
    for title, cells in {
        "0.5 photons, rising by 300%": scenes.active_cells(0.5, 3, decay=6),
        "2 photons, rising by 200%": scenes.active_cells(2, 2, decay=6),
        "20 photons, rising by 60%": scenes.active_cells(20, 0.6, decay=6),
        "20 photons, falling by 60%": scenes.active_cells(20, -0.6, decay=6),
        "5 photons, radius 2.5": scenes.active_cells(5, 2, decay=6, radius=2.5),
        "2 photons, radius 8": scenes.active_cells(2, 1, decay=6, radius=8),
        "100 photons, rising by 15% for one frame": scenes.active_cells(100, 0.15, decay=0.01),
        "100 photons, falling by 15% for one frame": scenes.active_cells(100, -0.15, decay=0.01),
    }.items():
        y = POISSON.sample(cells.rest + cells.change, rng=0)
        x = as_movie(y)
        ratio = cells.trace_error(x) / cells.trace_error(y)
        _print_row(title, f"{cells.height(x) / cells.height(y):.0%}", f"{ratio:.2f}")
