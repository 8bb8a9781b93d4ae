"""Find the gain, offset and read noise of a detector from the variance of its values."""

from typing import NamedTuple

import numpy as np

from .._util.checks import Array, NoiseModelWarning, warn
from .._util.messages import IMAGE_NAME, format_message, format_settings
from ..noise.poisson import Poisson
from .photon_transfer import (
    ON_LATTICE,
    PhotonTransferCurve,
    lattice_spacing,
    measure_photon_transfer,
)

_CROOKED = 0.03  # of the variance: how far a real detector strays from a straight line
_DARK = 0.01  # of the typical variance: the same in the dark, where electronics clip and round
_OUTLIER = 2.5  # errors above the line, past which a level holds texture
_NEVER_DARK = 12  # photons, above which no pixel of a million goes without one
_WILDEST = 25  # times the read noise, for the lowest value: an sCMOS has some very noisy pixels
_LIT = 0.1  # deviations over the offset, under which a mean shows no light
_CONFIDENCE = 2.5  # standard errors that make the margin
RELIABLE_GAIN_UNCERTAINTY = 0.2  # the margin, as a share of the gain, under which it can be trusted


class CameraFit(NamedTuple):
    """Variance = gain · (mean − zero). The gain may be off by the share `margin`."""

    gain: float
    zero: float
    gain_uncertainty: float


def errors(levels: PhotonTransferCurve) -> Array:
    """Return how far each variance may lie from the detector's line by chance."""
    floor = _DARK * np.average(levels.variance, weights=levels.share)
    return np.sqrt(levels.error**2 + (_CROOKED * levels.variance) ** 2 + floor**2)


def _line(levels: PhotonTransferCurve) -> CameraFit | None:
    """Fit the lower edge of variance against mean, since texture only adds to noise."""
    error, kept = np.hypot(errors(levels), levels.texture), np.ones(len(levels.mean), bool)
    centred = levels.mean - levels.mean.mean()
    design = np.stack([centred, np.ones_like(centred)], axis=1) / error[:, None]
    while kept.sum() >= 3:
        solver = np.linalg.pinv(design * kept[:, None])
        gain, middle = solver @ (levels.variance / error)
        excess = kept * (levels.variance - gain * centred - middle) / error
        if excess.max() < _OUTLIER or kept.sum() <= max(3, len(kept) / 2):
            chance = _CONFIDENCE * np.linalg.norm(solver[0] * errors(levels) / error)
            if gain <= chance:
                return None
            scatter = max(1, np.sum(excess**2) / (kept.sum() - 2)) ** 0.5
            margin = chance * scatter + abs(solver[0] @ (levels.texture / error))
            return CameraFit(gain, levels.mean.mean() - middle / gain, margin / gain)
        kept[np.argmax(excess)] = False
    return None


def _counter(
    levels: PhotonTransferCurve, values: Array, offset: float, line: CameraFit | None
) -> CameraFit | None:
    """Return the exact gain if the values are scaled counts. Any camera rounds to some step."""
    step, lowest = lattice_spacing(values), float(values.min())
    if not step or (line and abs(step / line.gain - 1) > line.gain_uncertainty):
        return None
    error = np.hypot(levels.error, _CROOKED * levels.variance)
    sloped, whole = (
        line is not None and line.gain_uncertainty < RELIABLE_GAIN_UNCERTAINTY,
        np.isclose(step, 1),
    )
    # Failing a slope, the skew can confirm a step of one: for counts it equals the variance.
    skew = np.sum(levels.skew / error) / np.sum(levels.variance / error)
    fewest = (lowest - offset) / step
    zeros = [offset] * (fewest > -ON_LATTICE and abs(fewest - round(fewest)) < ON_LATTICE)
    if (sloped or not whole) and levels.mean.min() - lowest < _NEVER_DARK * step:
        zeros.append(lowest)
    if sloped:
        measured = np.quantile(levels.mean - levels.variance / step, 0.75)
        zeros.append(lowest - step * max(round((lowest - measured) / step), 0))
    for zero in zeros:
        misfit = (levels.variance - step * (levels.mean - zero)) / error
        close = np.abs(misfit - np.clip(misfit, 0, levels.texture / error)) < _OUTLIER
        if misfit.min() > -2 * _OUTLIER and close.mean() > (1 / 3 if sloped else 2 / 3):
            sure = sloped or not whole or abs(skew - 1) < RELIABLE_GAIN_UNCERTAINTY
            return CameraFit(step, zero, 0.0 if sure else np.inf)
    return None


def fit_camera(levels: PhotonTransferCurve, values: Array, offset: float) -> CameraFit:
    """Return the line for these values. Without a range of brightness it starts at `offset`."""
    line = _line(levels)
    if found := _counter(levels, values, offset, line) or line:
        return found
    mean, variance = (np.average(column, weights=levels.share) for column in levels[:2])
    zero = offset if mean - offset > _LIT * variance**0.5 else float(values.min())
    return CameraFit(variance / (mean - zero), zero, np.inf)


def as_poisson(
    camera: CameraFit, levels: PhotonTransferCurve, values: Array, stated: Poisson
) -> Poisson:
    """Return the model for a line, which fixes only offset − gain · σ².

    A stated offset that suits the line gives σ. Otherwise there is no sign of read noise unless
    values lie under the line's zero. Then the darkest level's skew, which only photons give, says
    how much of its variance is theirs.
    """
    gain, zero, dark = camera.gain, camera.zero, int(np.argmin(levels.mean))
    darkest, lowest, known = (
        (v - zero) / gain for v in (levels.mean[dark], values.min(), stated.offset)
    )
    if camera.gain_uncertainty == 0:
        return Poisson(float(f"{gain:.7g}"), float(f"{zero:.7g}") if abs(zero) > 1e-6 * gain else 0)
    if (
        stated.offset
        and 0 < known < (1 + RELIABLE_GAIN_UNCERTAINTY) * darkest + RELIABLE_GAIN_UNCERTAINTY
    ):
        variance = known
    else:
        variance = darkest - max(levels.skew[dark], 0) / gain**3 if lowest < 0 else 0
        variance = max(variance, min((min(lowest, 0) / _WILDEST) ** 2, darkest), 0)
    gain, read_noise = (float(f"{value:.4g}") for value in (gain, variance**0.5))
    offset = round(zero + camera.gain * variance, 3 - int(np.floor(np.log10(gain))))
    return Poisson(gain, offset if variance else min(offset, values.min()), read_noise)


def estimate_camera(stated: Poisson, stored: Array, usable: Array, paired: bool) -> Poisson | None:
    """Return the model of stored values, and warn if it is unsure. None if they hardly vary."""
    if (levels := measure_photon_transfer(stored, usable, paired=paired)) is None:
        return None
    camera = fit_camera(levels, stored[usable], stated.offset)
    found = as_poisson(camera, levels, stored[usable], stated)
    if camera.gain_uncertainty >= RELIABLE_GAIN_UNCERTAINTY:
        text = (
            "The estimate {} is unsure: the gain may be off by {}, since {} has too little range "
            "of brightness, or too much fine detail. Prefer a calibration, or several frames."
        )
        by = f"{camera.gain_uncertainty:.0%}" if camera.gain_uncertainty < 1 else "any factor"
        warn(
            format_message(text, format_settings(**found._stated_parameters), by, IMAGE_NAME),
            NoiseModelWarning,
        )
    return found
