"""Noisy movies, and how an estimate of each is scored."""

from dataclasses import dataclass

import numpy as np
import tifffile
from scipy import ndimage, spatial
from skimage import data

import reparamlib as rl
from reparamlib.files.samples import fetch, paper_image, sample_path

from ..comparison.cases import Case
from ..measurements.scenes import active_cells

FRAMES, SIDE = 32, 128


@dataclass(frozen=True)
class Dates(Case):
    """A radar series, scored by the rms error in decibels."""

    def error(self, estimate: np.ndarray) -> float:
        """Return that error."""
        return float(10 * np.sqrt(np.mean(np.log10(estimate / self.truth) ** 2)))


def _counts(x: np.ndarray, photons: float, seed: int = 0) -> Case:
    x = x * photons / x.mean()
    return Case(rl.Poisson().sample(x, rng=seed).astype(float), rl.Poisson(), x)


def _filmed(photo: np.ndarray, speed: float = 0, turn: float = 0) -> np.ndarray:
    """Return views that move by `speed` pixels and turn by `turn` degrees in each frame."""
    grid = np.indices((SIDE, SIDE)) - SIDE / 2
    times = np.arange(FRAMES)[:, None, None]
    places = (grid[0] + 1j * grid[1]) * np.exp(1j * np.radians(turn) * times)
    places += 264 * (1 + 1j) - (0.4 + 1j) * speed * times
    return ndimage.map_coordinates(photo.astype(float), [places.real, places.imag]).clip(1)


def _spots(centres: np.ndarray, heights: np.ndarray, width: float) -> np.ndarray:
    """Draw bells. `centres` is (spot, frame, 2), and `heights` (spot, frame)."""
    bells = np.exp(-(((np.arange(SIDE) - centres[..., None]) / width) ** 2) / 2)
    return np.einsum("st,sti,stj->tij", heights, bells[:, :, 0], bells[:, :, 1])


def _real(name: str) -> Case:
    """Deal the photons of a real movie into two halves, of which the second is the truth."""
    counts = tifffile.imread(sample_path(name))[:FRAMES, 64:192, 64:192].astype(int)
    half = np.random.default_rng(0).binomial(counts, 0.5).astype(float)
    return Case(half, rl.Poisson(), counts - half, (counts - half).sum())


def _dates(photo: np.ndarray) -> Dates:
    """Return ten dates, over 25 fields whose brightness changes on each."""
    rng, ground = np.random.default_rng(0), photo[128:384, 128:384].astype(float) ** 2
    pixels = np.moveaxis(np.indices(ground.shape), 0, -1)
    field = spatial.KDTree(rng.uniform(0, 256, (25, 2))).query(pixels)[1]
    x = (ground / ground.mean() + 0.02) * rng.lognormal(0, 0.4, (10, 25))[:, field]
    return Dates(rl.Speckle(1).sample(x, rng), rl.Speckle(1), x)


def usual() -> dict[str, Case]:
    """Return the rows of the comparison in which the scene stands still or drifts."""
    boat, rng = paper_image("boat"), np.random.default_rng(0)
    still = _filmed(boat) / _filmed(boat).mean()
    age = np.arange(FRAMES) - rng.integers(2, FRAMES - 4, (20, 1))
    places = rng.uniform(8, SIDE - 8, (20, 1, 2)).repeat(FRAMES, axis=1)
    flashes = 2 * still + _spots(places, 6 * (age >= 0) * np.exp(-np.abs(age) / 2), 3)
    chance = -np.expm1(-0.24 * still)
    return {
        "Dim cells": _real("cells_dim"),
        "Cells": _real("cells"),
        "Still": _counts(still, 2),
        "Slow pan": _counts(_filmed(boat, 0.5), 2),
        "Fast pan": _counts(_filmed(boat, 2), 2),
        "Flashes": _counts(flashes, flashes.mean()),
        "Still, one bit": Case(1.0 * rl.Bernoulli().sample(chance, 0), rl.Bernoulli(), chance),
        "Radar dates, dB": _dates(boat),
    }


def _deforming(photo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return views through a smooth velocity field of one pixel a frame, rms."""
    velocity = ndimage.gaussian_filter(rng.normal(size=(2, SIDE, SIDE)), (0, 20, 20), mode="wrap")
    velocity /= np.sqrt(2 * np.mean(velocity**2))
    grid = np.indices((SIDE, SIDE)) + 200
    views = [ndimage.map_coordinates(1.0 * photo, grid + t * velocity) for t in range(-8, 8)]
    return np.clip(views, 1, None)


def moving() -> dict[str, Case]:
    """Return the rows of the comparison in which the contents move or change by themselves."""
    boat, rng = paper_image("boat"), np.random.default_rng(0)
    walks = rng.uniform(0, SIDE, (30, 1, 2)) + rng.normal(0, 2, (30, 16, 2)).cumsum(axis=1)
    nuclei = tifffile.imread(fetch("movies/migrating_nuclei_48frames.tif"))[:16, :SIDE, :SIDE]
    cells = active_cells(photons=2, rise=2, decay=6)
    return {
        "Rotating": _counts(_filmed(boat, turn=2)[:16], 3),
        "Deforming": _counts(_deforming(boat, rng), 3),
        "Particles": _counts(1 + _spots(walks, np.full((30, 16), 8), 1.5), 3),
        "Migrating nuclei": _counts(nuclei + 500.0, 2),
        "Active cells": _counts(cells.rest + cells.change, 1.2),
    }


def awkward() -> dict[str, np.ndarray]:
    """Return scenes with a mean of one, in which a reference frame is little help, or misleads."""
    rng, photo = np.random.default_rng(0), data.camera() + 10.0
    still, other = _filmed(photo), _filmed(data.astronaut()[..., 1] + 10.0)
    corners = rng.integers(0, 512 - SIDE, (FRAMES, 2))
    unrelated = np.array([np.rot90(photo, i)[i : i + SIDE, j : j + SIDE] for i, j in corners])
    corner = still.copy()
    corner[:, :64, :64] = unrelated[:, :64, :64]
    walks = rng.uniform(0, SIDE, (30, 1, 2)) + rng.normal(0, 2, (30, FRAMES, 2)).cumsum(axis=1)
    times = np.arange(FRAMES)[:, None, None]
    scenes = {
        "Two frames": still[:2],
        "Unrelated frames": unrelated,
        "A quarter unrelated": corner,
        "A cut": np.where(times < 13, still, other),
        "Bleaching": still * np.exp(-times / 15),
        "Turning": _filmed(photo, turn=2),
        "Still, then turning": np.where(times < 16, still, _filmed(photo, turn=6)),
        "Particles": 1 + _spots(walks, np.full((30, FRAMES), 8), 1.5),
        "Waves": still * (1 + 0.6 * np.sin(np.arange(SIDE) / 5 - times)),
    }
    return {name: x / x.mean() for name, x in scenes.items()}


def under_each_noise(x: np.ndarray) -> dict[str, Case]:
    """Return a scene at three levels of light, in bits, and in speckle."""
    chance, echo = -np.expm1(-x / 2), rl.Speckle(2)
    return {
        **{f"{photons:g} photons": _counts(x, photons) for photons in (0.1, 3, 40)},
        "One bit": Case(1.0 * rl.Bernoulli().sample(chance, 0), rl.Bernoulli(), chance),
        "2 looks, dB": Dates(echo.sample(x, 0), echo, x),
    }


def volume(depth: int) -> np.ndarray:
    """Return 16 slices through smooth blobs, with voxels `depth` times as deep as they are wide."""
    noise = np.random.default_rng(0).standard_normal((16, SIDE, SIDE))
    blobs = ndimage.gaussian_filter(noise, (4 / depth, 4, 4))
    x = 1.3 + np.tanh(3 * blobs / blobs.std())
    return x / x.mean()
