"""Large images, memory, the cost of a sweep, and a new process."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import reparamlib as rl
from reparamlib.solvers.prox_newton.grid import GridDataTerm
from reparamlib.solvers.prox_newton.tv_pdhg import INNER_ITERATIONS, TiledPDHG

from .problems import photons, seconds

FIRST_RESULTS = """
import time, numpy as np, reparamlib as rl
y, begun = np.random.default_rng(0).poisson(5, (256, 256)), time.perf_counter()
rl.solve(y, rl.Poisson(), rl.LogExp(2), 0.7), rl.denoise(y, rl.Poisson())
print(time.perf_counter() - begun)
"""
ONE_SWEEP = "from benchmarks.solver.machine import sweep; print(sweep(512))"


def scaling() -> None:
    """Compare 4,096² with 512², in time and in memory."""
    small, large = photons(), photons(4096)

    def run(problem: tuple, times: int, threads: int | None) -> Callable[[], object]:
        return lambda: all(rl.solve(*problem, threads=threads).converged for _ in range(times))

    # 64 small solves hold as many pixels as a large one, and meet as much of the machine's noise.
    calls = [run(*job, threads) for threads in (1, None) for job in ((small, 64), (large, 1))]
    one_small, one_large, all_small, all_large = seconds(*calls, repeats=5)
    print(
        f"On one thread, a pixel takes {one_large / one_small:.1f} times as long at 4,096² as at "
        f"512². All threads are {one_large / all_large:.1f} times as fast as one at 4,096², and "
        f"{one_small / all_small:.1f} times at 512²."
    )
    tracemalloc.start()  # It sees all: the kernels allocate nothing themselves.
    rl.solve(*large)
    peak = tracemalloc.get_traced_memory()[1] / large.y.size
    tracemalloc.stop()
    print(f"The peak memory is {peak:.0f} bytes a pixel, results included, beside the input.")


def sweep(side: int) -> float:
    """Return the seconds a pixel for one sweep, its share of the quadratic model included."""
    y, noise, f, tau, _ = photons(side)
    term = GridDataTerm.prepare(rl.DataFit(y, noise, f)._term, tau, 2e-3)
    pdhg = TiledPDHG(term, 0.0, np.zeros((3, *term.y.shape), np.float32), threads=1)
    (outer,) = seconds(lambda: pdhg.outer_iteration(0.1), repeats=5 if side > 512 else 50)
    return outer / INNER_ITERATIONS / y.size


def streaming() -> None:
    """Compare a sweep with moving its arrays through main memory once."""
    # A sweep reads θ, two rows of p and six of the model, and writes θ and p: 48 bytes a pixel.
    source, target = np.ones((2, 6, 4096, 4096), np.float32)
    stream = seconds(lambda: np.copyto(target, source), repeats=5)[0] / 4096**2
    ours = sweep(4096)
    print(
        f"A sweep at 4,096² costs {ours / stream:.1f} times as much as merely moving its 48 bytes "
        "a pixel through memory."
    )
    with tempfile.TemporaryDirectory() as cache:
        scalar = float(_python(ONE_SWEEP, NUMBA_CACHE_DIR=cache, NUMBA_LOOP_VECTORIZE="0")[1])
    print(f"With the compiler's vectoriser off, it takes {scalar / sweep(512):.0f} times as long.")


def _python(code: str, **environment: str) -> tuple[float, str]:
    begun = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, check=True
    )
    return time.perf_counter() - begun, done.stdout.decode()


def startup() -> None:
    """Time the import, and a process's first calls with and without the set-up of `make lab`."""
    imports = [
        partial(_python, f"import {names}") for names in ("reparamlib", "numpy, scipy.ndimage")
    ]
    ours, theirs = seconds(*imports, repeats=9)
    print(
        f"`import reparamlib` takes {ours / theirs:.1f} times as long as importing NumPy and "
        "`scipy.ndimage`."
    )
    with tempfile.TemporaryDirectory() as bare, tempfile.TemporaryDirectory() as prepared:
        _python("from tools.precompile import main; main()", NUMBA_CACHE_DIR=prepared)
        cold, warm = (float(_python(FIRST_RESULTS, NUMBA_CACHE_DIR=d)[1]) for d in (bare, prepared))
    print(
        f"The first `solve` and `denoise` of a process, at 256×256, take {warm:.1f} s together "
        f"after `make lab`, and {cold:.0f} s if they have to compile."
    )
