"""Time and peak memory of `reparamlib denoise` on a large tiled TIFF, against 2,048 x 2,048.

    python -m benchmarks.tiling 16384
    python -m benchmarks.tiling 16384 --no-refine

Options that it does not know go to the command, and keep the table out of the manual. It needs
6 bytes of temporary disk a pixel.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from skimage import data

from tools.manual import recorded

REFERENCE = 2048
SMALL = 512
PHOTONS = 10
MAX_GIGABYTES, MAX_RATIO = 2.0, 1.3


def write_scene(path: Path, side: int) -> None:
    """Write copies of one photograph side by side, each with its own Poisson noise."""
    clean = data.camera() * (PHOTONS / data.camera().mean())
    rng = np.random.default_rng(0)
    tiles = (rng.poisson(clean).astype(np.uint16) for _ in range((side // SMALL) ** 2))
    tifffile.imwrite(path, tiles, shape=(side, side), dtype=np.uint16, tile=clean.shape)


def measure(write: Callable[[Path], None], options: list[str]) -> tuple[float, float]:
    """Run the command in a process of its own. Return seconds and peak gigabytes."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "noisy.tif"), Path(folder, "clean.tif")
        write(source)
        command = [sys.executable, "-m", "reparamlib", "denoise", source, target]
        start = time.perf_counter()
        with subprocess.Popen(
            [*command, "--noise", "poisson", *options], stdout=subprocess.DEVNULL
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise SystemExit("The command failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak / 1e9


def main() -> int:
    """Print the table, and return 1 if the memory or the time for a pixel grows too much."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("side", type=int, nargs="?", default=16384, help="a multiple of 512")
    arguments, options = parser.parse_known_args()
    side = arguments.side
    if side % SMALL or side <= REFERENCE:
        parser.error(f"the side must be a multiple of {SMALL}, above {REFERENCE}")

    measure(partial(write_scene, side=SMALL), options)  # compiles the kernels, if need be
    seconds = {}
    with nullcontext() if options else recorded("tiling"):
        print("| Side | Seconds | Microseconds a pixel | Peak GB |\n|---|---|---|---|")
        for n in (REFERENCE, side):
            seconds[n], peak = measure(partial(write_scene, side=n), options)
            print(f"| {n:,} | {seconds[n]:.0f} | {1e6 * seconds[n] / n**2:.1f} | {peak:.2f} |")
    ratio = seconds[side] / side**2 / (seconds[REFERENCE] / REFERENCE**2)
    return int(peak >= MAX_GIGABYTES or ratio > MAX_RATIO)


if __name__ == "__main__":
    raise SystemExit(main())
