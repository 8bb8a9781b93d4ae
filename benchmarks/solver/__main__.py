"""Print the figures of docs/performance.md. Name parts to run only those."""

import os
import platform
import sys
from importlib.metadata import version

import numpy as np

import reparamlib as rl

from . import machine, peers
from .problems import distance, photograph, problems, seconds

CORES = os.cpu_count()


def _ours(problem: tuple, repeats: int = 15) -> list[float]:
    calls = (lambda n=threads: rl.solve(*problem, threads=n) for threads in (1, CORES))
    return seconds(*calls, repeats=repeats)


def _ratios(theirs: float, ours: list[float]) -> str:
    if theirs == np.inf:
        return f"over {peers.PATIENCE} s | " + " | ".join(
            f"over {peers.PATIENCE / t:.0f}×" for t in ours
        )
    return f"{theirs * 1e3:,.0f} ms | " + " | ".join(f"{theirs / t:.1f}×" for t in ours)


def rivals() -> None:
    """Time the three peers at 10 photons a pixel."""
    main, baseline = (problems()[name] for name in ("10 photons", "10 photons, baseline"))
    print(f"| Peer | Its time | 1 thread | {CORES} threads |\n|---|---|---|---|")
    for name, peer, problem in [
        ("NumPy SpaRSA", peers.sparsa, main),
        ("PyProximal", peers.primal_dual, baseline),
    ]:
        exact = rl.solve(*problem, tol=1e-4).image
        print(
            f"| {name} | {_ratios(min(peer(problem, exact) for _ in range(2)), _ours(problem))} |"
        )
    for dtype in (np.float64, np.float32):
        (theirs,) = seconds(peers.chambolle(main.y, 10 * photograph(), dtype))
        print(f"| scikit-image, {dtype.__name__} | {_ratios(theirs, _ours(main))} |")


def cases() -> None:
    """Time every kind of problem, beside SpaRSA."""
    print(f"| Problem | Sweeps | Distance | 1 thread | {CORES} threads | SpaRSA | Ratio |")
    print("|---" * 7 + "|")
    for name, problem in problems().items():
        fit, exact = rl.solve(*problem), rl.solve(*problem, tol=2e-4).image
        one, many = _ours(problem, 9 if type(problem.regularizer) in (rl.TV, rl.Huber) else 1)
        print(
            f"| {name} | {fit.iterations} | {distance(fit.image, exact):.2%} | {one * 1e3:,.0f} ms "
            f"| {many * 1e3:,.0f} ms | {_ratios(peers.sparsa(problem, exact), [one])} |",
            flush=True,
        )


PARTS = {
    p.__name__: p for p in (rivals, cases, machine.scaling, machine.streaming, machine.startup)
}
packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "numba", "scikit-image", "pyproximal"))
print(f"{platform.machine()}, {CORES} cores, Python {platform.python_version()}, {packages}")
for part in sys.argv[1:] or PARTS:
    print()
    PARTS[part]()
