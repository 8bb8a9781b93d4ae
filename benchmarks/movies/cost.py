"""The time of a movie over that of its frames one by one, and the memory of a long one."""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from skimage import data

from ..tiling import measure
from . import cases
from .table import as_a_movie, one_by_one

LENGTHS = 200, 2000


def _write_movie(path: Path, frames: int) -> None:
    """Write a photograph of two photons a pixel that sways to and fro."""
    rng, photo = np.random.default_rng(0), data.camera()[64:320] / 64
    starts = np.round(128 + 30 * np.sin(np.arange(frames) / 40)).astype(int)
    pages = (rng.poisson(photo[:, start : start + 256]).astype(np.uint16) for start in starts)
    tifffile.imwrite(path, pages, shape=(frames, 256, 256), dtype="u2", metadata={"axes": "TYX"})


def print_time() -> None:
    """Print the best of two times in each way, choosing included."""
    ratios = []
    hard = {
        f"{name} (awkward)": cases.under_each_noise(x)["3 photons"]
        for name, x in cases.awkward().items()
    }
    for title, case in (cases.usual() | cases.moving() | hard).items():
        seconds = np.empty((2, 2))
        for run, way in np.ndindex(seconds.shape):
            start = time.perf_counter()
            (one_by_one, as_a_movie)[way](case)
            seconds[run, way] = time.perf_counter() - start
        alone, shared = seconds.min(axis=0)
        ratios.append(shared / alone)
        print(f"{title}: {alone:.1f} s, and {shared:.1f} s as a movie", file=sys.stderr)
    write = partial(_write_movie, frames=LENGTHS[0])
    alone, shared = (measure(write, options)[0] for options in ([], ["--movie"]))
    print(
        f"A short movie takes {min(ratios):.1f} to {max(ratios):.1f} times as long as its frames "
        f"one by one. The long one takes {shared / alone:.1f} times as long."
    )


def print_memory() -> None:
    """Run the command on a short and a long file of 256 x 256 frames."""
    print("| Frames | Peak GB |\n|---|---|")
    measure(partial(_write_movie, frames=8), ["--movie"])  # compiles the kernels, if need be
    for frames in LENGTHS:
        peak = measure(partial(_write_movie, frames=frames), ["--movie"])[1]
        print(f"| {frames:,} | {peak:.2f} |", flush=True)
