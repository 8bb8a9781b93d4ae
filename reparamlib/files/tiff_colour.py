"""Interpret the samples of a TIFF page: alpha, palettes and inverted grey values."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .picture import Stored, Window, convert, take

# The values of the PhotometricInterpretation tag. MOSAIC is a colour filter array.
MINISWHITE, PALETTE, YCBCR, MOSAIC = 0, 3, 6, 32803
# The interpretations whose samples are not intensities, with their names for the error message.
NOT_INTENSITY = {5: "amounts of ink (CMYK)", YCBCR: "YCbCr", **dict.fromkeys((8, 9, 10), "Lab")}
# The values of the ExtraSamples tag.
UNSPECIFIED_SAMPLE, PREMULTIPLIED_ALPHA, STRAIGHT_ALPHA = 0, 1, 2
ALPHA_SAMPLES = (PREMULTIPLIED_ALPHA, STRAIGHT_ALPHA)


def split_alpha(stored: Stored, axis: int) -> tuple[Stored, Stored]:
    """Return the colour samples and the alpha, which is the last sample along `axis`."""
    colours = stored.shape[axis] - 1
    if colours > 1:
        data = replace(stored, shape=(*stored.shape[:axis], colours, *stored.shape[axis + 1 :]))
    else:
        data = take(stored, axis, 0)
    return data, take(stored, axis, colours)


def as_intensity(stored: Stored, page: Any) -> Stored:
    """Invert a page in which zero is white, or replace palette indices with their colours."""
    if page.photometric == MINISWHITE and stored.dtype.kind in "bu":
        return convert(stored, partial(_invert, page.bitspersample))
    if page.photometric != PALETTE:
        return stored
    table = page.colormap.T
    # A TIFF palette has 16 bits. Writers multiply 8-bit colours by one of these two factors.
    for factor in (257, 256):
        if not (table % factor).any():
            table = (table // factor).astype(np.uint8)
            break
    is_grey = (table == table[:, :1]).all()
    colour_axis = () if is_grey else (3,)
    reader = partial(_read_colours, stored.read, table[:, 0] if is_grey else table)
    shape, chunks = stored.shape + colour_axis, stored.chunks + colour_axis
    return Stored(stored.path, reader, shape, table.dtype, chunks)


def _invert(bits: int, values: np.ndarray) -> np.ndarray:
    return ~values if values.dtype == bool else values.dtype.type(2**bits - 1) - values


def _read_colours(read: Any, table: np.ndarray, window: Window) -> np.ndarray:
    if table.ndim == 2:
        table, window = table[:, window[-1]], window[:-1]
    return table[read(window).astype(np.uint16)]
