"""The adaptive step size of the PDHG iterations for TV and Huber.

The primal step of a pixel is r / I, where I is the pixel's Fisher information in the objective
divided by τ. The *relative step* r has no unit, and is the same for all pixels. The dual steps are
the longest that are stable, so they grow as r shrinks. Wide flat areas converge fastest with a
small r, and areas that the data hardly constrain converge fastest with a large one.

The rule resembles the residual balancing of Goldstein, Li and Yuan, "Adaptive primal-dual splitting
methods for statistical learning and image processing", 2015.
"""

import math

# These values are empirical, not derived. `python -m benchmarks.solver cases` shows their effect.

# After n iterations, the default is r = DEFAULT_STEP_SCALE / n. This suits photographs.
DEFAULT_STEP_SCALE = 4
# r stays above _MIN_STEP_SCALE / n, because θ would stall with shorter steps.
_MIN_STEP_SCALE = 2
# The largest r. Longer steps leave the trust region of the quadratic model.
_MAX_RELATIVE_STEP = 0.3
# The ratio of the dual change to the primal change near which all spatial scales converge fastest.
_TARGET_RATIO = 1.5
# The number of iterations that the coarse-to-fine start is worth. It is added to n.
_START_ITERATIONS = 24
# The number of iterations for which r keeps its default, since the errors of the start distort
# the ratio at first.
_BURN_IN_ITERATIONS = 32
# The ratio is averaged over about the last n / _AVERAGING_RATE iterations.
_AVERAGING_RATE = 6


class AdaptiveStep:
    """Adapt r so that the primal and the dual variable change at balanced rates.

    With b a moving average of log(1.5 · primal change / dual change), the rule is

        d log r / d log n = 2 · clip(b, −1, 1).

    So r grows while θ is the variable that still has far to go, and shrinks while p is. It changes
    no faster than n² or 1/n². A faster rule amplifies the slow oscillations between θ and p, and
    the iterates never converge.

    Attributes
    ----------
    relative_step : float
        The r for the next outer iteration.
    iterations : int
        The PDHG iterations so far, including those that a warm start counts as.
    """

    def __init__(self, prior_iterations: int) -> None:
        self.iterations = prior_iterations
        self.relative_step = DEFAULT_STEP_SCALE / (prior_iterations + _START_ITERATIONS)
        self._log_imbalance = 0.0

    def update(self, primal_change: float, dual_change: float, iterations: int) -> None:
        """Adapt to the squared changes of θ and p during the last `iterations` (see `Change`)."""
        self.iterations += iterations
        n = self.iterations + _START_ITERATIONS
        if primal_change > 0 and dual_change > 0:
            latest = math.log(_TARGET_RATIO * primal_change / dual_change)
            averaging_weight = min(1, _AVERAGING_RATE * iterations / n)
            self._log_imbalance += averaging_weight * (latest - self._log_imbalance)
        if self.iterations < _BURN_IN_ITERATIONS:
            self.relative_step = DEFAULT_STEP_SCALE / n
            return
        exponent = 2 * min(max(self._log_imbalance, -1), 1)
        proposed = self.relative_step * math.exp(exponent * iterations / n)
        self.relative_step = min(max(proposed, _MIN_STEP_SCALE / n), _MAX_RELATIVE_STEP)
