"""What the notebooks use to draw, to move sliders and to check answers.

A figure is a row of panels, each a `Picture` or a `Plot`. `show` draws it once, and `live` draws
it again whenever a control moves. Names load on first use, so that the parts of this package that
only need matplotlib work without ipywidgets.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .controls import choice, slider
    from .exercises import check
    from .figures import show, table
    from .notebook import setup
    from .panels import Bars, Dots, Level, Line, Map, Marker, Picture, Plot
    from .scenes import best_tau, cells, error, photo
    from .widget import live
    from .workbench import Workbench

__all__ = [
    "Bars",
    "Dots",
    "Level",
    "Line",
    "Map",
    "Marker",
    "Picture",
    "Plot",
    "Workbench",
    "best_tau",
    "cells",
    "check",
    "choice",
    "error",
    "live",
    "photo",
    "setup",
    "show",
    "slider",
    "table",
]

_HOMES = {
    "controls": ["choice", "slider"],
    "exercises": ["check"],
    "figures": ["show", "table"],
    "notebook": ["setup"],
    "panels": ["Bars", "Dots", "Level", "Line", "Map", "Marker", "Picture", "Plot"],
    "scenes": ["best_tau", "cells", "error", "photo"],
    "widget": ["live"],
    "workbench": ["Workbench"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
