"""Choose the pace: θ's step at a pixel, times the data term's curvature there."""

import math

BALANCE = 1.5  # the dual's movement over the primal's, near which all scales settle fastest
FASTEST = 0.3  # Longer steps leave the trust of the quadratic model.
USUAL = 4  # the pace times the sweeps so far, which suits photographs
_SLOWEST = 2  # the same product; less would stall θ
_HEAD_START = 24  # sweeps that a start from coarse grids is worth
_SETTLING = 32  # sweeps during which the start's own errors hide the balance
_MEMORY = 6  # The balance is averaged over this fraction of the sweeps so far: a sixth.


class Pace:
    """Shorten θ's steps while p is the one that lags, and lengthen them while θ is.

    Large flat areas need short steps, and areas that the data hardly hold need long ones.
    After n sweeps the pace may change only as fast as n² or 1/n². A quicker controller pumps
    the slow waves that run between θ and p, and the iterates never settle.
    """

    def __init__(self, sweeps: int) -> None:
        self.sweeps, self.imbalance = sweeps, 0.0
        self.value = USUAL / (sweeps + _HEAD_START)

    def update(self, primal: float, dual: float, sweeps: int) -> None:
        """Adapt to how far θ and p moved in the last `sweeps`, each in its own metric."""
        self.sweeps += sweeps
        clock = self.sweeps + _HEAD_START
        if primal > 0 and dual > 0:
            fresh = min(1, _MEMORY * sweeps / clock)
            self.imbalance += fresh * (math.log(BALANCE * primal / dual) - self.imbalance)
        if self.sweeps < _SETTLING:
            self.value = USUAL / clock
        else:
            self.value *= math.exp(min(max(self.imbalance, -1), 1) * 2 * sweeps / clock)
            self.value = min(max(self.value, _SLOWEST / clock), FASTEST)
