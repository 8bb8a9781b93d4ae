"""Apply steps that treat each frame of a movie by itself."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._util.checks import Array
from ..._util.filters import gaussian_blur
from ..._util.threads import parallel_map

_BATCH_VALUES = 2**17  # Half a megabyte, which stays in a core's cache.


def as_channels(movie: Array) -> Array:
    """Count each frame as a channel, so that no blur reaches across time."""
    return movie.reshape(-1, *movie.shape[2:])


def blur_frames(movie: Array, sigma: float) -> Array:
    """Blur each frame with a Gaussian."""
    return gaussian_blur(as_channels(movie), sigma).reshape(movie.shape)


def in_batches(work: Callable[..., Sequence[Array]], threads: int, *movies: Any) -> list[Array]:
    """Return `work(*movies)`, computed a few frames at a time and in parallel.

    `movies` are arrays or measurements of one shape, and the last is an array.
    """
    frame_size, frame_count = movies[-1][:, 0].size, movies[-1].shape[1]
    batch_length = max(_BATCH_VALUES // frame_size, 1)

    def work_on_batch(start: int) -> Sequence[Array]:
        return work(*(movie[:, start : start + batch_length] for movie in movies))

    batches = parallel_map(work_on_batch, range(0, frame_count, batch_length), threads)
    return [np.concatenate(results, axis=1) for results in zip(*batches, strict=True)]
