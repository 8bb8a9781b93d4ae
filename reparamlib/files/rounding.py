"""Round an image for PNG and JPEG, which hold only 8-bit or 16-bit integers."""

import warnings

import numpy as np

from .picture import Picture

# The largest relative RMS change that rounding and clipping may cause. The value is a judgement,
# and `write_image` documents it.
TOLERANCE = 0.01
_ADVICE = "Write a .tif, .fits, .npy or .zarr file instead."


def check_single_image(axes: str, shape: tuple[int, ...], name: str) -> None:
    """Refuse anything but one grey or RGB image."""
    if not (axes == "YX" or (axes in ("YXS", "YXC") and shape[-1] == 3)):
        raise ValueError(
            f"{name} holds one grey or RGB image, not axes {axes} of shape {shape}. {_ADVICE}"
        )


def round_to_integers(picture: Picture, name: str, types: list[type]) -> np.ndarray:
    """Return the image in the first of `types` that changes it by no more than `TOLERANCE`.

    Any change gives a warning, and it is an error if no type fits. `name` is that of the format.
    """
    values = picture.data.whole()
    if values.dtype in types:
        return values
    if values.dtype.kind == "c" or not np.isfinite(values).all():
        raise ValueError(f"{name} cannot hold no-data, infinite or complex values. {_ADVICE}")
    values = values.astype(np.promote_types(values.dtype, np.float32), copy=False)
    nearest = np.rint(values)
    for dtype in types:
        maximum = np.iinfo(dtype).max
        rounded = np.clip(nearest, 0, maximum)
        clipped = np.count_nonzero(rounded != nearest)
        # Rather than clip, try a wider type, unless the original file had this bit depth.
        if clipped and dtype is not types[-1] and picture.metadata.get("dtype") != dtype:
            continue
        if np.array_equal(rounded, values):
            return rounded.astype(dtype)
        change = _norm(rounded - values) / _norm(values)
        if change <= TOLERANCE:
            also = f", and {clipped:,} were clipped to 0..{maximum}" if clipped else ""
            warnings.warn(
                f"{name} holds whole numbers: the values were rounded{also}, which changed the "
                f"image by {change:.2%}. A .tif file would keep them exactly.",
                stacklevel=5,
            )
            return rounded.astype(dtype)
    raise ValueError(
        f"{name} holds whole numbers from 0 to {maximum}, and rounding these values "
        f"({values.min():.3g} to {values.max():.3g}) would change the image by {change:.1%}. "
        + _ADVICE
    )


def _norm(values: np.ndarray) -> float:
    return float(np.sqrt(np.square(values, dtype=np.float64).sum()))
