"""Write the solver's figures into docs/performance.md. Name parts to run only those."""

import os
import platform
import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import numpy as np

import reparamlib as rl
from reparamlib.files.samples import paper_image
from tools.manual import recorded, times

from . import machine, peers
from .problems import distance, problems, seconds

CORES = os.cpu_count()


def _race(problem: tuple, peer: Callable[[], float], rounds: int) -> np.ndarray:
    """Return the median times of a peer, and of ours on one thread and on all, taking turns."""
    calls = [lambda n=threads: rl.solve(*problem, threads=n) for threads in (1, CORES)]
    repeats = 9 if type(problem[-1]) in (rl.TV, rl.Huber) else 1
    turns = [peer, *(lambda call=call: seconds(call, repeats=repeats)[0] for call in calls)]
    return np.median([[turn() for turn in turns] for _ in range(rounds)], axis=0)


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _columns(taken: np.ndarray) -> list[str]:
    theirs, over = min(taken[0], peers.PATIENCE), "over " * bool(taken[0] == np.inf)
    return [over + times(theirs / ours) for ours in taken[1:]]


def rivals() -> None:
    """Time the three peers on Boat, at 10 photons a pixel."""
    boat = 10 * paper_image("boat").astype(float) / paper_image("boat").mean()
    main, baseline = (
        problems()[name]._replace(y=rl.Poisson().sample(boat, 0))
        for name in ("10 photons", "10 photons, baseline")
    )
    exact, exact_baseline = (rl.solve(*problem, tol=1e-4).image for problem in (main, baseline))
    races = {"NumPy SpaRSA": (main, lambda: peers.sparsa(main, exact), 5)}
    primal_dual = peers.primal_dual(baseline, exact_baseline)
    races |= {f"PyProximal, run {n}": (baseline, primal_dual, 3) for n in (1, 2, 3)}
    for dtype in (np.float64, np.float32):
        call = peers.chambolle(main.y, boat, dtype)
        races[f"scikit-image, {dtype.__name__}"] = main, lambda c=call: seconds(c, repeats=3)[0], 9
    _row("Peer", "Ours is faster by, on 1 thread", f"On {CORES} threads")
    _row(*["---"] * 3)
    for name, race in races.items():
        _row(name, *_columns(taken := _race(*race)))
    print(f"\nOn one thread, our solve takes about {round(1000 * taken[1], -1):.0f} ms.")


def cases() -> None:
    """Time every kind of problem, beside SpaRSA."""
    _row("Problem", "Sweeps", "Distance", "Faster than SpaRSA, 1 thread", f"{CORES} threads")
    _row(*["---"] * 5)
    for name, problem in problems().items():
        fit, exact = rl.solve(*problem), rl.solve(*problem, tol=2e-4).image
        taken = _race(problem, partial(peers.sparsa, problem, exact), rounds=1)
        _row(name, fit.iterations, f"{distance(fit.image, exact):.2%}", *_columns(taken))


PARTS = {
    p.__name__: p for p in (rivals, cases, machine.scaling, machine.streaming, machine.startup)
}
packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "numba", "scikit-image", "pyproximal"))
print(f"{platform.machine()}, {CORES} cores, Python {platform.python_version()}, {packages}")
for part in sys.argv[1:] or PARTS:
    print()
    with recorded(f"solver {part}"):
        PARTS[part]()
