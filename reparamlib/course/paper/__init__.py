"""The paper's figures, drawn from a study: `python -m reparamlib.course.paper`."""

from .committed import committed_results
from .curves import gain_plot, maps_plot, regularizers_plot, risk_plot, tradeoff_plots
from .pictures import phantom_row, zoomed

__all__ = [
    "committed_results",
    "gain_plot",
    "maps_plot",
    "phantom_row",
    "regularizers_plot",
    "risk_plot",
    "tradeoff_plots",
    "zoomed",
]
