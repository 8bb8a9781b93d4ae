"""The compiled loop of every blur. SciPy's gathers one line at a time, and is much slower."""

from .._jit import kernel
from .checks import Array

_CHUNK = 1024  # values, few enough to stay in the fastest cache


@kernel
def correlate(padded: Array, taps: Array, stride: int, out: Array) -> None:
    """Add to each row of `out` that of `padded`, moved by whole strides and weighed by the taps."""
    for row in range(len(out)):
        for start in range(0, out.shape[1], _CHUNK):
            total = out[row][start : start + _CHUNK]
            for n in range(len(taps)):
                tap, moved = taps[n], padded[row][start + n * stride :]
                for j in range(len(total)):
                    total[j] += tap * moved[j]
