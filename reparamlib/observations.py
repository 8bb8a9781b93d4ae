"""Turn a user's array into checked values in model units."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, instance, warn
from .noise import Bernoulli, NoiseModel, Poisson, Speckle

_EMPTY_RUN = 4  # So many exact zeros in a line are no speckle, but a gap in the scene.


@dataclass(frozen=True)
class Observations:
    """Checked data. `values` may be the caller's own array, so never write to it."""

    values: Array  # in model units, float32 or float64; zero where not valid
    valid: Array | None  # None when every pixel is valid
    dtype: np.dtype  # of results: float32 for float32 and narrower, otherwise float64
    noise: NoiseModel  # as given, except that complex data have the scale "intensity"
    empty: Array | None = None  # gaps of zeros in speckle: not valid, and zero in results

    def restore(self, x: Array) -> Array:
        """Return the estimate `x` in the data's units, with NaN where there were no data."""
        image = self.noise.restore(x.astype(self.dtype, copy=False))
        if self.valid is not None:
            image = np.where(self.valid, image, np.nan)
        if self.empty is not None:
            image[self.empty] = 0
        return image


def observe(
    y: ArrayLike,
    noise: NoiseModel,
    mask: ArrayLike | None = None,
    *,
    find_gaps: bool = True,
    part: bool = False,
) -> Observations:
    """Check `y`, of any number of axes, and convert it to model units.

    With `find_gaps`, runs of exact zeros in speckle count as missing. With `part`, `y` is a
    piece of a scene that was judged as a whole: it may have no valid pixel, and slightly
    negative values are mended in silence.
    """
    instance("noise", noise, NoiseModel, "Poisson()")
    data, valid = _array_and_mask(y, mask)
    if np.iscomplexobj(data):
        if not isinstance(noise, Speckle):
            raise ValueError("y is complex, which only radar data are. Use Speckle noise.")
        noise = replace(noise, scale="intensity")
        data = noise.standardize(data)
    dtype = np.dtype(np.float32 if data.dtype.kind == "f" and data.itemsize <= 4 else np.float64)
    # float32 holds counts exactly up to 2**24, and halves the memory that a big image takes.
    whole = data.dtype.kind != "f" and noise in (Poisson(), Bernoulli())
    stored, data = data, data.astype(np.float32 if whole else dtype, copy=False)

    known = data if valid is None else data[valid]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    if whole and high >= 2**24:
        data = stored.astype(dtype)
    if np.isnan(low):
        valid = ~np.isnan(data) if valid is None else valid & ~np.isnan(data)
        known = data[valid]
        low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    if known.size == 0 and not part:
        raise ValueError("y has no valid pixel: all are NaN or masked. In mask, True means valid.")
    if np.isinf(low) or np.isinf(high):
        raise ValueError(
            f"y has {np.isinf(known).sum()} infinite values. Set them to NaN to leave them out."
        )

    if isinstance(noise, Bernoulli):
        data = _bits(data, known, noise, low, high)
    with np.errstate(over="ignore", invalid="ignore"):
        values = noise.standardize(data)
        if isinstance(noise, Speckle) and not np.isfinite(noise.standardize(high)):
            raise ValueError(f"y reaches {high:g}, too large for the scale {noise.scale!r}.")
    if valid is not None:
        values = np.where(valid, values, 0)

    empty = None
    if isinstance(noise, Poisson) and low < noise.offset:
        values = _clip_counts(values, noise, low, part)
    elif isinstance(noise, Speckle) and noise.scale != "db" and low <= 0:
        if find_gaps and high > 0:
            empty = _gaps(values == 0 if valid is None else valid & (values == 0))
        if empty is not None:
            valid = ~empty if valid is None else valid & ~empty
        if low < 0:
            values = _clip_intensities(values, low, high, part)
    return Observations(values, valid, dtype, noise, empty)


def as_array(y: ArrayLike) -> Array:
    """Return `y` as a NumPy array, refusing ragged lists in plain words."""
    try:
        return np.asarray(y)
    except ValueError as error:
        raise ValueError("y must be a regular array: its rows differ in length.") from error


def _array_and_mask(y: ArrayLike, mask: ArrayLike | None) -> tuple[Array, Array | None]:
    data = as_array(y)
    if data.dtype.kind not in "buifc":
        given = type(y).__name__ if data.ndim == 0 else f"an array of {data.dtype}"
        raise TypeError(f"y must be an array of numbers, not {given}.")
    if data.ndim == 0 or data.size == 0:
        problem = "a single number" if data.ndim == 0 else f"empty, with shape {data.shape}"
        raise ValueError(f"y is {problem}. Pass a signal, an image or a volume.")
    valid = ~np.ma.getmaskarray(y) if isinstance(y, np.ma.MaskedArray) else None
    if mask is not None:
        mask = np.asarray(mask)
        if mask.shape != data.shape:
            raise ValueError(f"mask has shape {mask.shape}, but y has shape {data.shape}.")
        if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
            raise ValueError("mask must hold only True (valid) and False, or 1 and 0.")
        valid = mask.astype(bool) if valid is None else valid & mask.astype(bool)
    return data, None if valid is None or valid.all() else valid


def _bits(data: Array, known: Array, noise: Bernoulli, low: float, high: float) -> Array:
    if noise.frames == 1 and high == 255 and np.all((known == 0) | (known == 255)):
        return data / 255
    if low < 0:
        raise ValueError(f"y has negative values, down to {low:g}, but it should count ones.")
    if high > noise.frames:
        raise ValueError(
            f"y reaches {high:g}, but frames={noise.frames} allows at most {noise.frames}. "
            "Set frames to the number of binary frames that were summed."
        )
    return data


def _clip_counts(values: Array, noise: Poisson, low: float, part: bool) -> Array:
    below = int(np.count_nonzero(values < 0))
    if noise.offset >= 0 > low:
        raise ValueError(
            f"y has negative values, down to {low:g}, and counts cannot be negative. If a "
            "background was subtracted, pass it as a negative offset; or mask those pixels."
        )
    if not part:
        if values.mean() < -0.5:
            raise ValueError(
                f"y lies mostly under offset={noise.offset:g}, which makes the counts negative. "
                "The offset is the value of a pixel with no light: lower it."
            )
        warn(f"{below} values lie under offset={noise.offset:g}. They count as zero photons.")
    return np.maximum(values, 0)


def _clip_intensities(values: Array, low: float, high: float, part: bool) -> Array:
    negative = values < 0
    if not part:
        if -values.sum(where=negative) > 0.25 * values.sum(where=~negative):
            raise ValueError(
                f"y runs from {low:g} to {high:g}, with too much of it negative for an intensity "
                "or amplitude. These look like decibels: pass scale='db'. If the negative values "
                "mark missing data, mask them."
            )
        warn(f"{negative.sum()} values are negative. They count as the faintest echo in the scene.")
    # Not zero: the likelihood of a zero has no maximum.
    faintest = values.min(where=values > 0, initial=np.inf)
    return np.where(negative, faintest if np.isfinite(faintest) else 0, values)


def _gaps(zero: Array) -> Array | None:
    """Return the zeros that belong to a run along some axis, or None if there is no run."""
    gaps = np.zeros_like(zero)
    for axis, length in enumerate(zero.shape):
        starts = length - _EMPTY_RUN + 1
        if starts > 0:
            lines, found = np.moveaxis(zero, axis, 0), np.moveaxis(gaps, axis, 0)
            run = np.logical_and.reduce([lines[i : i + starts] for i in range(_EMPTY_RUN)])
            for i in range(_EMPTY_RUN):
                found[i : i + starts] |= run
    return gaps if gaps.any() else None
