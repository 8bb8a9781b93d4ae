"""The one look of every figure."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler

# Okabe and Ito's palette, which survives colour blindness. The reparameterized estimate is blue,
# the baseline orange, the truth black and the data grey.
COLORS = {
    "blue": "#0072B2",
    "orange": "#E69F00",
    "green": "#009E73",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "red": "#D55E00",
    "black": "#000000",
    "grey": "#A0A0A0",
}
NO_DATA = "#B9CDE0"
DPI = 120
WIDTH = 9.6  # inches

RC: dict[Any, Any] = {
    "axes.grid": False,
    "axes.edgecolor": "#555555",
    "axes.labelsize": 10.5,
    "axes.prop_cycle": cycler(color=list(COLORS.values())),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.dpi": DPI,
    "figure.facecolor": "white",
    "font.family": "DejaVu Sans",
    "font.size": 10,
    "image.cmap": "gray",
    "image.interpolation": "nearest",
    "legend.fontsize": 10,
    "legend.frameon": False,
    "lines.linewidth": 2,
    "lines.markersize": 5,
    "xtick.labelsize": 9.5,
    "ytick.labelsize": 9.5,
}

# JupyterLab runs widget callbacks beside the running cell, and matplotlib's settings are global.
_LOCK = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the course's look, one thread at a time."""
    with _LOCK, matplotlib.rc_context(RC):
        yield
