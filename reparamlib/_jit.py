"""Compile kernels with Numba, cache them where possible, and tell the user when it compiles."""

import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

# fastmath assumes that there is no NaN, which holds because invalid pixels are replaced before any
# kernel runs. Without forced inlining a callee is compiled twice, with different optimisations, and
# the process that compiled it would round differently from those that load the cache.
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "forceinline": True}
# The options for a kernel that allocates nothing and is called only by other kernels. They remove
# reference counting from inner loops, and shorten the compilation.
INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class _CompilationNotice(event.Listener):
    """Log one message that explains why the first call takes several seconds."""

    has_logged = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.has_logged and module.startswith("reparamlib."):
            self.has_logged = True
            logging.getLogger("reparamlib").warning(
                "reparamlib is compiling its kernels for this machine. "
                "This takes a few seconds, and the result is kept for next time."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def _private_cache_folder() -> str:
    """Return a temporary folder that only this user can write to, because a cache holds code."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = os.path.join(tempfile.gettempdir(), f"reparamlib-kernels-{user}")
    os.makedirs(folder, mode=0o700, exist_ok=True)
    status = os.lstat(folder)
    if user is not None and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


def _compile_with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    compiled = numba.njit(function, cache=True, **options)
    if cache := getattr(compiled, "_cache", None):
        # On a full disk Numba would raise, though the kernel is compiled and could run.
        cache._guard_against_spurious_io_errors = lambda: suppress(OSError)
    return compiled


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a function so that Numba compiles it, releases the GIL and caches the result.

    `options` are passed to `numba.njit`. Numba's cache notices changes only to the file that
    defines a kernel, so keep the kernels that it calls in the same file.
    """
    if function is None:
        return lambda decorated: kernel(decorated, **options)
    options = _OPTIONS | options
    try:
        return _compile_with_cache(function, options)
    except RuntimeError:  # Neither the package's folder nor the home folder is writable.
        configured_folder = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = _private_cache_folder()
        return _compile_with_cache(function, options)
    except (RuntimeError, OSError):
        return numba.njit(function, **options)
    finally:
        numba.config.CACHE_DIR = configured_folder
