"""The short-time Fourier transform, over the one or two axes of a plane."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...._util.checks import Array
from ...._util.threads import parallel_map
from ..model import SceneModel

# The least power of correlated noise at any frequency, relative to white noise. A judgement: the
# model of the correlation falls to nothing at high frequencies, and real noise does not.
_MIN_RELATIVE_POWER = 0.05
_MIN_NOISE_POWER = 1e-12  # It avoids a division by zero in a window without data.


class Windows:
    """A grid of tapered windows that overlap by half, over arrays of one shape.

    The taper is t(i) = sin(π (i + ½)/n). It is applied before the transform and again after the
    inverse, and the squares of overlapping tapers sum to one (Princen and Bradley, 1986).

    The windows lie on a *canvas* of the shape (plane, row, column), which extends each plane by at
    least half a window on every side. Channels and slices are planes. A signal is a single row.

    Attributes
    ----------
    sides : tuple of int
        The height and the width of a window. Along a short axis, it is less than was asked for.
    interior : tuple of slice
        The part of the canvas that the image covers.
    row_count : int
        The number of rows of windows.
    """

    def __init__(self, model: SceneModel, shape: tuple[int, ...], side: int) -> None:
        axes = [(shape[axis], rho) for axis, rho in model.plane_axes(shape).items()]
        lengths, correlation = zip(*[(1, 0.0)] * (2 - len(axes)), *axes, strict=True)
        self._shape, self._lengths = shape, lengths
        self.sides = tuple(min(side, 2 ** math.ceil(math.log2(2 * n - 1))) for n in lengths)
        self._steps = [max(n // 2, 1) for n in self.sides]
        self._margins = [
            (n // 2, n // 2 + -length % step)
            for length, n, step in zip(lengths, self.sides, self._steps, strict=True)
        ]
        self.interior = (slice(None),) + tuple(
            slice(before, before + length)
            for (before, _), length in zip(self._margins, lengths, strict=True)
        )
        canvas_height = lengths[0] + sum(self._margins[0])
        self.row_count = (canvas_height - self.sides[0]) // self._steps[0] + 1

        self._taper = np.outer(*map(_taper, self.sides))
        down, across = map(_noise_spectrum, self.sides, correlation)
        spectrum = np.outer(down, across[: len(across) // 2 + 1])
        self._noise_spectrum = np.maximum(spectrum, _MIN_RELATIVE_POWER).astype(np.float32)

    def to_canvas(self, image: Array, mirror: bool = False) -> Array:
        """Return the canvas of an image. The margins hold zeros, or else its mirror image."""
        planes, margins = image.reshape(-1, *self._lengths), [(0, 0), *self._margins]
        return np.pad(planes, margins, "symmetric") if mirror else np.pad(planes, margins)

    def to_image(self, canvas: Array) -> Array:
        """Cut the image out of a canvas."""
        return canvas[self.interior].reshape(self._shape)

    def cut(self, canvas: Array, row: int) -> Array:
        """Return a view of one row of windows, with the shape (plane, window, row, column)."""
        top = row * self._steps[0]
        band = canvas[:, top : top + self.sides[0]]
        return sliding_window_view(band, self.sides, (1, 2))[:, 0, :: self._steps[1]]

    def transform(self, windows: Array) -> Array:
        """Return the real Fourier transforms of the tapered windows, less their weighted means.

        The taper's side lobes would spread a mean along both axes of the spectrum. So it is removed
        first, and takes the place of the coefficient at zero frequency, which is then zero.
        """
        from scipy.fft import rfft2

        means = np.einsum("pwij,ij->pw", windows, self._taper) / self._taper.sum()
        tapered = windows - means[..., None, None]
        tapered *= self._taper
        spectra = rfft2(tapered)
        spectra[..., 0, 0] = means
        return spectra

    def noise_power(self, variances: Array) -> Array:
        """Return the noise variance of each coefficient, given windows of the pixels' variances v.

        It is S(f) Σᵢ tᵢ² vᵢ, where the spectrum S is one for white noise.
        """
        total = np.einsum("pwij,ij->pw", variances, self._taper**2) + np.float32(_MIN_NOISE_POWER)
        return total[..., None, None] * self._noise_spectrum

    def synthesise(self, spectra_of_row: Callable[[int], Array], threads: int) -> Array:
        """Invert the transforms of each row of windows, and return the canvas that they add to."""
        from scipy.fft import irfft2

        def band(row: int) -> Array:
            spectra = spectra_of_row(row)
            means = spectra[..., :1, :1].real.copy()
            spectra[..., 0, 0] = 0
            windows = irfft2(spectra, self.sides, overwrite_x=True)
            windows += means * self._taper
            windows *= self._taper
            return _overlap_add(list(windows.swapaxes(0, 1)), axis=2)

        return _overlap_add(parallel_map(band, range(self.row_count), threads), axis=1)


def _overlap_add(pieces: list[Array], axis: int) -> Array:
    """Add pieces that overlap by half. Divide by the squared taper where only one covers."""
    if len(pieces) == 1:  # The axis is one pixel long.
        return pieces[0]
    side = pieces[0].shape[axis]
    first, second = ((*[slice(None)] * axis, half) for half in np.s_[: side // 2, side // 2 :])
    squared_taper = _taper(side).reshape(1, -1, 1).swapaxes(1, axis) ** 2
    start, end = pieces[0][first] / squared_taper[first], pieces[-1][second] / squared_taper[second]
    overlaps = [piece[second] + following[first] for piece, following in pairwise(pieces)]
    return np.concatenate([start, *overlaps, end], axis)


def _taper(side: int) -> Array:
    return np.sin(np.pi * (np.arange(side) + 0.5) / side).astype(np.float32)


def _noise_spectrum(side: int, rho: float) -> Array:
    """Return the power spectrum of noise of unit variance with the autocorrelation ρ^(lag²)."""
    lags = np.fft.fftfreq(side, 1 / side)
    return np.fft.fft(rho ** (lags**2)).real
