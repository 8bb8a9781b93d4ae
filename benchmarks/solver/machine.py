"""Large images, memory, the cost of a sweep, and a new process."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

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
    times = {}
    for threads in (1, os.cpu_count()):
        (little,) = seconds(lambda n=threads: rl.solve(*small, threads=n))
        (times[threads],) = seconds(lambda n=threads: rl.solve(*large, threads=n), repeats=3)
        print(
            f"{threads} thread(s): 4,096² takes {times[threads]:.2f} s, "
            f"{times[threads] / little / 64:.2f} times as long a pixel as 512²"
        )
    print(f"All threads at 4,096²: {times[1] / times[threads]:.2f} times one")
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
