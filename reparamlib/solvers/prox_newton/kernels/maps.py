"""The built-in maps in compiled form, for one line of pixels at a time.

Each map has a function that computes the fields of `local_numpy.LocalQuantities` in closed form.
A prime is a derivative in θ, η is the natural parameter, and σ is the logistic function.

The trust regions are judgements. They let x change by a factor of about e where a map is
exponential, and by about half where it is linear. Where the Fisher information x′η′ would tend to
zero or infinity with x, a term in `x_floor` bounds it.

Everything is float32. exp and log are polynomials, because a call into the maths library would stop
the compiler from vectorising a loop.
"""

from typing import Any

import numpy as np

from ...._jit import INNER, kernel
from ...._util.checks import Array

# A Python float would promote the arithmetic to float64, so every constant is converted.
f32 = np.float32
ZERO, HALF, ONE, TWO = f32(0), f32(0.5), f32(1), f32(2)

# log 2 = LN2_HIGH + LN2_LOW. The first has few bits, so its product with an exponent is exact.
LN2_HIGH, LN2_LOW = f32(0.693359375), f32(-2.12194440e-4)
LOG2_E = f32(1.442695)
MAX_EXPONENT = f32(80)  # float32 overflows at e^88.7.
EXPONENT_BIAS, MANTISSA_RANGE = f32(127), f32(2**23)  # of the IEEE 754 single-precision format

# The codes by which `evaluate` selects a map.
EXP, POISSON_HYBRID, LOG_EXP, LOGISTIC, BERNOULLI_HYBRID = range(5)
RECIPROCAL, NEG_EXP, SPECKLE_HYBRID = range(5, 8)
POISSON_IDENTITY, BERNOULLI_IDENTITY, SPECKLE_IDENTITY = range(8, 11)

# The quantities of a line are rows of one flat array, at constant offsets. That lets the compiler
# prove that they do not overlap. A row holds the longest line of a tile, with its halo and padding.
ROW_LENGTH = 592
QUANTITIES = 7
X, X_PRIME, ETA_PRIME, ETA_SECOND, MAX_DECREASE, MAX_INCREASE, FISHER = range(
    0, QUANTITIES * ROW_LENGTH, ROW_LENGTH
)


# Full fastmath would merge LN2_HIGH and LN2_LOW, so this function does not allow reassociation.
@kernel(**INNER, fastmath={"contract", "nnan", "ninf", "nsz"})
def _exp(u: Any) -> Any:
    """Return eᵘ as 2ⁿ eʳ, where u = n log 2 + r and |r| ≤ ½ log 2 (Cody and Waite's reduction).

    eʳ is its Taylor polynomial of degree 6, and 2ⁿ is built from its bit pattern.
    """
    u = min(max(u, -MAX_EXPONENT), MAX_EXPONENT)
    n = np.floor(u * LOG2_E + HALF)
    r = u - n * LN2_HIGH - n * LN2_LOW
    high_order = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
    two_to_n = np.int32((n + EXPONENT_BIAS) * MANTISSA_RANGE).view(np.float32)
    return two_to_n * (ONE + r * (ONE + r * (HALF + r * high_order)))


@kernel(**INNER)
def _log1p(u: Any) -> Any:
    """Return log(1 + u) for u in [0, 1], as 2 artanh s = 2 (s + s³/3 + …) with s = u / (2 + u).

    The last coefficient is 1/10 instead of 1/11, to make up for the terms that are left out.
    """
    s = u / (TWO + u)
    s2 = s * s
    high_order = f32(1 / 7) + s2 * (f32(1 / 9) + s2 * f32(1 / 10))
    return TWO * s * (ONE + s2 * (f32(1 / 3) + s2 * (f32(1 / 5) + s2 * high_order)))


@kernel(**INNER)
def _store(out: Array, j: int, *quantities: Any) -> None:
    """Store x, x′, η′, η″, the two limits of the trust region and the Fisher information."""
    out[X + j], out[X_PRIME + j], out[ETA_PRIME + j], out[ETA_SECOND + j] = quantities[:4]
    out[MAX_DECREASE + j], out[MAX_INCREASE + j], out[FISHER + j] = quantities[4:]


@kernel(**INNER)
def _exp_map(x_floor: Any, theta: Array, out: Array) -> None:
    """Evaluate `Exp`: x = e^θ and η = θ."""
    for j in range(theta.size):
        x = _exp(theta[j])
        _store(out, j, x, x, ONE, ZERO, ONE, ONE, x + x_floor)


@kernel(**INNER)
def _log_exp(k: Any, x_floor: Any, theta: Array, out: Array) -> None:
    """Evaluate `LogExp`: x = k softplus θ, η′ = σ(θ) / softplus θ and η″ = η′ (1 − σ(θ) − η′)."""
    fisher_floor = x_floor / (ONE + x_floor / k)
    # Three short loops let the processor overlap their long chains of dependent operations.
    # Two rows of `out` hold the intermediate values.
    for j in range(theta.size):
        out[X_PRIME + j] = _exp(-abs(theta[j]))
    for j in range(theta.size):
        out[X + j] = max(theta[j], ZERO) + _log1p(out[X_PRIME + j])
    for j in range(theta.size):
        exp_neg_abs, softplus = out[X_PRIME + j], out[X + j]
        sigmoid = (exp_neg_abs if theta[j] < 0 else ONE) / (ONE + exp_neg_abs)
        x, x_prime = k * softplus, k * sigmoid
        eta_prime = sigmoid / softplus
        eta_second = eta_prime * (ONE - sigmoid - eta_prime)
        radius = max(ONE, HALF * softplus)
        fisher = (x_prime + fisher_floor * eta_prime) * eta_prime
        _store(out, j, x, x_prime, eta_prime, eta_second, radius, radius, fisher)


@kernel(**INNER)
def _poisson_hybrid(k: Any, x_floor: Any, theta: Array, out: Array) -> None:
    """Evaluate `PoissonHybrid`: x = max(θ, 1/k) · e^min(kθ − 1, 0) and η′ = 1 / max(θ, 1/k)."""
    knot = ONE / k
    fisher_floor = x_floor / (ONE + x_floor * k)
    for j in range(theta.size):
        linear_part = max(theta[j], knot)
        x_prime = _exp(min(k * theta[j] - ONE, ZERO))
        eta_prime = ONE / linear_part
        eta_second = -eta_prime * eta_prime if theta[j] > knot else ZERO
        radius = max(knot, HALF * linear_part)
        fisher = (x_prime + fisher_floor * eta_prime) * eta_prime
        x = x_prime * linear_part
        _store(out, j, x, x_prime, eta_prime, eta_second, radius, radius, fisher)


@kernel(**INNER)
def _logistic_maps(hybrid: bool, k: Any, x_floor: Any, theta: Array, out: Array) -> None:
    """Evaluate `BernoulliHybrid` or `Logistic`, for which η = logit x and x′ = x (1 − x) η′.

    Below the knot, the odds are x / (1 − x) = knot_odds · e^(tail_slope · (θ − knot)). Between the
    knot and the centre, x = θ. For `Logistic` the knot is the centre. Both maps are symmetric about
    their centre, and float32 resolves only the lower tail, so θ is reflected into the lower half.
    """
    centre, knot = (HALF, k) if hybrid else (ZERO, ZERO)
    knot_odds, tail_slope = (k / (ONE - k), ONE / (k * (ONE - k))) if hybrid else (ONE, ONE)
    fisher_floor = x_floor / (ONE + x_floor * tail_slope)
    for j in range(theta.size):  # A row of `out` holds the odds until the second loop.
        reflected = min(theta[j], TWO * centre - theta[j])
        out[X + j] = knot_odds * _exp(tail_slope * (reflected - knot))
    for j in range(theta.size):
        reflected, odds = min(theta[j], TWO * centre - theta[j]), out[X + j]
        is_linear = reflected > knot
        reflected_x = reflected if is_linear else odds / (ONE + odds)
        variance = reflected_x * (ONE - reflected_x)
        radius = variance if is_linear else ONE / tail_slope
        eta_prime = ONE / radius
        eta_second = (TWO * theta[j] - ONE) * eta_prime * eta_prime if is_linear else ZERO
        x = ONE - reflected_x if theta[j] > centre else reflected_x
        fisher = (variance + fisher_floor) * eta_prime * eta_prime
        _store(out, j, x, variance * eta_prime, eta_prime, eta_second, radius, radius, fisher)


@kernel(**INNER)
def _reciprocal(theta: Array, out: Array) -> None:
    """Evaluate `Reciprocal`: x = 1/θ and η = −θ. θ may halve or double."""
    for j in range(theta.size):
        x = ONE / theta[j]
        _store(out, j, x, -x * x, -ONE, ZERO, HALF * theta[j], theta[j], x * x)


@kernel(**INNER)
def _neg_exp(theta: Array, out: Array) -> None:
    """Evaluate `NegExp`: x = e^−θ and η = −e^θ. The Fisher information is 1."""
    for j in range(theta.size):
        exp_theta = _exp(theta[j])
        _store(out, j, ONE / exp_theta, -ONE / exp_theta, -exp_theta, -exp_theta, ONE, ONE, ONE)


@kernel(**INNER)
def _speckle_hybrid(k: Any, theta: Array, out: Array) -> None:
    """Evaluate `SpeckleHybrid`: −η = 1/x = k e^min(θ, 0) · (1 + max(θ, 0))."""
    for j in range(theta.size):
        linear_part = ONE + max(theta[j], ZERO)
        exp_part = k * _exp(min(theta[j], ZERO))
        x = ONE / (exp_part * linear_part)
        decay_rate = x * exp_part  # −x′/x
        eta_second = -exp_part if theta[j] <= 0 else ZERO
        radius = max(ONE, HALF * linear_part)
        fisher = decay_rate * decay_rate
        _store(out, j, x, -x * decay_rate, -exp_part, eta_second, radius, radius, fisher)


@kernel(**INNER)
def _poisson_identity(x_floor: Any, theta: Array, y: Array, out: Array) -> None:
    """Evaluate `Identity` for Poisson noise: η = log x. Where y = 0, x may go all the way to 0."""
    for j in range(theta.size):
        x = theta[j]
        max_decrease, max_increase = HALF * x if y[j] > 0 else x, x + x_floor
        fisher = ONE / (x + x_floor)
        _store(out, j, x, ONE, ONE / x, -ONE / (x * x), max_decrease, max_increase, fisher)


@kernel(**INNER)
def _bernoulli_identity(x_floor: Any, theta: Array, y: Array, out: Array) -> None:
    """Evaluate `Identity` for Bernoulli noise: η = logit x. x may reach 0 or 1 where y does."""
    for j in range(theta.size):
        x, complement = theta[j], ONE - theta[j]
        eta_prime = ONE / (x * complement)
        eta_second = (x - complement) * eta_prime * eta_prime
        max_decrease = min(HALF * x if y[j] > 0 else x, complement + x_floor)
        max_increase = min(HALF * complement if y[j] < 1 else complement, x + x_floor)
        fisher = ONE / (x * complement + x_floor)
        _store(out, j, x, ONE, eta_prime, eta_second, max_decrease, max_increase, fisher)


@kernel(**INNER)
def _speckle_identity(theta: Array, out: Array) -> None:
    """Evaluate `Identity` for speckle: η = −1/x. x may halve or double."""
    for j in range(theta.size):
        x = theta[j]
        eta_prime = ONE / (x * x)
        _store(out, j, x, ONE, eta_prime, -TWO * eta_prime / x, HALF * x, x, eta_prime)


@kernel(**INNER)
def evaluate(code: int, k: Any, x_floor: Any, theta: Array, y: Array, out: Array) -> None:
    """Fill `out` with the local quantities of one line, of at most `ROW_LENGTH` pixels."""
    if code == LOG_EXP:
        _log_exp(k, x_floor, theta, out)
    elif code == EXP:
        _exp_map(x_floor, theta, out)
    elif code == POISSON_HYBRID:
        _poisson_hybrid(k, x_floor, theta, out)
    elif code in (LOGISTIC, BERNOULLI_HYBRID):
        _logistic_maps(code == BERNOULLI_HYBRID, k, x_floor, theta, out)
    elif code == NEG_EXP:
        _neg_exp(theta, out)
    elif code == SPECKLE_HYBRID:
        _speckle_hybrid(k, theta, out)
    elif code == RECIPROCAL:
        _reciprocal(theta, out)
    elif code == POISSON_IDENTITY:
        _poisson_identity(x_floor, theta, y, out)
    elif code == BERNOULLI_IDENTITY:
        _bernoulli_identity(x_floor, theta, y, out)
    elif code == SPECKLE_IDENTITY:
        _speckle_identity(theta, out)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def evaluate_range(
    code: int, k: Any, x_floor: Any, theta: Array, y: Array, first: int, scratch: Array, out: Array
) -> None:
    """Write the first `len(out)` local quantities of the flat `theta[first:]` into `out`'s rows."""
    for start in range(first, theta.size, ROW_LENGTH):
        stop = min(start + ROW_LENGTH, theta.size)
        evaluate(code, k, x_floor, theta[start:stop], y[start:stop], scratch)
        for row in range(len(out)):
            source, target = scratch[row * ROW_LENGTH :], out[row][start:stop]
            for j in range(target.size):
                target[j] = source[j]
