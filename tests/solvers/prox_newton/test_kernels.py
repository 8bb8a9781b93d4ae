"""The compiled path against plain NumPy, and under threads, forks and a read-only install."""

import hashlib
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pairings import ALL_PAIRS, POISSON, distance, name, observed

import reparamlib as rl
from reparamlib.solvers.prox_newton import tv_pdhg
from reparamlib.solvers.prox_newton.grid import GridTerm, from_grid, to_grid
from reparamlib.solvers.prox_newton.kernels import maps, pdhg


def fit(shape=(200, 200), threads=2):
    return rl.solve(observed(POISSON, shape), POISSON, rl.LogExp(2), 0.7, threads=threads).image


@pytest.mark.parametrize(("noise", "f"), ALL_PAIRS, ids=name)
def test_compiled_maps_give_the_gradient_and_curvature(noise, f):
    y = observed(noise, (1500,))
    data = rl.DataFit(y, noise, f)._term
    x = np.geomspace(1e-4, 0.99 if noise.family == "bernoulli" else 1e3, y.size)
    theta = f.inverse(x).astype("f4")
    x, slope, eta1, eta2, *_ = GridTerm.of(data, 1, 2e-3).table(theta, y.astype("f4")).astype(float)
    theta = theta.astype(float)
    assert np.allclose(x, f(theta), rtol=1e-5, atol=0)
    assert np.allclose(slope, f.derivative(theta), rtol=1e-5, atol=0)
    curvature = noise.weight * (slope * eta1 + (x - y) * eta2)
    fisher = noise.weight * slope * eta1
    assert np.allclose(noise.weight * (x - y) * eta1, data.gradient(theta), rtol=1e-3, atol=1e-4)
    assert np.allclose(curvature, data.curvature(theta), rtol=1e-3, atol=1e-5 * (1 + fisher))


def test_the_cache_of_the_sweeps_follows_the_maps():
    source = Path(maps.__file__).read_text(encoding="utf-8")
    assert hashlib.sha256(source.encode()).hexdigest()[:12] == pdhg.MAPS_DIGEST


@pytest.mark.parametrize("shape", [(7,), (1, 7), (50, 3), (3, 50), (4, 5, 6), (40, 1, 2, 33)])
def test_the_grid_is_a_reordering(shape):
    array = np.arange(np.prod(shape)).reshape(shape)
    assert np.array_equal(from_grid(np.ascontiguousarray(to_grid(array)), shape), array)


@pytest.mark.parametrize("shape", [(300, 333), (70, 1200), (45, 41, 43)], ids=str)
def test_threads_change_no_bit(shape):
    assert np.array_equal(fit(shape, threads=1), fit(shape, threads=3))


@pytest.mark.parametrize("shape", [(1500,), (90, 130), (40, 37, 45)], ids=str)
def test_tiles_leave_no_trace(shape, monkeypatch):
    whole = fit(shape)
    monkeypatch.setattr(tv_pdhg, "_MOST_PIXELS", 24)
    monkeypatch.setattr(tv_pdhg, "_MOST_LINES", 12)
    assert distance(fit(shape), whole) < 1e-5


def test_calls_from_several_threads_agree():
    with ThreadPoolExecutor(4) as pool:
        images = list(pool.map(lambda _: fit(), range(8)))
    assert all(np.array_equal(image, images[0]) for image in images)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_solve():
    expected = fit()  # starts the parent's threads
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(fit).get(timeout=120), expected)


def test_the_number_of_threads_can_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("REPARAMLIB_THREADS", "many")
    with pytest.raises(ValueError, match="REPARAMLIB_THREADS"):
        fit(threads=None)


@pytest.mark.posix
def test_a_kernel_runs_on_a_full_disk(tmp_path):
    (tmp_path / "small.py").write_text(
        "import resource\nfrom reparamlib._jit import kernel\n"
        "@kernel\ndef half(x):\n    return x / 2\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1, 1))\nprint(half(5))\n"
    )
    assert subprocess.check_output([sys.executable, tmp_path / "small.py"]) == b"2.5\n"


@pytest.mark.posix
def test_a_read_only_install_compiles_once_and_says_so(tmp_path):
    # Files where the cache folders would go stop even root from making them.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    (tmp_path / "small.py").write_text(
        "from reparamlib._jit import kernel\n"
        "def double(x):\n    return 2 * x\n"
        "double.__module__ = 'reparamlib._jit'\n"
        "print(kernel(double)(21))\n"
    )
    folders = {"HOME": "blocked", "XDG_CACHE_HOME": "blocked", "TMPDIR": "."}
    environment = os.environ | {key: str(tmp_path / path) for key, path in folders.items()}
    environment.pop("NUMBA_CACHE_DIR", None)
    first, second = (
        subprocess.run(
            [sys.executable, tmp_path / "small.py"], env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "42\n"
    assert "compiling" in first.stderr
    assert second.stderr == ""
