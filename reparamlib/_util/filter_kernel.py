"""The compiled loop of every blur. SciPy's version copies one line at a time, and is slower."""

from .._jit import kernel
from .checks import Array

# The number of values that are processed at a time, so that they stay in the fastest cache.
_CHUNK = 1024


@kernel
def correlate(padded: Array, taps: Array, stride: int, out: Array) -> None:
    """Add Σₙ taps[n] · padded[row, j + n · stride] to each out[row, j]."""
    for row in range(len(out)):
        for start in range(0, out.shape[1], _CHUNK):
            total = out[row][start : start + _CHUNK]
            for n in range(len(taps)):
                tap, shifted = taps[n], padded[row][start + n * stride :]
                for j in range(len(total)):
                    total[j] += tap * shifted[j]
