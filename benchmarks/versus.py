"""Time this checkout beside another. Run: python -m benchmarks.versus FOLDER [WORD ...].

FOLDER is another checkout, such as `git worktree add ../old COMMIT` makes. Each checkout runs in a
process of its own, and the two take turns on the same data. The figure is the median over the pairs
of this checkout's time over the other's, so a drift in the machine's speed cancels.

It is CPU time on one thread, which other programs disturb least. With --threads it is elapsed time,
for which the machine should be idle. The exit status is 1 if any case is over 5% slower.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

SLOWEST = 1.05  # the greatest ratio that passes
# Short calls are repeated until one turn takes about this many seconds.
TURN_SECONDS = 0.5


def cases() -> dict[str, Callable[[], object]]:
    """Return the calls to time. They use released names only, so that any checkout can run them."""
    import dask.array as da
    from skimage import data

    import reparamlib as rl

    x, rng = (data.camera() + 1.0) / 256, np.random.default_rng(0)
    poisson, camera = rl.Poisson(), rl.Poisson(gain=2, offset=100, read_noise=1.5)
    counts, exposure = rng.poisson(10 * x), np.linspace(0.5, 3, x.shape[1])
    shaded = 2 * rng.normal(rng.poisson(10 * x * exposure), 1.5) + 100
    bits, speckle = rng.random(x.shape) < x, x * rng.gamma(3, 1 / 3, x.shape)
    colour = rng.poisson(data.astronaut()[:256, :256] / 30)
    drifting = rng.poisson([3 * x[100 + t : 228 + t, 200:328] for t in range(24)])
    large = rng.poisson(np.tile(10 * x, (2, 2)))
    recipe = rl.choose_recipe([counts], poisson)

    def in_tiles() -> object:
        return rl.denoise(da.from_array(large, 512), poisson).image.compute()

    return {
        "solve": partial(rl.solve, counts, poisson, rl.LogExp(2), 0.7),
        "solve, 32×32": partial(rl.solve, counts[:32, :32], poisson, rl.LogExp(2), 0.7),
        "denoise, Poisson": partial(rl.denoise, counts, poisson),
        "denoise, Bernoulli": partial(rl.denoise, bits, rl.Bernoulli()),
        "denoise, speckle": partial(rl.denoise, speckle, rl.Speckle()),
        "denoise, first stage": partial(rl.denoise, counts, poisson, refine=False),
        "denoise, read noise and exposure": partial(rl.denoise, shaded, camera, exposure=exposure),
        "denoise, 64×64": partial(rl.denoise, counts[100:164, 200:264], poisson),
        "denoise, colour": partial(rl.denoise, colour, poisson, channel_axis=-1),
        "denoise, volume": partial(rl.denoise, drifting[:16, :64, :64], poisson),
        "denoise, movie": partial(rl.denoise, drifting, poisson, time_axis=0),
        "denoise, Dask": in_tiles,
        "Recipe.apply": partial(recipe.apply, counts),
    }


def serve() -> None:
    """Name the cases, and then answer each line "repeats name" with the CPU and elapsed seconds."""
    import reparamlib

    calls = cases()
    print(Path(reparamlib.__file__).parents[1], *calls, sep="\t", flush=True)
    for line in sys.stdin:
        repeats, name = line.rstrip("\n").split(maxsplit=1)
        cpu, elapsed = time.process_time(), time.perf_counter()
        for _ in range(int(repeats)):
            calls[name]()
        print(time.process_time() - cpu, time.perf_counter() - elapsed, flush=True)


class Checkout:
    """A process that has imported the reparamlib in one folder. It ends when this one does."""

    def __init__(self, folder: Path, threads: int) -> None:
        limits = dict.fromkeys(("REPARAMLIB_THREADS", "DASK_NUM_WORKERS"), str(threads))
        environment = {"PYTHONPATH": str(folder), "PYTHONUTF8": "1", "OMP_NUM_THREADS": "1"}
        self._threads = threads
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import runpy; runpy.run_path({__file__!r})['serve']()"],
            env=os.environ | environment | limits,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
        imported, *self.names = self._answer().split("\t")
        if Path(imported).resolve() != folder:
            raise SystemExit(f"{folder} has no reparamlib: Python found the one in {imported}.")

    def seconds(self, name: str, repeats: int = 1) -> float:
        """Return the time of one call."""
        print(repeats, name, file=self._process.stdin, flush=True)
        cpu, elapsed = map(float, self._answer().split())
        return (cpu if self._threads == 1 else elapsed) / repeats

    def _answer(self) -> str:
        if not (line := self._process.stdout.readline()):
            raise SystemExit("A checkout failed, with the error above.")
        return line.rstrip("\n")


def paired_times(ours: Checkout, theirs: Checkout, name: str, pairs: int) -> np.ndarray:
    """Return our times and theirs, with the shape (2, pairs). The two take turns to go first."""
    for checkout in ours, theirs:
        checkout.seconds(name)  # It compiles and loads the kernels.
    repeats = max(round(TURN_SECONDS / max(theirs.seconds(name), 1e-3)), 1)
    times = np.empty((2, pairs))
    for pair in range(pairs):
        for side in (0, 1) if pair % 2 else (1, 0):
            times[side, pair] = (ours, theirs)[side].seconds(name, repeats)
    return times


def main() -> int:
    """Print the table, and return 1 if a case is too slow."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the other checkout")
    parser.add_argument("words", nargs="*", help="time only the cases with one of these words")
    parser.add_argument("--pairs", type=int, default=9, help="turns for each case (default 9)")
    parser.add_argument("--threads", type=int, default=1, help="threads to use (default 1)")
    options = parser.parse_args()
    theirs = Checkout(options.folder.resolve(), options.threads)
    ours = Checkout(Path(__file__).resolve().parents[1], options.threads)
    names = [n for n in ours.names if not options.words or any(w in n for w in options.words)]
    if not names:
        parser.error(f"no case has such a word. The cases are: {'; '.join(ours.names)}")

    print("| Case | Seconds, the other | This over the other | Quartiles |\n|---|---|---|---|")
    medians = []
    for name in names:
        our_times, their_times = paired_times(ours, theirs, name, options.pairs)
        low, median, high = np.quantile(our_times / their_times, [0.25, 0.5, 0.75])
        medians.append(median)
        cells = name, f"{np.median(their_times):.3g}", f"{median:.3f}", f"{low:.2f} to {high:.2f}"
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nThe geometric mean of the ratios is {np.exp(np.mean(np.log(medians))):.3f}.")
    return int(max(medians) > SLOWEST)


if __name__ == "__main__":
    raise SystemExit(main())
