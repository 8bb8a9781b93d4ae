"""Radar speckle."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, positive_number, warn
from .._util.containers import with_nan
from .._util.messages import IMAGE_NAME, MASK_ADVICE, format_message, format_settings
from .base import HOLD_OUT_FRACTION, Draw, HeldOut, NoiseModel, ratio
from .vst import VST

# The thresholds of the checks are judgements.
# So many exact zeros in a line, in pixels, are a gap in the scene and not speckle.
_MIN_GAP_LENGTH = 4
# The sum of the negative intensities, as a fraction of that of the positive ones, above which the
# values are not intensities. Subtracting thermal noise leaves far less than this in a whole scene.
_MAX_NEGATIVE_FRACTION = 0.25
# The same for a dark tile of a scene. It may be all thermal noise, and so about half negative.
_MAX_NEGATIVE_FRACTION_IN_TILE = 2.0
# The I and Q parts of a complex image have a mean within this fraction of their mean magnitude.
_MAX_IQ_IMBALANCE = 0.05
# The factor on the correlation of the held-out fractions. It is empirical: see `Speckle._thin`.
_THINNING_CORRELATION_FACTOR = 0.75
# The probability of each tail outside the plausible range: about that of 3σ for a Gaussian.
_TAIL_PROBABILITY = 1e-3


class _Logarithm(VST):
    """z = log(1 + x/shift), which makes multiplicative noise additive."""

    def _forward(self, x: Array) -> Array:
        return np.log(x / self.shift + 1)

    def _inverse(self, z: Array) -> Array:
        return self.shift * np.maximum(np.exp(z) - 1, 1e-3)  # Zero has no likelihood.

    def _unit_sigma(self, x: Array) -> Array:
        return x + self.shift

    def plausible_range(self) -> tuple[float, float]:
        """Return √S |log q| for the upper and the lower tail quantile q of Gamma(S, rate S)."""
        from scipy.special import gammaincinv

        looks = self.weight
        quantiles = gammaincinv(looks, [1 - _TAIL_PROBABILITY, _TAIL_PROBABILITY]) / looks
        below, above = (np.abs(np.log(np.maximum(quantiles, 1e-30))) * looks**0.5).tolist()
        return below, above


@dataclass(frozen=True)
class Speckle(NoiseModel):
    """Radar speckle: intensity y = x · Gamma(shape S, rate S), and φ = S (log x + y/x).

    Parameters
    ----------
    looks : float, optional
        The equivalent number of looks S. `denoise` estimates it if it is not given;
        everything else needs it.
    scale : {"intensity", "amplitude", "db"}
        How the data are stored. Complex data count as their intensity |y|².

    Examples
    --------
    >>> Speckle(looks=3, scale="db").standardize([-10, 0])
    array([0.1, 1. ])
    """

    looks: float | None = None
    scale: str = "intensity"
    family: ClassVar[str] = "speckle"
    _builtin_name, _multiplicative = family, True

    def __post_init__(self) -> None:
        if self.looks is not None:
            object.__setattr__(self, "looks", positive_number("looks", self.looks))
        if isinstance(self.scale, str):
            object.__setattr__(self, "scale", self.scale.lower())
        if self.scale not in ("intensity", "amplitude", "db"):
            raise ValueError(f"scale must be 'intensity', 'amplitude' or 'db', not {self.scale!r}.")

    @property
    def weight(self) -> float:
        """The number of looks."""
        if self.looks is None:
            raise ValueError(
                "The number of looks is not known. Pass it, as in Speckle(looks=3), "
                "or call denoise, which estimates it."
            )
        return self.looks

    def standardize(self, y: ArrayLike) -> Array:
        """Convert stored values to intensities. A negative amplitude stays negative."""
        y = with_nan(y)
        if np.iscomplexobj(y):
            return as_floats(y.real**2 + y.imag**2)
        y = as_floats(y)
        if self.scale == "db":
            return np.exp(y * float(np.log(10) / 10))
        return y * np.abs(y) if self.scale == "amplitude" else y

    def restore(self, x: ArrayLike) -> Array:
        """Convert intensities to the stored scale."""
        x = as_floats(x)
        if self.scale == "db":
            return 10 * np.log10(np.maximum(x, np.finfo(x.dtype).tiny))
        return np.sqrt(x) if self.scale == "amplitude" else x

    def nll_gradient(self, x: Array, y: Array) -> Array:
        """Return S (1 − y/x) / x."""
        return self.weight * ratio(1 - ratio(y, x), x)

    def nll_curvature(self, x: Array, y: Array) -> Array:
        """Return S (2y/x − 1) / x², which is negative where x > 2y."""
        return self.weight * ratio(2 * ratio(y, x) - 1, x**2)

    def variance_function(self, x: Array) -> Array:
        """Return x²."""
        return x**2

    def link(self, x: Array) -> Array:
        """Return −1/x."""
        return -1 / x

    def inverse_link(self, eta: Array) -> Array:
        """Return −1/η."""
        return -1 / eta

    def log_partition(self, eta: Array) -> Array:
        """Return −log(−η)."""
        return -np.log(-eta)

    def _nll(self, x: Array, y: Array) -> Array:
        x = np.maximum(x, np.finfo(x.dtype).tiny)
        return np.log(x) + ratio(y, x)

    def draw(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw an intensity, on the stored scale."""
        return self.restore(x * rng.gamma(self.weight, 1 / self.weight, x.shape))

    def _for_complex(self) -> "Speckle":
        return self if self.scale == "intensity" else replace(self, scale="intensity")

    def _check_range(self, stored: Array, low: float, high: float) -> None:
        with np.errstate(over="ignore"):
            brightest = self.standardize(high)
        if not np.isfinite(brightest):
            text = "{} reaches {:g}, too large for the scale {!r}. If such values are flags, {}."
            raise ValueError(format_message(text, IMAGE_NAME, high, self.scale, MASK_ADVICE))

    def _check_units(self, stored: Array, low: float, high: float, scene_level: float) -> None:
        if self.scale == "db" or low >= 0:
            return
        with np.errstate(over="ignore"):
            intensities = self.standardize(stored)
        negative_sum = -intensities.sum(where=intensities < 0)
        positive_sum = intensities.sum(where=intensities > 0)
        if negative_sum <= _MAX_NEGATIVE_FRACTION * positive_sum:
            return
        is_dark_tile = (
            negative_sum <= _MAX_NEGATIVE_FRACTION * scene_level * stored.size
            and negative_sum <= _MAX_NEGATIVE_FRACTION_IN_TILE * positive_sum
        )
        if is_dark_tile:
            return
        text = (
            "{} runs from {:g} to {:g}, with too much of it negative for an intensity or "
            "amplitude. These look like {}. If the negative values mark missing data, {}."
        )
        cause: str = format_message("decibels: pass {}", format_settings(scale="db"))
        if abs(negative_sum - positive_sum) < _MAX_IQ_IMBALANCE * (negative_sum + positive_sum):
            cause = "the I and Q parts of a complex image: pass I + iQ, or I² + Q²"
        raise ValueError(format_message(text, IMAGE_NAME, low, high, cause, MASK_ADVICE))

    def _warn_of_values(self, stored: Array, low: float, high: float) -> None:
        if self.scale != "db" and low < 0:
            text = "{} values are negative, and count as the faintest echo. If they are flags, {}."
            warn(format_message(text, np.count_nonzero(stored < 0), MASK_ADVICE))

    def _clip(self, values: Array) -> Array:
        if values.min() >= 0:
            return values
        # Not zero: the likelihood of a zero has no maximum.
        faintest = values.min(where=values > 0, initial=np.inf)
        return np.where(values < 0, faintest if np.isfinite(faintest) else 0, values)

    def _find_gaps(self, values: Array, valid: Array | None) -> Array | None:
        """Return the zeros that belong to a run along some axis."""
        if self.scale == "db" or values.all() or not values.any():
            return None
        is_zero = values == 0 if valid is None else valid & (values == 0)
        gaps = np.zeros_like(is_zero)
        for axis, length in enumerate(is_zero.shape):
            if length < _MIN_GAP_LENGTH:
                continue
            # A morphological opening along this axis: find where runs start, and mark them whole.
            lines, gap_lines = np.moveaxis(is_zero, axis, 0), np.moveaxis(gaps, axis, 0)
            start_count = length - _MIN_GAP_LENGTH + 1
            offsets = [slice(i, i + start_count) for i in range(_MIN_GAP_LENGTH)]
            starts_run = np.logical_and.reduce([lines[offset] for offset in offsets])
            for offset in offsets:
                gap_lines[offset] |= starts_run
        return gaps if gaps.any() else None

    def _thin(self, values: Array, draw: Draw, correlation: tuple[float, ...]) -> HeldOut:
        """Hold out the fraction B ~ Beta(p S, (1 − p) S) of each intensity.

        B y and (1 − B) y are then independent Gamma variables, with p S and (1 − p) S looks.

        Where neighbours have the correlation ρ, their fractions need the correlation
        ρ (S + 1)/(S + ρ): only then is a held-out pixel uncorrelated with its neighbours in the
        training part. It is still not quite independent of them, which favours too much smoothing,
        and `_THINNING_CORRELATION_FACTOR` evens that out. The fractions are drawn through a
        Gaussian copula: a correlated normal field, mapped to the quantiles of the Beta law.
        """
        from scipy.ndimage import correlate1d
        from scipy.special import betaincinv, ndtr

        looks, normal_grid = self.weight, np.linspace(-5, 5, 401)
        beta_quantiles = betaincinv(
            HOLD_OUT_FRACTION * looks, (1 - HOLD_OUT_FRACTION) * looks, ndtr(normal_grid)
        )
        field = draw("standard_normal")
        for axis, rho in enumerate(correlation, start=1):
            if rho > 0:
                target = _THINNING_CORRELATION_FACTOR * rho * (looks + 1) / (looks + rho)
                taps = _correlating_filter(_copula_correlation(normal_grid, beta_quantiles, target))
                field = correlate1d(field, taps, axis, mode="wrap")
        fractions = np.interp(field, normal_grid, beta_quantiles)
        fractions = np.minimum(fractions, 1 - 1e-6)  # The training part must stay positive.
        return HeldOut(values * fractions, HOLD_OUT_FRACTION)

    def _vst(self, floor: float, weight: float) -> VST:
        return _Logarithm(self, floor, weight)


def _copula_correlation(grid: Array, mapped: Array, target: float) -> float:
    """Return the correlation r of two normal variables U, V for which g(U), g(V) have `target`.

    g takes `grid` to `mapped`. With V = r U + √(1 − r²) W, the covariance of g(U) and g(V) is
    integrated over U and W by Gauss-Hermite quadrature, for a range of r, and then inverted.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    weights = weights / weights.sum()
    r = np.linspace(0, 1, 21)[:, None, None]
    g_of_u = np.interp(nodes, grid, mapped)
    g_of_v = np.interp(r * nodes[:, None] + np.sqrt(1 - r**2) * nodes, grid, mapped)
    covariance = g_of_v @ weights @ (weights * (g_of_u - g_of_u @ weights))
    return float(np.interp(target, covariance / covariance[-1], r.ravel()))


def _correlating_filter(correlation: float) -> Array:
    """Return Gaussian taps of unit norm that give white noise this correlation at a lag of one."""
    filters = np.linspace(0, 0.95, 96)[:, None] ** (np.arange(-8, 9) ** 2)
    filters /= np.linalg.norm(filters, axis=1, keepdims=True)
    lag_one_correlations = np.sum(filters[:, 1:] * filters[:, :-1], axis=1)
    return filters[np.argmin(np.abs(lag_one_correlations - correlation))]
