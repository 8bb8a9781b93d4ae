"""Time a whole 512 x 512 call of `denoise`, choices included, against `bm3d` with its defaults."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from skimage import data

import reparamlib as rl


def _seconds(call: Callable[[], object], repeats: int) -> np.ndarray:
    """Return the least wall-clock time and the least processor time."""
    times = []
    for _ in range(repeats):
        start = np.array([time.perf_counter(), time.process_time()])
        call()
        times.append([time.perf_counter(), time.process_time()] - start)
    return np.min(times, axis=0)


def compare_speed() -> bool:
    """Print the times, and tell whether `denoise` is at least 5 times as fast for every noise."""
    import bm3d

    x = (data.camera() + 1.0) / 256
    z = 2 * np.sqrt(rl.Poisson().sample(10 * x, rng=0) + 3 / 8)
    theirs = _seconds(partial(bm3d.bm3d, z / z.max(), 1 / z.max()), 1)
    print("| Call | Seconds | Processor seconds | Times as fast as `bm3d` |\n|---|---|---|---|")
    print(f"| `bm3d` | {theirs[0]:.2f} | {theirs[1]:.2f} | 1 |")
    ratios = []
    for noise, peak in ((rl.Poisson(), 10), (rl.Bernoulli(), 1), (rl.Speckle(looks=3), 1)):
        y = noise.sample(peak * x, rng=0)
        calls = {
            "`denoise`": partial(rl.denoise, y, noise),
            "`denoise(refine=False)`": partial(rl.denoise, y, noise, refine=False),
            "`Recipe.apply`": partial(rl.choose_recipe([y], noise).apply, y),
        }
        for title, call in calls.items():
            wall, processor = _seconds(call, 3)
            ratios.append(theirs[0] / wall)
            print(f"| {title}, {noise.family} | {wall:.2f} | {processor:.2f} | {ratios[-1]:.1f} |")
    return bool(min(ratios) >= 5)
