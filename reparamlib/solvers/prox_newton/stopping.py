"""The stopping rule for TV and Huber, which estimates the distance left from the iterates' speed.

The rule is a heuristic of this library, not a bound. Its constants were calibrated with
`python -m benchmarks.stopping`, which measures the true distance at the stop on random problems.
"""

import math

from ...datafit import DataTerm
from .step_size import DEFAULT_STEP_SCALE
from .tv_pdhg import INNER_ITERATIONS, Change

# The iterates of a small problem can pause far from the minimiser. This many iterations outlast
# every pause that has been observed.
_PAUSE_ITERATIONS = 256
# The work, in pixels times iterations, that takes about a millisecond and so costs nothing.
_NEGLIGIBLE_WORK = 2**19

# The least number of iterations n that the estimate assumes, even after one outer iteration.
MIN_ASSUMED_ITERATIONS = 24
# The weight of a squared change of θ at an invalid pixel, relative to one at a valid pixel.
# Such a change reaches the valid pixels only later, and much weakened.
_INVALID_PIXEL_WEIGHT = 0.01

# The factor for holes is 1 + _HOLE_SLOPE · (the fraction of invalid pixels), up to the maximum.
_HOLE_SLOPE = 3
_MAX_HOLE_FACTOR = 2
# The extra iterations that flat areas need, for each unit by which τσ exceeds one. Here σ is the
# standard deviation of the noise in θ.
_ITERATIONS_PER_EXCESS_TAU = 128
# The factor for stagnation is _STAGNATION_SLOPE times the ratio of the basic estimate to its value
# at n/2, clipped to the range. An estimate that has halved therefore gets the factor 0.8.
_STAGNATION_SLOPE = 1.6
_STAGNATION_RANGE = (0.75, 2)
# The factor for stagnation after the first outer iteration, when there is no earlier estimate.
_FIRST_STAGNATION_FACTOR = 4
# The largest multiple of the default step that the factor for long steps takes into account.
_MAX_STEP_EXCESS = 4


def min_iterations(pixels: int) -> int:
    """Return the number of PDHG iterations to make whatever the stopping rule says.

    A small problem has only a few slow modes of oscillation. They can all be at a turning point
    at once, which looks like convergence.
    """
    return min(_PAUSE_ITERATIONS, _NEGLIGIBLE_WORK // pixels)


def iterate_speed(change: Change, relative_step: float, noise_scale: float) -> float:
    """Return the distance moved in one PDHG iteration, on the scale of `stopping.distance`.

    That scale is the larger of ‖Δx‖/‖x‖ and the rms change in standard deviations of the noise,
    divided by `NOISE_TOLERANCE_FACTOR`. The second follows from `change.primal`, which is
    Σ Δθ² / t. A pixel's primal step is t = r τ σ², with r the relative step and σ the standard
    deviation of its noise in θ. So Σ Δθ² / σ² = r τ · `change.primal`, and `noise_scale` is τ
    divided by the number of valid pixels and by the square of that factor.
    """
    at_invalid_pixels = change.primal - change.primal_valid
    primal = change.primal_valid + _INVALID_PIXEL_WEIGHT * at_invalid_pixels
    squared_relative = change.image / change.image_norm
    squared_in_noise = primal * relative_step * noise_scale
    return math.sqrt(max(squared_relative, squared_in_noise)) / INNER_ITERATIONS


class DistanceEstimator:
    """Estimate the distance from the minimiser, given the speed of the iterates.

    If the distance after n iterations is C/n, the speed is C/n², and so

        distance = n · speed.

    The distance usually falls faster, which makes this basic estimate cautious. Four factors
    correct it where a slow component of the error could hide behind fast ones: for stagnation,
    for long primal steps, for holes in the data, and for heavy smoothing.
    """

    def __init__(self, data: DataTerm, tau: float) -> None:
        self._basic_estimates: list[float] = []
        # No data constrain θ inside a hole, so it converges slowly, and so do the pixels around.
        invalid_fraction = 1 - data.pixels / data.y.size
        self._hole_factor = min(_MAX_HOLE_FACTOR, 1 + _HOLE_SLOPE * invalid_fraction)
        # Heavy smoothing makes wide flat areas, which take more iterations to level out. The limit
        # is the number of iterations in which information crosses the image and returns.
        excess_tau = max(tau / data.precision - 1, 0)
        self._delay = min(_ITERATIONS_PER_EXCESS_TAU * excess_tau, 2 * max(data.y.shape))

    def update(self, speed: float, iterations: int, relative_step: float) -> float:
        """Record the speed after an outer iteration, and return the estimated distance."""
        basic = speed * max(iterations, MIN_ASSUMED_ITERATIONS)
        history = self._basic_estimates
        halfway = history[(len(history) - 1) // 2] if history else 0.0
        history.append(basic)

        stagnation_factor: float = _FIRST_STAGNATION_FACTOR
        if halfway:
            low, high = _STAGNATION_RANGE
            stagnation_factor = min(max(_STAGNATION_SLOPE * basic / halfway, low), high)
        # Long primal steps mean short dual steps, and the speed does not measure the dual variable.
        step_excess = relative_step * iterations / DEFAULT_STEP_SCALE
        step_factor = min(max(step_excess, 1), _MAX_STEP_EXCESS) ** 0.5
        smoothing_factor = 1 + self._delay / iterations
        return basic * stagnation_factor * step_factor * self._hole_factor * smoothing_factor
