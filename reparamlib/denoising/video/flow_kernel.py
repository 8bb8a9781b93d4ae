"""The compiled loop of the optical flow."""

import numpy as np

from ..._jit import kernel
from ..._util.checks import Array


@kernel
def add_cell_distances(frame: Array, padded_other: Array, cell: int, costs: Array) -> None:
    """Add (frame[p, i, j] − padded_other[p, i + a, j + b])² to costs[p, i/cell, j/cell, a, b]."""
    depth, height, width = frame.shape
    column_sums = np.empty(width, np.float32)
    for plane, cell_row, a, b in np.ndindex(depth, costs.shape[1], costs.shape[3], costs.shape[4]):
        column_sums[:] = 0
        for i in range(cell_row * cell, min((cell_row + 1) * cell, height)):
            row, other_row = frame[plane, i], padded_other[plane, i + a, b:]
            for j in range(width):
                column_sums[j] += (row[j] - other_row[j]) ** 2
        for cell_column in range(costs.shape[2]):
            for j in range(cell_column * cell, min((cell_column + 1) * cell, width)):
                costs[plane, cell_row, cell_column, a, b] += column_sums[j]
