"""Periodic scenes with a mean of one. An atom's position is the complex number row + i column."""

from typing import NamedTuple

import numpy as np

_VACUUM = 0.1  # the brightness between atoms, relative to the peak of a heavy one
_VACANT_FRACTION = 0.02


class Lattice(NamedTuple):
    """The second basis vector, and each atom's place and brightness in a cell of period one."""

    second_vector: complex
    cell: dict[complex, float]


SQUARE = Lattice(1j, {0: 1.0})
HONEYCOMB = Lattice(0.5 + 0.75**0.5 * 1j, {0: 1.0, 0.5 + 12**-0.5 * 1j: 0.5})


def atoms(
    side: int, lattice: Lattice = HONEYCOMB, period: float = 11.0, angle: float = 0.3
) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and the brightnesses of the atoms in and just around a square."""
    steps = np.arange(-round(side / period) - 2, round(side / period) + 3)
    corners = np.add.outer(steps, steps * lattice.second_vector).ravel()
    centred = np.add.outer(corners, list(lattice.cell)).ravel() * period * np.exp(1j * angle)
    brightness = np.tile(list(lattice.cell.values()), corners.size)
    near = np.maximum(abs(centred.real), abs(centred.imag)) < side / 2 + period
    return centred[near] + side * (1 + 1j) / 2, brightness[near]


def profiles(coordinates: np.ndarray, side: int, width: float = 1.5) -> np.ndarray:
    """Return a Gaussian with a σ of `width` pixels around each coordinate, one in each row."""
    return np.exp(-0.5 * (np.subtract.outer(coordinates, np.arange(side)) / width) ** 2)


def render(places: np.ndarray, brightness: np.ndarray, side: int, width: float = 1.5) -> np.ndarray:
    """Draw Gaussian atoms on a faint background. The result is not normalised."""
    rows, columns = profiles(places.real, side, width), profiles(places.imag, side, width)
    return _VACUUM + rows.T @ (brightness[:, None] * columns)


def crystal(side: int = 256, lattice: Lattice = HONEYCOMB, period: float = 11.0) -> np.ndarray:
    """Return a single crystal, in which one site in fifty is vacant."""
    places, brightness = atoms(side, lattice, period)
    occupied = np.random.default_rng(0).random(places.size) > _VACANT_FRACTION
    x = render(places, brightness * occupied, side, width=max(period / 7.5, 0.9))
    return x / x.mean()


def two_grains(side: int = 256) -> np.ndarray:
    """Return two crystals at an angle of 23°, which meet along a slanted line."""
    x = -_VACUUM
    for angle, sign in (0.3, 1), (0.7, -1):
        places, brightness = atoms(side, angle=angle)
        in_grain = sign * (places.imag + 0.3 * places.real - 0.6 * side) > 2
        x = x + render(places, brightness * in_grain, side)
    return x / x.mean()


def particle(side: int = 256) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a round crystal in a vacuum, the unbounded crystal, and the distance from its edge."""
    places, brightness = atoms(side)
    radius, centre = 0.3 * side, side * (1 + 1j) / 2
    x = render(places, brightness * (abs(places - centre) < radius), side)
    rows, columns = np.indices(x.shape)
    distance = abs(rows + 1j * columns - centre) - radius
    return x / x.mean(), render(places, brightness, side) / x.mean(), distance


def curved_stripes(side: int = 256) -> np.ndarray:
    """Return stripes about five pixels apart, which bend like those of a folded cloth."""
    rows, columns = np.indices((side, side))
    phase = 1.2 * columns + 14 * np.sin(rows / 30 + columns / 70)
    return 1 + 0.35 * np.sin(phase)
