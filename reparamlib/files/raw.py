"""Read and write a window of an uncompressed array inside a file."""

from typing import Any, BinaryIO

import numpy as np

from .picture import Window


def write_window(
    file: BinaryIO, offset: int, shape: tuple[int, ...], window: Window, values: np.ndarray
) -> None:
    """Write a window of the C-ordered array that starts at byte `offset`.

    This uses no memory map, which would count the whole file as memory and would crash the process
    when the disk is full.
    """
    # From the last axis that the window does not span, its values are contiguous in the file.
    run_axis = max((axis for axis, n in enumerate(shape) if values.shape[axis] != n), default=0)
    corner = np.array([span.start for span in window])
    for index in np.ndindex(values.shape[:run_axis]):
        run_start = corner + (*index, *[0] * (len(shape) - run_axis))
        file.seek(offset + int(np.ravel_multi_index(tuple(run_start), shape)) * values.itemsize)
        file.write(np.ascontiguousarray(values[index]).reshape(-1).view(np.uint8).data)


def read_window(
    path: str, offset: int, shape: tuple[int, ...], dtype: np.dtype, order: Any, window: Window
) -> np.ndarray:
    """Read a window of the array that starts at byte `offset`, in the `order` "C" or "F"."""
    return np.array(np.memmap(path, dtype, "r", offset, shape, order)[window])
