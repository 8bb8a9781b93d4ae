"""The figures, controls and exercise checks that the notebooks use.

A figure is a row of panels, each a `Picture` or a `Plot`. `show` draws it once, and `live` draws
it again whenever a control moves. Names load on first use, so that the parts of this package that
only need matplotlib work without ipywidgets. `__init__.pyi` lists them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
