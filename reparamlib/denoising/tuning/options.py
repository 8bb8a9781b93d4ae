"""The arguments of `denoise` that steer the tuning."""

from dataclasses import dataclass

import numpy as np

from ..._util.checks import Seed, check_instance, finite_number, positive_number
from ...regularizers import Regularizer


@dataclass(frozen=True)
class Options:
    """What the caller of `denoise` has fixed. A `k`, `tau` or `regularizer` of None is chosen."""

    k: float | None = None
    tau: float | None = None
    regularizer: Regularizer | None = None
    refine: bool = True
    rng: Seed = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.refine, bool | np.bool_):
            raise TypeError(f"refine must be True or False, not {self.refine!r}.")
        if self.k is not None:
            finite_number("k", self.k)
        if self.tau is not None:
            object.__setattr__(self, "tau", positive_number("tau", self.tau, or_zero=True))
        if self.regularizer is not None:
            check_instance("regularizer", self.regularizer, Regularizer, "TV()")
