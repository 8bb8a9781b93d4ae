"""Read and write NumPy's .npy format, which holds an array and nothing else."""

import math
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from .checks import Refusal, check_array, check_length
from .picture import Picture, Stored, guess_axes
from .raw import read_window, write_window


def read(path: Path, part: str | None) -> Picture:
    """Open a .npy file."""
    with open(path, "rb") as file:
        is_version_1 = npy_format.read_magic(file) == (1, 0)
        if is_version_1:
            shape, is_fortran, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, is_fortran, dtype = npy_format.read_array_header_2_0(file)
        offset = file.tell()
    if dtype.hasobject:
        raise Refusal("it holds a pickle, which could run any code. Save a numeric array.")
    check_array(shape, dtype)
    check_length(offset + math.prod(shape) * dtype.itemsize, path.stat().st_size)
    reader = partial(read_window, str(path), offset, shape, dtype, "F" if is_fortran else "C")
    data = Stored(str(path), reader, shape, dtype.newbyteorder("="), (1,) * len(shape))
    return Picture(data, guess_axes(shape), "npy")


def write(path: Path, picture: Picture) -> None:
    """Write a .npy file."""
    shape, dtype = picture.data.shape, picture.data.dtype
    header = {"descr": npy_format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    with open(path, "wb") as file:
        npy_format.write_array_header_1_0(file, header)
        offset = file.tell()
        for window, values in picture.data:
            write_window(file, offset, shape, window, np.asarray(values, dtype))
