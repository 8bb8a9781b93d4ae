"""Prepare a notebook's kernel for a chapter."""

import logging

import ipywidgets
import numpy as np
from IPython import get_ipython
from IPython.display import display


class _TemporaryNotice(logging.Handler):
    """Show a log message until its cell ends. As a widget, it stays out of the stored output."""

    def __init__(self) -> None:
        super().__init__()
        self.labels: list[ipywidgets.Label] = []

    def emit(self, record: logging.LogRecord) -> None:
        label = ipywidgets.Label(record.getMessage())
        self.labels.append(label)
        bundle = label._repr_mimebundle_()
        del bundle["text/plain"]
        display(bundle, raw=True)

    def clear(self, _: object = None) -> None:
        while self.labels:
            self.labels.pop().layout.display = "none"


_NOTICE = _TemporaryNotice()


def setup() -> None:
    """Prepare the notebook for a chapter.

    NumPy then prints three decimals, your own plots get the style of the course, and notices of a
    one-time wait disappear when their cell ends.
    """
    shell = get_ipython()
    if shell is None:
        return
    np.set_printoptions(precision=3, suppress=True, legacy="1.25")
    shell.events.register("post_run_cell", _NOTICE.clear)
    # These announce a wait that happens once: compiling the solver, and listing the fonts.
    for name in ("reparamlib", "matplotlib.font_manager"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [_NOTICE], False

    import matplotlib

    from .style import RC

    matplotlib.rcParams.update(RC)
