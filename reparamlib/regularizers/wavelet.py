"""The ℓ1 norm of wavelet coefficients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._util.checks import Array, positive_integer
from .analysis import AnalysisRegularizer

Shape = tuple[int, ...]


class _Level(NamedTuple):
    """One level of the transform."""

    shape: Shape  # the shape of its input
    axes: list[int]  # the axes that it halves: those longer than one


@dataclass(frozen=True)
class Wavelet(AnalysisRegularizer):
    """The sum of the absolute detail coefficients of a periodic wavelet transform.

    The coarsest approximation is not penalised, so adding a constant to θ changes nothing. Any
    size works: as in PyWavelets, an axis of odd length is padded with its last sample.

    Parameters
    ----------
    name : str
        An orthogonal wavelet of PyWavelets, such as "haar", "db2" or "sym4".
    levels : int, optional
        The number of levels. By default, the transform continues until one pixel is left.

    Examples
    --------
    >>> round(Wavelet("haar")([1, 1, 3, 3]), 6)
    2.0
    """

    name: str = "db2"
    levels: int | None = None

    def __post_init__(self) -> None:
        import pywt

        if (
            self.name not in pywt.wavelist(kind="discrete")
            or not pywt.Wavelet(self.name).orthogonal
        ):
            raise ValueError(
                f"name must be an orthogonal wavelet such as 'haar' or 'db2', not {self.name!r}."
            )
        if self.levels is not None:
            object.__setattr__(self, "levels", positive_integer("levels", self.levels))

    def _plan(self, shape: Shape) -> list[_Level]:
        """Return the levels of the transform for an array of this shape, from fine to coarse."""
        plan: list[_Level] = []
        while max(shape) > 1 and len(plan) != self.levels:
            plan.append(_Level(shape, [axis for axis, size in enumerate(shape) if size > 1]))
            shape = _halved(shape)
        return plan

    def analyse(self, theta: Array) -> Array:
        """Return all detail coefficients in one vector, from fine to coarse."""
        import pywt

        details = [np.zeros(0, theta.dtype)]
        approximation = theta
        for level in self._plan(theta.shape):
            bands = pywt.dwtn(approximation, self.name, "periodization", level.axes)
            approximation, *detail_bands = (bands[key] for key in _band_names(len(level.axes)))
            details += [band.ravel() for band in detail_bands]
        return np.concatenate(details)

    def adjoint(self, dual: Array, shape: Shape) -> Array:
        """Synthesise an array from detail coefficients alone."""
        import pywt

        plan = self._plan(shape)
        theta = np.zeros(_halved(plan[-1].shape) if plan else shape, dual.dtype)
        for level in reversed(plan):
            keys = _band_names(len(level.axes))
            # The details of this level are the last of the coefficients that remain.
            dual, details = np.split(dual, [dual.size - (len(keys) - 1) * theta.size])
            bands = dict(zip(keys, [theta, *details.reshape(-1, *theta.shape)], strict=True))
            theta = pywt.idwtn(bands, self.name, "periodization", level.axes)
            for axis in level.axes:
                if level.shape[axis] % 2:  # The adjoint of repeating a sample adds the copy back.
                    lines = theta.swapaxes(0, axis)
                    lines[-2] += lines[-1]
                    theta = lines[:-1].swapaxes(0, axis)
        return theta

    def norm_squared(self, shape: Shape) -> float:
        """Return 1 if the transform is orthogonal. Padding an odd length makes ‖K‖² larger."""
        lengths = (level.shape[axis] for level in self._plan(shape) for axis in level.axes)
        return 1.0 if all(length % 2 == 0 for length in lengths) else super().norm_squared(shape)

    def penalty(self, analysed: Array) -> float:
        """Return the ℓ1 norm of the coefficients."""
        return float(np.abs(analysed).sum(dtype=float))

    def project(self, dual: Array, step: float) -> Array:
        """Clip each coefficient to [−1, 1], which projects onto the unit ball of the ℓ∞ norm."""
        return np.clip(dual, -1, 1)


def _halved(shape: Shape) -> Shape:
    return tuple((size + 1) // 2 for size in shape)


def _band_names(axes: int) -> list[str]:
    """Return PyWavelets' names for the bands of one level, the approximation first."""
    return [f"{i:0{axes}b}".replace("0", "a").replace("1", "d") for i in range(2**axes)]
