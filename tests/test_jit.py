"""Test that kernels run even where their cache cannot be written."""

import os
import subprocess
import sys

import pytest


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
