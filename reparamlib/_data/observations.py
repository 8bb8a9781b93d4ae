"""Turn a user's array into checked values in model units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, NoValidPixel, as_floats, check_instance, warn
from .._util.containers import in_memory, packing
from .._util.messages import IMAGE_NAME, MASK_ADVICE, Message, format_message
from ..noise import Bernoulli, NoiseModel, Poisson
from .axes import aligned, axis_names
from .sentinels import check_sentinels


@dataclass(frozen=True)
class Data:
    """Values in model units. They may be the caller's own array, so never write to them."""

    values: Array  # float32 or float64; zero where not valid
    weights: Array | None = None  # of each pixel's likelihood; zero where not valid; None for ones

    @cached_property
    def valid(self) -> Array | None:
        """The pixels with a weight, or None if there are no weights."""
        return None if self.weights is None else self.weights.astype(bool, copy=False)

    @cached_property
    def exposure(self) -> float:
        """The mean weight of the valid pixels."""
        if self.weights is None or self.weights.dtype == bool or not self.weights.any():
            return 1.0
        return float(self.weights.sum(dtype=float) / np.count_nonzero(self.weights))

    def __getitem__(self, index: Any) -> "Data":
        return self.map(lambda array: array[index])

    def map(self, rearrange: Callable[[Array], Array]) -> "Data":
        """Rearrange the values and the weights alike."""
        weights = None if self.weights is None else rearrange(self.weights)
        return Data(rearrange(self.values), weights)


@dataclass(frozen=True)
class Observations:
    """Checked data, and the way back to the units that they came in."""

    data: Data
    dtype: np.dtype  # of results: float32 for float32 and narrower, otherwise float64
    noise: NoiseModel  # as given, except that complex data have the scale "intensity"
    empty: Array | None = None  # gaps of zeros in speckle: not valid, and zero in results

    def restore(self, x: Array) -> Array:
        """Return the estimate `x` in the data's units, with NaN where there were no data."""
        image = self.noise.restore(x.astype(self.dtype, copy=False))
        if self.data.valid is not None:
            image = np.where(self.data.valid, image, np.nan)
        if self.empty is not None:
            image[self.empty] = 0
        return image


def observe(
    y: ArrayLike,
    noise: NoiseModel,
    mask: ArrayLike | None = None,
    exposure: Any = None,
    *,
    find_gaps: bool = True,
    part: bool = False,
) -> Observations:
    """Check `y`, of any number of axes, and convert it to model units.

    With `find_gaps`, runs of exact zeros in speckle count as missing. With `part`, `y` is a
    piece of a scene that was judged as a whole: it may have no valid pixel, and slightly
    negative values are mended in silence.
    """
    check_instance("noise", noise, NoiseModel, "Poisson()")
    data, valid = _array_and_mask(y, mask)
    warn_if_packed(y, noise)
    if exposure is not None:
        exposure = checked_exposure(aligned(exposure, y), data.shape, noise)
        exposure = np.broadcast_to(exposure, data.shape)
        valid = exposure > 0 if valid is None else valid & (exposure > 0)
    if np.iscomplexobj(data):
        noise = noise._for_complex()
        data = noise.standardize(data)
    dtype = result_type(data.dtype)
    # float32 holds counts exactly up to 2**24, and halves the memory that a big image takes.
    whole = data.dtype.kind != "f" and noise in (Poisson(), Bernoulli())
    stored, data = data, data.astype(np.float32 if whole else dtype, copy=False)

    known = data if valid is None else data[valid]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    if whole and high >= 2**24:
        data = stored.astype(dtype)
        known = data if valid is None else data[valid]
        low, high = known.min(), known.max()
    if np.isnan(low):
        valid = ~np.isnan(data) if valid is None else valid & ~np.isnan(data)
        known = data[valid]
        low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    if known.size == 0 and not part:
        hint = Message(" In mask, True means valid.")
        causes = "NaN or masked" if exposure is None else "NaN, masked or without exposure"
        raise NoValidPixel(
            format_message("{} has no valid pixel: all are {}.{}", IMAGE_NAME, causes, hint)
        )
    if np.isinf(low) or np.isinf(high):
        text = "{} has {} infinite values. Set them to NaN, or {}."
        raise ValueError(format_message(text, IMAGE_NAME, np.isinf(known).sum(), MASK_ADVICE))

    with np.errstate(over="ignore", invalid="ignore"):
        values = noise.standardize(data)
    if valid is not None:
        values = np.where(valid, values, 0)
    values = noise._check_range(values, low, high, part)
    check_sentinels(known, low, high, noise, part)
    empty = noise._find_gaps(values, valid) if find_gaps else None
    if empty is not None:
        valid = ~empty if valid is None else valid & ~empty
    if exposure is not None:  # φ for Poisson(e x) is e times that of the counts over e.
        weights = (exposure * valid).astype(values.dtype)
        return Observations(Data(values / np.where(weights, weights, 1), weights), dtype, noise)
    return Observations(Data(values, valid), dtype, noise, empty)


def warn_if_packed(y: Any, noise: NoiseModel) -> None:
    """Warn of a stated scale or offset that changes speckle. For counts, the gain has that part."""
    scale, offset = packing(y) or (1, 0)
    decibels = getattr(noise, "scale", None) == "db"
    if noise._multiplicative and np.any((offset != 0) | (decibels & (scale != 1))):
        warn(
            f"y is packed: its physical values are y * {np.squeeze(scale)} + {np.squeeze(offset)}. "
            "Pass those, or the noise model will not fit."
        )


def checked_exposure(exposure: Any, shape: tuple[int, ...], noise: NoiseModel) -> Array:
    """Return the exposure with zero for no data, or refuse it."""
    if not noise._takes_exposure:
        raise ValueError(f"An exposure is for Poisson noise, not for {type(noise).__name__}.")
    exposure = in_memory(exposure)
    check_exposure_shape(exposure, shape)
    values = as_floats(exposure)
    values = np.where(np.isnan(values), 0, values)
    if bad := np.count_nonzero((values < 0) | np.isinf(values)):
        raise ValueError(
            f"The exposure has {bad} negative or infinite values, and runs from {values.min():g} "
            f"to {values.max():g}. Set it to zero where there are no data."
        )
    return values


def check_exposure_shape(exposure: Any, shape: tuple[int, ...]) -> None:
    """Refuse an exposure that is no array of real numbers, or does not broadcast to `shape`."""
    if np.dtype(exposure.dtype).kind not in "buif":
        raise TypeError(f"The exposure must be an array of real numbers, not of {exposure.dtype}.")
    pairs = zip(exposure.shape[::-1], shape[::-1], strict=False)
    if len(exposure.shape) > len(shape) or any(n not in (1, size) for n, size in pairs):
        text = "The exposure has shape {}, which does not broadcast to {}, the shape of {}.{}"
        hint = Message(" For channels last, pass exposure[..., None].")
        raise ValueError(format_message(text, exposure.shape, shape, IMAGE_NAME, hint))


def result_type(stored: np.dtype) -> np.dtype:
    """Return float32 for floats no wider than that, and otherwise float64."""
    single = stored.kind in "fc" and np.finfo(stored).bits <= 32
    return np.dtype(np.float32 if single else np.float64)


def check_array(y: Any, mask: Any) -> None:
    """Refuse a type or a shape that is no image, without reading any value."""
    if np.dtype(y.dtype).kind not in "buifc":
        given = f"an array of {y.dtype}" if y.shape else type(y.item()).__name__
        raise TypeError(f"y must be an array of numbers, not {given}.")
    if not y.shape or 0 in y.shape:
        problem = f"empty, with shape {y.shape}" if y.shape else "a single number"
        raise ValueError(f"y is {problem}. Pass a signal, an image or a volume.")
    if mask is not None and mask.shape != y.shape:
        raise ValueError(f"mask has shape {mask.shape}, but y has shape {y.shape}.")


def fitted_mask(mask: Any, y: Any, shape: tuple[int, ...]) -> Any:
    """Unwrap a mask. One that names its axes may leave some out."""
    if mask is None:
        return None
    values = aligned(mask, y)
    named = len(values.shape) == len(shape) > len(axis_names(mask)) > 0
    return np.broadcast_to(values, shape) if named else values


def _array_and_mask(y: ArrayLike, mask: ArrayLike | None) -> tuple[Array, Array | None]:
    data = in_memory(y)
    mask = fitted_mask(mask, y, data.shape)
    check_array(data, mask)
    valid = ~np.ma.getmaskarray(data) if np.ma.is_masked(data) else None
    data = np.asarray(data)
    if mask is not None:
        mask = np.ma.filled(in_memory(mask), 0)
        if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
            raise ValueError("mask must hold only True (valid) and False, or 1 and 0.")
        valid = mask.astype(bool) if valid is None else valid & mask.astype(bool)
    return data, None if valid is None or valid.all() else valid
