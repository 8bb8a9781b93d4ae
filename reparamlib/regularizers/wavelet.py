"""The ℓ1 norm of wavelet coefficients."""

from dataclasses import dataclass

import numpy as np

from .._util.checks import Array, positive_integer
from .analysis import AnalysisRegularizer

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Wavelet(AnalysisRegularizer):
    """The sum of the absolute detail coefficients of a periodic wavelet transform.

    The coarsest approximation is free, so the penalty ignores the image's level. Any size
    works: as in PyWavelets, an odd length repeats its last sample.

    Parameters
    ----------
    name : str
        An orthogonal wavelet of PyWavelets, such as "haar", "db2" or "sym4".
    levels : int, optional
        The number of scales. By default, all of them.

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

    def _scales(self, shape: Shape) -> list[tuple[Shape, list[int]]]:
        """Return, from fine to coarse, the shape that is split and the axes that can be."""
        scales: list[tuple[Shape, list[int]]] = []
        while max(shape) > 1 and len(scales) != self.levels:
            scales.append((shape, [axis for axis, size in enumerate(shape) if size > 1]))
            shape = _halved(shape)
        return scales

    def analyse(self, theta: Array) -> Array:
        """Return all detail coefficients in one vector, from fine to coarse."""
        import pywt

        details = [np.zeros(0, theta.dtype)]
        for _, axes in self._scales(theta.shape):
            bands = pywt.dwtn(theta, self.name, "periodization", axes)
            theta, *finer = (bands[key] for key in _bands(len(axes)))
            details += [band.ravel() for band in finer]
        return np.concatenate(details)

    def adjoint(self, dual: Array, shape: Shape) -> Array:
        """Synthesise an array from detail coefficients alone."""
        import pywt

        scales = self._scales(shape)
        theta = np.zeros(_halved(scales[-1][0]) if scales else shape, dual.dtype)
        for finer, axes in reversed(scales):
            keys = _bands(len(axes))
            dual, details = np.split(dual, [dual.size - (len(keys) - 1) * theta.size])
            bands = dict(zip(keys, [theta, *details.reshape(-1, *theta.shape)], strict=True))
            theta = pywt.idwtn(bands, self.name, "periodization", axes)
            for axis in axes:
                if finer[axis] % 2:  # The adjoint of repeating a sample adds the copy back.
                    lines = theta.swapaxes(0, axis)
                    lines[-2] += lines[-1]
                    theta = lines[:-1].swapaxes(0, axis)
        return theta

    def norm_squared(self, shape: Shape) -> float:
        """Return 1, or a little more where an odd length repeats a sample."""
        even = all(size[axis] % 2 == 0 for size, axes in self._scales(shape) for axis in axes)
        return 1.0 if even else super().norm_squared(shape)

    def penalty(self, analysed: Array) -> float:
        """Sum the absolute values."""
        return float(np.abs(analysed).sum(dtype=float))

    def project(self, dual: Array, step: float) -> Array:
        """Clip to [−1, 1]."""
        return np.clip(dual, -1, 1)


def _halved(shape: Shape) -> Shape:
    return tuple((size + 1) // 2 for size in shape)


def _bands(axes: int) -> list[str]:
    """Return PyWavelets' names for the bands of one scale, the approximation first."""
    return [f"{i:0{axes}b}".replace("0", "a").replace("1", "d") for i in range(2**axes)]
