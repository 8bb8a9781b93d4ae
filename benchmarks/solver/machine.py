"""Large images, memory, the cost of a sweep, and a new process."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import reparamlib as rl
from reparamlib.solvers.grid import GridTerm
from reparamlib.solvers.passes import SWEEPS, Passes

from .problems import photons, seconds

FIRST_RESULT = """
import numpy as np, reparamlib as rl
rl.solve(np.random.default_rng(0).poisson(10, (512, 512)), rl.Poisson(), rl.LogExp(4), 0.95)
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
        f"4,096² on one thread: {one_large:.2f} s, {one_large / one_small:.2f} times as long a "
        f"pixel as 512²\nAll threads: {one_small / all_small:.2f} times one at 512², and "
        f"{one_large / all_large:.2f} times at 4,096²"
    )
    tracemalloc.start()  # It sees all: the kernels allocate nothing themselves.
    rl.solve(*large)
    peak = tracemalloc.get_traced_memory()[1] / large.y.size
    tracemalloc.stop()
    print(f"Peak memory: {peak:.0f} bytes a pixel, and {large.y.itemsize} for the input")


def sweep(side: int) -> float:
    """Return the seconds a pixel for one sweep, its share of the quadratic model included."""
    y, noise, f, tau, _ = photons(side)
    term = GridTerm.of(rl.DataFit(y, noise, f), tau, 2e-3)
    passes = Passes(term, 0.0, np.zeros((3, *term.y.shape), np.float32), threads=1)
    return seconds(lambda: passes.run(0.1), repeats=5 if side > 512 else 50)[0] / SWEEPS / y.size


def streaming() -> None:
    """Compare a sweep with moving its arrays through main memory once."""
    # A sweep reads θ, two rows of p and six of the model, and writes θ and p: 48 bytes a pixel.
    source, target = np.ones((2, 6, 4096, 4096), np.float32)
    stream = seconds(lambda: np.copyto(target, source), repeats=5)[0] / 4096**2
    ours = sweep(4096)
    print(
        f"A sweep at 4,096²: {ours * 1e9:.2f} ns a pixel, {ours / stream:.2f} times the "
        f"{stream * 1e9:.2f} ns of streaming its 48 bytes"
    )


def _python(code: str, **environment: str) -> tuple[float, str]:
    begun = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, check=True
    )
    return time.perf_counter() - begun, done.stdout.decode()


def startup() -> None:
    """Time a new process with no cache and with one, and the kernels without vectorisation."""
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (_python(FIRST_RESULT, NUMBA_CACHE_DIR=cache)[0] for _ in range(4))
    print(f"First result: {cold:.1f} s with no cache, {min(warm):.2f} s with it")
    with tempfile.TemporaryDirectory() as cache:
        scalar = float(_python(ONE_SWEEP, NUMBA_CACHE_DIR=cache, NUMBA_LOOP_VECTORIZE="0")[1])
    print(f"With the vectoriser off, a sweep takes {scalar / sweep(512):.1f} times as long")
