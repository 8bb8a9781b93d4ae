"""The processor time that Fourier windows, and the test for them, add to `denoise`."""

import time
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from skimage import data, transform

import reparamlib as rl
from reparamlib.denoising.collaborative.periodic import candidates, detection
from tools.manual import times

from . import scenes
from .variants import print_header, print_row

_REPEATS = 2


class _Seconds(NamedTuple):
    total: float
    in_test: float


def print_table() -> None:
    """Print ratios of the least times of interleaved runs, at one photon a pixel."""
    print_header("Side", "The test's share of a photograph's time", "Crystal over photograph")
    for side in 256, 512, 1024:
        truths = transform.resize(data.camera(), (side, side)), scenes.crystal(side)
        images = [rl.Poisson().sample(x / x.mean(), rng=0) for x in truths]
        runs = [[_time(y) for y in images] for _ in range(_REPEATS)]
        photograph, crystal = (min(each) for each in zip(*runs, strict=True))
        share = photograph.in_test / photograph.total
        print_row(str(side), f"{share:.1%}", times(crystal.total / photograph.total))


def _time(y: np.ndarray) -> _Seconds:
    """Time `denoise` on one thread. Two runs differ by more than the test takes, so time it too."""
    durations = []

    def timed_test(*arguments: Any) -> bool:
        start = time.process_time()
        verdict = detection.looks_periodic(*arguments)
        durations.append(time.process_time() - start)
        return verdict

    with mock.patch.object(candidates, "looks_periodic", timed_test):
        start = time.process_time()
        rl.denoise(y, rl.Poisson(), threads=1)
        return _Seconds(time.process_time() - start, sum(durations))
