"""Detect stripes: an offset of its own in each row or each column, as an sCMOS camera may add.

For rows, the model is y[r, c] = x[r, c] + a[r] + noise, with independent offsets a[r] of variance
s². Columns are the rows of the transposed image.

The differences between neighbouring rows are averaged along the row. That gives a *profile*, which
holds a[r + 1] − a[r], some noise and some of the scene. The same averages are taken again with the
signs of half of the row reversed. In these *controls* the offsets cancel, while the noise and most
scenes remain. So s² is the profile's variance less that of the controls.

A scene can have features that span whole rows, too. But edges and lines occupy few rows, and
gratings and lattices occupy few frequencies, whereas offsets occupy all of both. So the variance is
estimated by medians, over the rows and over the frequencies, and every estimate must be
significant. The rule is our own.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._util.checks import Array, NoiseModelWarning, warn
from .._util.messages import IMAGE_NAME, format_message

# Where a comment gives no derivation, the value is a judgement.
# `python -m benchmarks.instruments stripes` measures the detection limit and the false alarms.

# A run of this many unusable columns may be the seam between two patches, whose rows are unrelated.
_SEAM_COLUMNS = 6
# The fewest pixels along each side of a patch that is measured.
_MIN_SIDE = 16
# A row is averaged in segments of this many pixels. The weight of a segment depends on the variance
# around it, within this many rows.
_SEGMENT_PIXELS = 4
_NEIGHBOURHOOD_ROWS = 15
# The signs of the four quarters of a row. These Walsh functions give the profile and its controls.
_QUARTER_SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]])
# The lowest frequency that is measured, in cycles per pixel. Scenes lie mostly below it.
_LOWEST_FREQUENCY = 0.25
# The medians of the square of a standard normal variable, and of a standard exponential variable.
_MEDIAN_NORMAL_SQUARE = 0.4549
_MEDIAN_EXPONENTIAL = np.log(2)

# In every estimate, the profile's variance must be this many times that of the controls.
_MIN_VARIANCE_RATIO = 2.5
# For n rows, the mean logarithm of those ratios must also exceed this number divided by √n.
_MIN_SCALED_LOG_RATIO = 13
# Independent offsets look alike at all frequencies and in all places. So every estimate of s² must
# be at least this fraction of those from second differences and short spectra, which a
# single edge leaves unchanged.
_MIN_AGREEMENT = 0.3
# The number of rows in a short spectrum, in which a grating of varying period has one frequency.
_SHORT_SPECTRUM_ROWS = 15
# Offsets below this fraction of the median count are as faint as the flaws of a scanned photograph.
_MIN_CONTRAST = 0.01
# To save time, that median is taken from one pixel in so many.
_MEDIAN_STRIDE = 7


class _Patches(NamedTuple):
    """Patches of one size, with the axes (patch, row, column)."""

    values: Array  # photons per unit of exposure, and zero at unusable pixels
    exposure: Array  # zero at unusable pixels

    def transposed(self) -> "_Patches":
        """Return the patches with their columns as rows."""
        return _Patches(self.values.swapaxes(1, 2), self.exposure.swapaxes(1, 2))


def warn_of_stripes(photons: Array, exposure: Array, paired: bool, gain: float) -> None:
    """Warn if the rows or the columns have offsets of their own.

    Parameters
    ----------
    photons : ndarray
        Unclipped counts, with the channels first. Patches lie side by side along the last axis.
    exposure : ndarray
        The exposure of each pixel, in any unit. It is zero at unusable pixels and at seams.
    paired : bool
        Whether the two halves of the channels are two frames of one scene.
    gain : float
        The stored units for each photon.
    """
    usable = exposure > 0
    if photons.ndim < 3 or not usable.any():
        return
    values = np.divide(photons, exposure, out=np.zeros(photons.shape), where=usable)
    smallest = _MIN_CONTRAST * abs(np.median(photons[usable][::_MEDIAN_STRIDE]))

    # Each view is an image in which to look for stripes, and the words for what it would show.
    views = {"": _cut_at_seams(values, exposure)}
    if paired:
        first, second = np.split(values, 2)
        shared_exposure = np.minimum(*np.split(exposure, 2))
        # The scene cancels in the difference, and the mean has half the variance of the noise.
        views = {
            " and change from frame to frame": _cut_at_seams(
                (first - second) / 2**0.5, shared_exposure
            ),
            "": _cut_at_seams((first + second) / 2, shared_exposure),
        }

    for line in ("row", "column"):
        for behaviour, groups in views.items():
            oriented = groups if line == "row" else [patches.transposed() for patches in groups]
            if (size := _row_offset_size(oriented)) > smallest:
                _warn(line, size * gain, behaviour)
                break


def _warn(line: str, size: float, behaviour: str) -> None:
    """Warn of offsets in each `line`, of a `size` in stored units."""
    text = (
        "The {0}s of {1} seem to have offsets of their own, which are about {2:.2g} stored units "
        "rms{3}. They will remain as stripes. Unless they belong to the scene, {4}level the {0}s: "
        "blur the image across them, and subtract from each {0} its median difference from the "
        'blurred image. The manual has the code, under "Stripes".'
    )
    dark_frame = "" if behaviour else "subtract the pattern of a mean dark frame, or "
    warn(format_message(text, line, IMAGE_NAME, size, behaviour, dark_frame), NoiseModelWarning)


def _cut_at_seams(values: Array, exposure: Array) -> list[_Patches]:
    """Return the patches of every channel and slice, in groups of equal width."""
    values, exposure = (array.reshape(-1, *array.shape[-2:]) for array in (values, exposure))
    columns = np.flatnonzero(exposure.any(axis=(0, 1)))
    if not columns.size or values.shape[1] < _MIN_SIDE:
        return []
    spans_by_width = defaultdict(list)
    for run in np.split(columns, 1 + np.flatnonzero(np.diff(columns) > _SEAM_COLUMNS)):
        spans_by_width[run[-1] + 1 - run[0]].append(slice(run[0], run[-1] + 1))

    def stacked(array: Array, spans: list[slice]) -> Array:
        return np.concatenate([array[..., span] for span in spans])

    return [
        _Patches(stacked(values, spans), stacked(exposure, spans))
        for width, spans in spans_by_width.items()
        if width >= _MIN_SIDE
    ]


def _row_offset_size(groups: list[_Patches]) -> float:
    """Return the standard deviation s of the rows' offsets in photons, or 0 if none are evident."""
    profiles = [each for each in map(_profiles, groups) if each.size]
    if not profiles:
        return 0.0
    variance, control_variance = _variance_estimates(profiles).T
    # Most controls are zero if photons are so rare that most rows have none, and then say nothing.
    if not np.all((variance > _MIN_VARIANCE_RATIO * control_variance) & (control_variance > 0)):
        return 0.0

    # Channels, slices and frames show nearly the same scene, so n patches count only as √n.
    row_count = sum(np.isfinite(each[0]).sum() for each in profiles)
    independent_rows = row_count / np.sqrt(sum(each.shape[1] for each in profiles))
    log_ratio = np.log(variance / control_variance).mean()
    is_significant = log_ratio * np.sqrt(independent_rows) > _MIN_SCALED_LOG_RATIO

    excess = variance - control_variance
    from_second_differences, _, _, from_short_spectra = excess
    reference = max(from_second_differences, from_short_spectra)
    estimates_agree = excess.min() > _MIN_AGREEMENT * reference
    return float(np.sqrt(np.median(excess))) if is_significant and estimates_agree else 0.0


def _variance_estimates(profiles: list[Array]) -> Array:
    """Return four estimates of the variance between rows, each for the profile and the controls.

    They come from the second and the first differences between rows, and from long and short
    spectra. For independent rows of variance v, those differences have the variances 6v and 2v.
    """
    short_pieces = [
        sliding_window_view(each, _SHORT_SPECTRUM_ROWS, axis=-1)[:, :, :: _SHORT_SPECTRUM_ROWS // 2]
        for each in profiles
    ]
    return np.array(
        [
            _pooled_median([np.diff(each) ** 2 for each in profiles]) / (6 * _MEDIAN_NORMAL_SQUARE),
            _pooled_median([each**2 for each in profiles]) / (2 * _MEDIAN_NORMAL_SQUARE),
            _pooled_median([_spectra(each) for each in profiles]) / _MEDIAN_EXPONENTIAL,
            _pooled_median([_spectra(each) for each in short_pieces]) / _MEDIAN_EXPONENTIAL,
        ]
    )


def _profiles(patches: _Patches) -> Array:
    """Return the profile and the three controls, with the axes (sign pattern, patch, row).

    They are NaN where a row has too few data. Patches with too few other rows are left out.
    """
    differences, weights = _segment_differences(patches)
    # The quarters of a row are equal in weight, so that an offset cancels under any mask.
    cumulative = np.cumsum(weights, axis=-1)
    total = cumulative[..., -1:]
    position = (cumulative - weights / 2) / np.where(total > 0, total, 1)
    quarter = np.minimum((4 * position).astype(int), 3)
    label = (4 * np.arange(total.size).reshape(total.shape) + quarter).ravel()
    sums, sum_weights = (
        np.bincount(label, terms.ravel(), minlength=4 * total.size).reshape(*total.shape[:2], 4)
        for terms in (weights * differences, weights)
    )
    means = sums / np.where(sum_weights > 0, sum_weights, np.nan)
    profiles = np.einsum("sq,prq->spr", _QUARTER_SIGNS / 4, means)
    return profiles[:, np.isfinite(profiles[0]).sum(axis=-1) >= _MIN_SIDE - 1]


def _segment_differences(patches: _Patches) -> tuple[Array, Array]:
    """Return each segment's mean difference from the next row, in photons, and its weight.

    Segments that vary more than the typical one are weighted by the inverse of their variance, so
    that bright objects and texture do not hide the offsets. Constant areas have no weight.
    """
    from scipy.ndimage import correlate1d

    values, exposure = patches
    width = values.shape[-1] // _SEGMENT_PIXELS * _SEGMENT_PIXELS

    def segment_sums(array: Array) -> Array:
        return np.add.reduce(
            [array[..., start:width:_SEGMENT_PIXELS] for start in range(_SEGMENT_PIXELS)],
            dtype=float,
        )

    def neighbourhood_sums(array: Array) -> Array:
        return correlate1d(array, np.ones(_NEIGHBOURHOOD_ROWS), axis=1, mode="constant")

    pair_exposure = np.minimum(exposure[:, 1:], exposure[:, :-1])
    differences = np.diff(values, axis=1) * pair_exposure
    counts = segment_sums(pair_exposure > 0)
    squares = neighbourhood_sums(segment_sums(differences**2))
    variance = squares / np.maximum(neighbourhood_sums(counts), 1)
    varies = variance > 0
    typical = np.median(variance[varies]) if varies.any() else 1.0
    weights = varies * counts / np.maximum(variance, typical)
    return segment_sums(differences) / np.maximum(counts, 1), weights


def _spectra(profiles: Array) -> Array:
    """Return periodograms at the high frequencies, scaled so that offsets contribute s² to each.

    The Hann window keeps a grating from leaking into other frequencies. The division by
    4 sin²(πf) undoes the difference between neighbouring rows.
    """
    length = profiles.shape[-1]
    window = np.hanning(length + 2)[1:-1] * np.isfinite(profiles)
    frequency = np.fft.rfftfreq(length)
    is_high = frequency >= _LOWEST_FREQUENCY
    power = np.abs(np.fft.rfft(window * np.nan_to_num(profiles))[..., is_high]) ** 2
    window_energy = np.sum(window**2, axis=-1, keepdims=True)
    response = 4 * np.sin(np.pi * frequency[is_high]) ** 2
    return power / (np.where(window_energy > 0, window_energy, np.nan) * response)


def _pooled_median(groups: list[Array]) -> Array:
    """Return two medians over all patches: that of the profile, and that of the controls."""
    pooled = np.concatenate([each.reshape(len(_QUARTER_SIGNS), -1) for each in groups], axis=1)
    pooled = pooled[:, np.isfinite(pooled[0])]
    return np.array([np.median(pooled[0]), np.median(pooled[1:])]) if pooled.size else np.zeros(2)
