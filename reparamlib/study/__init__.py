"""The paper's experiments: empirical risk, the best method, and the tradeoff with solver time.

`empirical_risk` measures a few methods in memory. `run_study` runs every experiment into a
folder, as `reparamlib study` does, and `read_results` reads such a folder.
"""

from .images import bundled_images
from .phantom import shepp_logan
from .results import Results
from .risk import Risk, best_method, empirical_risk
from .run import run_study
from .scoring import Method, Score, relative_error
from .tables import read_results
from .tradeoff import Trace, trace_sparsa

__all__ = [
    "Method",
    "Results",
    "Risk",
    "Score",
    "Trace",
    "best_method",
    "bundled_images",
    "empirical_risk",
    "read_results",
    "relative_error",
    "run_study",
    "shepp_logan",
    "trace_sparsa",
]
