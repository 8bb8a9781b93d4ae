"""Every check on a user's y, mask and exposure.

`unwrap_arguments` checks types and shapes without reading any value. `validate_scene` checks all
the values of a scene, or of a sample that stands in for it. It includes `check_values` and
`check_units`, which are the checks that still make sense on a part of a scene.
"""

from typing import Any

import numpy as np

from .._util.checks import Array, NoValidPixel, warn
from .._util.containers import packing, unwrap
from .._util.messages import IMAGE_NAME, MASK_ADVICE, Message, format_message
from ..noise import NoiseModel
from .axes import aligned, axis_names
from .missing import warn_if_container_masks_much
from .raw import RawData
from .sentinels import refuse_huge_sentinels, warn_of_sentinels


def unwrap_arguments(y: Any, mask: Any, exposure: Any) -> tuple[Any, Any, Any]:
    """Take the arrays out of their containers, and check their types and shapes.

    A mask or an exposure that names its axes is aligned with `y`, and may leave some axes out.
    """
    values = unwrap(y)
    shape = tuple(values.shape)
    if np.dtype(values.dtype).kind not in "buifc":
        given = f"an array of {values.dtype}" if shape else type(values.item()).__name__
        raise TypeError(f"y must be an array of numbers, not {given}.")
    if not shape or 0 in shape:
        problem = f"empty, with shape {shape}" if shape else "a single number"
        raise ValueError(f"y is {problem}. Pass a signal, an image or a volume.")
    if mask is not None:
        named_axis_count, mask = len(axis_names(mask)), aligned(mask, y)
        if 0 < named_axis_count < len(shape) == len(mask.shape):
            mask = np.broadcast_to(mask, shape)
        if mask.shape != shape:
            raise ValueError(f"mask has shape {mask.shape}, but y has shape {shape}.")
    if exposure is not None:
        exposure = aligned(exposure, y)
        check_exposure_shape(exposure, shape)
    return values, mask, exposure


def check_exposure_shape(exposure: Any, shape: tuple[int, ...]) -> None:
    """Refuse an exposure that is no array of real numbers, or does not broadcast to `shape`."""
    if np.dtype(exposure.dtype).kind not in "buif":
        raise TypeError(f"The exposure must be an array of real numbers, not of {exposure.dtype}.")
    lengths = zip(exposure.shape[::-1], shape[::-1], strict=False)
    if len(exposure.shape) > len(shape) or any(n not in (1, size) for n, size in lengths):
        text = "The exposure has shape {}, which does not broadcast to {}, the shape of {}.{}"
        hint = Message(" For channels last, pass exposure[..., None].")
        raise ValueError(format_message(text, exposure.shape, shape, IMAGE_NAME, hint))


def warn_of_metadata(y: Any, noise: NoiseModel) -> None:
    """Warn of what a container states about `y` that the user may not expect."""
    warn_if_container_masks_much(y)
    _warn_if_packed(y, noise)


def _warn_if_packed(y: Any, noise: NoiseModel) -> None:
    """Warn if a container states a scale or an offset that changes the statistics of speckle.

    For counts, the gain and the offset of the noise model play that part.
    """
    scale, offset = packing(y) or (1, 0)
    in_decibels = getattr(noise, "scale", None) == "db"
    if noise._multiplicative and np.any((offset != 0) | (in_decibels & (scale != 1))):
        warn(
            f"y is packed: its physical values are y * {np.squeeze(scale)} + {np.squeeze(offset)}. "
            "Pass those, or the noise model will not fit."
        )


def validate_scene(raw: RawData) -> None:
    """Refuse data that the noise model cannot describe, and warn of doubtful values."""
    check_values(raw)
    if not raw.valid_values.size:
        hint = Message(" In mask, True means valid.")
        causes = "NaN or masked" if raw.exposure is None else "NaN, masked or without exposure"
        text = "{} has no valid pixel: all are {}.{}"
        raise NoValidPixel(format_message(text, IMAGE_NAME, causes, hint))
    check_units(raw, scene_level=0.0)
    raw.noise._warn_of_values(raw.valid_values, *raw.extremes)
    warn_of_sentinels(raw)


def check_values(raw: RawData) -> None:
    """Refuse values that no part of any scene can hold."""
    if raw.mask is not None and raw.mask.dtype != bool and not np.isin(raw.mask, (0, 1)).all():
        raise ValueError("mask must hold only True (valid) and False, or 1 and 0.")
    if raw.exposure is not None:
        check_exposure(raw.exposure, raw.noise)
    if not raw.valid_values.size:
        return
    if np.isinf(raw.extremes).any():
        text = "{} has {} infinite values. Set them to NaN, or {}."
        count = np.isinf(raw.valid_values).sum()
        raise ValueError(format_message(text, IMAGE_NAME, count, MASK_ADVICE))
    raw.noise._check_range(raw.valid_values, *raw.extremes)
    refuse_huge_sentinels(raw)


def check_units(raw: RawData, scene_level: float) -> None:
    """Refuse values that, taken together, are plainly not in the units of the noise model.

    If they may be a dark tile of a larger scene, `scene_level` is that scene's typical x.
    Otherwise it is zero.
    """
    if raw.valid_values.size:
        raw.noise._check_units(raw.valid_values, *raw.extremes, scene_level)


def check_exposure(exposure: Array, noise: NoiseModel) -> None:
    """Refuse an exposure that is negative or infinite, or that the noise model cannot have."""
    if not noise._takes_exposure:
        raise ValueError(f"An exposure is for Poisson noise, not for {type(noise).__name__}.")
    if count := np.count_nonzero((exposure < 0) | np.isinf(exposure)):
        raise ValueError(
            f"The exposure has {count} negative or infinite values, and runs from "
            f"{exposure.min():g} to {exposure.max():g}. Set it to zero where there are no data."
        )
