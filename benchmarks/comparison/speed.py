"""Time a whole 512 x 512 call of `denoise`, choices included, against `bm3d` with its defaults."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from skimage import data

import reparamlib as rl
from tools.manual import times

from ..solver.problems import seconds


def _side_by_side(call: Callable[[], object]) -> None:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: call(), range(2)))


def compare_speed() -> None:
    """Print medians of three rounds. In each, `bm3d` runs once and our calls take turns thrice."""
    import bm3d

    x = (data.camera() + 1.0) / 256
    z = 2 * np.sqrt(rl.Poisson().sample(10 * x, rng=0) + 3 / 8)
    noises, calls = {rl.Poisson(): 10, rl.Bernoulli(): 1, rl.Speckle(looks=3): 1}, []
    for noise, peak in noises.items():
        call = partial(rl.denoise, noise.sample(peak * x, rng=0), noise, threads=2)
        single = partial(call, threads=1)
        calls += [call, single, partial(_side_by_side, single), partial(call, refine=False)]
    rival = partial(bm3d.bm3d, z / z.max(), 1 / z.max())
    rounds = [seconds(rival, repeats=1) + seconds(*calls, repeats=3) for _ in range(3)]
    theirs, *ours = np.median(rounds, axis=0)
    columns = "Faster than `bm3d` | Than one thread | Two images at once | `refine=False`, seconds"
    print(f"| Noise | Seconds | {columns} |\n" + "|---" * 6 + "|")
    for noise, (whole, one, pair, first) in zip(noises, np.reshape(ours, (-1, 4)), strict=True):
        ratios = " | ".join(map(times, (theirs / whole, one / whole, 2 * one / pair)))
        print(f"| {type(noise).__name__} | {whole:.1f} | {ratios} | {first:.1f} |")
