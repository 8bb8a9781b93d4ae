"""A shot: consecutive frames of one scene, and where each lies in that scene."""

from dataclasses import dataclass, replace

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array


@dataclass(frozen=True)
class Shot:
    """Registered frames. They lie on a canvas that is just large enough to hold them all.

    Attributes
    ----------
    frames : slice
        Their place in the movie.
    corners : ndarray of int
        The position of each frame's first pixel on the canvas, with the shape (frame, axis).
    """

    frames: slice
    corners: Array

    @property
    def frame_count(self) -> int:
        """The number of frames."""
        return len(self.corners)

    def mean(self, data: Measurements) -> Measurements:
        """Return the weighted mean of the shot's frames on the canvas, Σ w y / Σ w.

        The relative exposure grows by the number of frames, and the weights are their mean.
        """
        weights = np.ones_like(data.values) if data.weights is None else data.weights
        value_sum, weight_sum = self._sum(data.values * weights), self._sum(weights)
        mean_weights = weight_sum / self.frame_count
        return replace(
            data,
            values=value_sum / np.where(weight_sum, weight_sum, 1),
            weights=None if np.all(mean_weights == 1) else mean_weights,
            relative_exposure=data.relative_exposure * self.frame_count,
        )

    def views(self, canvas: Array) -> Array:
        """Return the movie of what each frame sees of an image on the canvas."""
        frame_shape = tuple(canvas.shape[1:] - self.corners.max(axis=0))
        return np.stack([canvas[window] for window in self._windows(frame_shape)], axis=1)

    def place(self, movie: Array) -> Array:
        """Return the movie with each frame at its place on the canvas, and zeros around it."""
        frame_shape = movie.shape[2:]
        placed = np.zeros((*movie.shape[:2], *(self.corners.max(axis=0) + frame_shape)), np.float32)
        for frame, window in enumerate(self._windows(frame_shape)):
            placed[:, frame][window] = movie[:, frame]
        return placed

    def cut_out(self, placed: Array) -> Array:
        """Undo `place`."""
        windows = self._windows(tuple(placed.shape[2:] - self.corners.max(axis=0)))
        return np.stack([placed[:, t][window] for t, window in enumerate(windows)], axis=1)

    def _sum(self, movie: Array) -> Array:
        frame_shape = movie.shape[2:]
        total = np.zeros((len(movie), *(self.corners.max(axis=0) + frame_shape)), np.float32)
        for frame, window in enumerate(self._windows(frame_shape)):
            total[window] += movie[:, frame]
        return total

    def _windows(self, frame_shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
        return [(slice(None), *map(slice, corner, corner + frame_shape)) for corner in self.corners]
