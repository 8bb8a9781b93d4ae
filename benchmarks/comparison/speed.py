"""Time a whole 512 x 512 call of `denoise`, choices included, against `bm3d` with its defaults."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from skimage import data

import reparamlib as rl
from tools.manual import times

from ..solver.problems import seconds

ROUNDS, TURNS = 7, 3


def _side_by_side(call: Callable[[], object]) -> None:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: call(), range(2)))


def compare_speed() -> None:
    """Print medians. In each round `bm3d` runs once, and our calls take turns."""
    import bm3d

    x = (data.camera() + 1.0) / 256
    z = 2 * np.sqrt(rl.Poisson().sample(10 * x, rng=0) + 3 / 8)
    noises, calls = {rl.Poisson(): 10, rl.Bernoulli(): 1, rl.Speckle(looks=3): 1}, []
    for noise, peak in noises.items():
        call = partial(rl.denoise, noise.sample(peak * x, rng=0), noise, threads=2)
        single = partial(call, threads=1)
        calls += [call, single, partial(_side_by_side, single), partial(call, refine=False)]
    rival = partial(bm3d.bm3d, z / z.max(), 1 / z.max())
    seconds(rival, *calls, repeats=1)  # compiles and loads
    rounds = []
    for _ in range(ROUNDS):
        (theirs,) = seconds(rival, repeats=1)
        for _ in range(TURNS):
            # Dividing times of the same moment cancels most of a shared machine's drift.
            whole, one, pair, first = np.reshape(seconds(*calls, repeats=1), (-1, 4)).T
            rounds.append([whole, theirs / whole, one / whole, 2 * one / pair, first])
    columns = "Faster than `bm3d` | Than one thread | Two images at once | `refine=False`, seconds"
    print(f"| Noise | Seconds | {columns} |\n" + "|---" * 6 + "|")
    for noise, (whole, *ratios, first) in zip(noises, np.median(rounds, axis=0).T, strict=True):
        cells = type(noise).__name__, f"{whole:.1f}", *map(times, ratios), f"{first:.1f}"
        print(f"| {' | '.join(cells)} |")
