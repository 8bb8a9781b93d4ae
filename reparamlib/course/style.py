"""The colours, size and matplotlib settings that all figures use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from cycler import cycler

# This is Okabe and Ito's palette, which colour-blind readers can tell apart. The reparameterized
# estimate is blue, the baseline orange, the truth black and the data grey.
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
NO_DATA = "#B9CDE0"  # the colour of missing pixels, a pale blue
DPI = 120
WIDTH = 9.6  # inches

RC = matplotlib.rc_params_from_file(
    Path(__file__).with_name("course.mplstyle"), fail_on_error=True, use_default_template=False
)
RC.update({"axes.prop_cycle": cycler(color=list(COLORS.values())), "figure.dpi": DPI})

# JupyterLab runs widget callbacks beside the running cell, and matplotlib's settings are global.
_LOCK = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """Apply the course's matplotlib settings within a block, for one thread at a time."""
    with _LOCK, matplotlib.rc_context(RC):
        yield
