"""Scenes on which something is measured, and the measurements themselves."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage


def distance(side: int, row: float, column: float) -> np.ndarray:
    """Return each pixel's distance from a point."""
    rows, columns = np.indices((side, side))
    return np.hypot(rows - row, columns - column)


def disc(side: int, row: float, column: float, radius: float) -> np.ndarray:
    """Return a disc of height one with a slightly soft edge."""
    return ndimage.gaussian_filter(1.0 * (distance(side, row, column) < radius), 0.8)


def texture(side: int, seed: int = 0) -> np.ndarray:
    """Return a smooth log-normal field with a mean of one."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), 4)
    scene = np.exp(0.6 * field / field.std())
    return scene / scene.mean()


def powder_rings(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Return two diffraction rings of 2 and 1 photons on a background of 0.1, and their crests."""
    r = distance(side, side / 2, side / 2)
    inner, outer = ((r - fraction * side) / 3 for fraction in (0.25, 0.4))
    crests = np.minimum(np.abs(inner), np.abs(outer)) < 0.5
    return 0.1 + 2 * np.exp(-(inner**2)) + np.exp(-(outer**2)), crests


def fading(side: int, first: float, last: float, planes: int, seed: int = 0) -> np.ndarray:
    """Return planes of one texture whose mean count falls geometrically."""
    return np.geomspace(first, last, planes)[:, None, None] * texture(side, seed)


class Cells(NamedTuple):
    """A movie of cells at rest, the change that their activity makes, and a mask for each cell."""

    rest: np.ndarray
    change: np.ndarray
    masks: np.ndarray

    def traces(self, movie: np.ndarray) -> np.ndarray:
        """Return the mean within each mask in each frame."""
        return np.einsum("tij,cij->ct", movie, self.masks) / self.masks.sum(axis=(1, 2))[:, None]

    def height(self, movie: np.ndarray) -> float:
        """Return the slope of a movie's traces against the true ones. One means no loss."""
        true = self.traces(self.change)
        true -= true.mean(axis=1, keepdims=True)
        return float(np.sum(true * self.traces(movie)) / np.sum(true**2))

    def trace_error(self, movie: np.ndarray) -> float:
        """Return the RMSE of a movie's traces."""
        return float(np.sqrt(np.mean(self.traces(movie - self.rest - self.change) ** 2)))


def active_cells(
    photons: float, rise: float, decay: float, radius: float = 5, frames: int = 32, seed: int = 0
) -> Cells:
    """Return nine cells that each change twice by the fraction `rise`, for about `decay` frames."""
    rng, places = np.random.default_rng(seed), (12, 32, 52)
    shapes = np.array([disc(64, row, column, radius) for row in places for column in places])
    half = frames // 2
    age = np.arange(frames) - (rng.integers(2, half - 2, (9, 2)) + [0, half])[..., None]
    activity = np.sum((age >= 0) * np.exp(-np.abs(age) / decay), axis=1)
    change = photons * rise * np.einsum("ct,cij->tij", activity, shapes)
    return Cells(photons * (0.3 + shapes.sum(axis=0)), change, shapes > 0.5)
