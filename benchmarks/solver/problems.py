"""The benchmark's problems, each with τ near its best, and how they are timed."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import skimage.data

import reparamlib as rl
from reparamlib.study.phantom import shepp_logan


class Problem(NamedTuple):
    """The positional arguments of `solve`."""

    y: np.ndarray
    noise: rl.NoiseModel
    f: rl.Reparameterization
    tau: float
    regularizer: rl.Regularizer = rl.TV()


def photograph(side: int = 512) -> np.ndarray:
    """Return copies of the camera picture with mean 1."""
    camera = skimage.data.camera().astype(np.float32)
    return np.tile(camera / camera.mean(), (side // 512, side // 512))


def photons(side: int = 512) -> Problem:
    """Return the main problem: 10 photons a pixel, with the paper's k."""
    return Problem(rl.Poisson().sample(10 * photograph(side), 0), rl.Poisson(), rl.LogExp(4), 0.95)


def problems() -> dict[str, Problem]:
    """Return every problem, each of 512² pixels or 64³ voxels."""
    x, main = photograph(), photons()
    poisson, bits, speckle = rl.Poisson(), rl.Bernoulli(), rl.Speckle(3)
    volume = np.stack([x[100 + i : 228 + i : 2, 200:328:2] for i in range(64)])
    return {
        "10 photons": main,
        "10 photons, baseline": Problem(main.y, poisson, rl.Identity(), 0.3),
        "10 photons, Huber": main._replace(regularizer=rl.Huber(0.05)),
        "10 photons, wavelets": main._replace(regularizer=rl.Wavelet(), tau=1.4),
        "10 photons, TGV": main._replace(regularizer=rl.TGV()),
        "0.5 photons": Problem(poisson.sample(0.5 * x, 0), poisson, rl.LogExp(0.2), 0.3),
        "Bernoulli": Problem(bits.sample(x / x.max(), 0), bits, rl.BernoulliHybrid(0.3), 2),
        "speckle, 3 looks": Problem(speckle.sample(3 * x, 0), speckle, rl.SpeckleHybrid(2), 1.7),
        "phantom, Poisson": Problem(poisson.sample(5 * shepp_logan(), 0), poisson, rl.LogExp(4), 1),
        "volume, 10 photons": Problem(poisson.sample(10 * volume, 0), poisson, rl.LogExp(4), 0.6),
    }


def distance(image: np.ndarray, exact: np.ndarray) -> float:
    """Return the relative distance."""
    return float(np.linalg.norm(image - exact) / np.linalg.norm(exact))


def seconds(*calls: Callable[[], Any], repeats: int = 15) -> list[float]:
    """Return each call's median time. They take turns, so that drift hits all alike."""
    times = np.empty((repeats, len(calls)))
    for repeat, i in np.ndindex(times.shape):
        begun = time.perf_counter()
        calls[i]()
        times[repeat, i] = time.perf_counter() - begun
    return np.median(times, axis=0).tolist()
