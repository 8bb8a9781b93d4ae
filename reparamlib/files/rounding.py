"""Fitting an image into a format that holds only small whole numbers."""

import warnings

import numpy as np

from .picture import Picture

TOLERANCE = 0.01
WAY_OUT = "Write a .tif, .fits, .npy or .zarr file instead."


def check_flat(axes: str, shape: tuple[int, ...], name: str) -> None:
    """Refuse anything but one grey or RGB image."""
    if not (axes == "YX" or (axes in ("YXS", "YXC") and shape[-1] == 3)):
        raise ValueError(
            f"{name} holds one grey or RGB image, not axes {axes} of shape {shape}. {WAY_OUT}"
        )


def whole_numbers(picture: Picture, name: str, types: list[type]) -> np.ndarray:
    """Round to the first of `types` that changes the image by under 1%, and say so; or refuse."""
    values = picture.data.whole()
    if values.dtype in types:
        return values
    if values.dtype.kind == "c" or not np.isfinite(values).all():
        raise ValueError(f"{name} cannot hold no-data, infinite or complex values. {WAY_OUT}")
    values = values.astype(np.promote_types(values.dtype, np.float32), copy=False)
    nearest = np.rint(values)
    for dtype in types:
        top = np.iinfo(dtype).max
        rounded = np.clip(nearest, 0, top)
        clipped = np.count_nonzero(rounded != nearest)
        # Only a file that came with this depth may lose its overshoot; others get more bits.
        if clipped and dtype is not types[-1] and picture.metadata.get("dtype") != dtype:
            continue
        if np.array_equal(rounded, values):
            return rounded.astype(dtype)
        change = _norm(rounded - values) / _norm(values)
        if change <= TOLERANCE:
            also = f", and {clipped:,} were clipped to 0..{top}" if clipped else ""
            warnings.warn(
                f"{name} holds whole numbers: the values were rounded{also}, which changed the "
                f"image by {change:.2%}. A .tif file would keep them exactly.",
                stacklevel=5,
            )
            return rounded.astype(dtype)
    raise ValueError(
        f"{name} holds whole numbers from 0 to {top}, and rounding these values "
        f"({values.min():.3g} to {values.max():.3g}) would change the image by {change:.1%}. "
        + WAY_OUT
    )


def _norm(values: np.ndarray) -> float:
    return float(np.sqrt(np.square(values, dtype=np.float64).sum()))
