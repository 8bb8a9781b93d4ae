"""Apply settings to data. Every result of `denoise`, `Recipe.apply` and the command is made here.

`denoise_band` reads a stack frame by frame, converts each to working units, calls `estimate`, and
converts the result back. `estimate` is a pure function of the measurements and the settings.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._data.measurements import Measurements
from .._data.stack import SPACE, Stack, Window
from .._util.checks import Array
from .._util.threads import parallel_map
from ..regularizers import TV, Huber
from .bright_objects import find_objects, object_weight, without_objects
from .collaborative.second_stage import SecondStage, run_second_stage
from .conservation import conserve_counts, conserve_frame_counts
from .first_stage import run_first_stage, stack_channels
from .settings import ImageSettings, Rest, Settings
from .video.frames import as_channels
from .video.movie import denoise_movie
from .video.temporal_tiles import OVERLAP, crossfade, temporal_tiles

Progress = Callable[[int], object]  # It is told how many more values are done.


class Estimate(NamedTuple):
    """An estimate, with θ and the worst outcome among the solves of its first stage.

    In the result of `tiling`, all four are Dask arrays.
    """

    image: Any
    theta: Any
    iterations: Any
    converged: Any


def estimate(data: Measurements, settings: Settings, is_movie: bool, threads: int) -> Estimate:
    """Denoise one image, or one temporal tile of a movie, in working units."""
    if settings.rest:
        result = _estimate_in_two_parts(data, settings, settings.rest, is_movie, threads)
    else:
        result = _estimate_as_a_whole(data, settings, is_movie, threads)

    # Speckle has no counts to conserve, and its policy has already corrected the local mean.
    noise = settings.units.working_noise
    if noise._multiplicative or not data.values.any():
        return result
    if is_movie and settings.movie:
        x = conserve_frame_counts(noise, data, result.image)
        return result._replace(image=x, theta=_theta_of(x, settings))
    if settings.image.second:
        reach, exact = settings.image.settled_margin, not settings.total_is_known
        return result._replace(image=conserve_counts(noise, data, result.image, reach, exact))
    return result


def _estimate_in_two_parts(
    data: Measurements, settings: Settings, rest: Rest, is_movie: bool, threads: int
) -> Estimate:
    """Denoise the bright objects with `settings`, and everything else with the objects masked."""
    images = data.map(as_channels) if is_movie else data
    objects = find_objects(images, rest.threshold)
    weight = object_weight(objects).reshape(data.values.shape)
    masked = without_objects(data, objects.reshape(weight.shape))
    if not masked.pixel_count:
        return _estimate_as_a_whole(data, settings, is_movie, threads)

    faint = estimate(masked, rest.settings, is_movie, threads)
    faint = faint._replace(theta=_theta_of(rest.settings.image.first.f(faint.theta), settings))
    if not objects.any():
        return faint
    bright = _estimate_as_a_whole(data, settings, is_movie, threads)
    return Estimate(
        faint.image + weight * (bright.image - faint.image),
        np.where(weight > 0.5, bright.theta, faint.theta),
        max(bright.iterations, faint.iterations),
        bright.converged and faint.converged,
    )


def _estimate_as_a_whole(
    data: Measurements, settings: Settings, is_movie: bool, threads: int
) -> Estimate:
    estimator = Estimator(settings.image, threads)
    if is_movie and settings.movie:
        x = denoise_movie(_as_float32(data), settings.movie, estimator, threads)
        theta = _theta_of(x, settings)  # A movie has no one first stage, so θ is that of x.
    else:
        x, theta = estimator.image_and_theta(data)
    iterations = max((iterations for iterations, _ in estimator.solves), default=0)
    return Estimate(x, theta, iterations, all(converged for _, converged in estimator.solves))


def _theta_of(x: Array, settings: Settings) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(settings.image.first.f.inverse(x))


@dataclass(frozen=True)
class Estimator:
    """Denoises single signals, images or volumes in working units.

    Attributes
    ----------
    settings : ImageSettings
        Both stages.
    threads : int
        The most threads to use.
    solves : list of (int, bool)
        The iterations of each solve so far, and whether it converged. Variants share this list.
    """

    settings: ImageSettings
    threads: int
    solves: list[tuple[int, bool]] = field(default_factory=list)

    def image_and_theta(self, data: Measurements) -> tuple[Array, Array]:
        """Return x after both stages and θ of the first, for the shape (channel, *space)."""
        first = self.settings.first
        fits = run_first_stage(data, first, self.threads)
        self.solves.extend((fit.iterations, fit.converged) for fit in fits if fit)
        images = [fit.image if fit else None for fit in fits]
        x = stack_channels(images, data.values, first.hole_fill or 0.0)
        if self.settings.second and any(fits) and data.values.any():
            x = self._refine(_as_float32(data), x.astype(np.float32, copy=False))
        return x, stack_channels([fit.theta if fit else None for fit in fits], data.values, np.nan)

    def image(self, data: Measurements) -> Array:
        """Return x for measurements of the shape (channel, *space)."""
        return self.image_and_theta(data)[0]

    def each_image(self, data: Measurements) -> Array:
        """Return x for each frame or slice by itself, along the axis after the channels."""
        x, on_one_thread = np.empty_like(data.values), replace(self, threads=1)

        def denoise_one(index: int) -> None:
            x[:, index] = on_one_thread.image(data[:, index])

        parallel_map(denoise_one, range(x.shape[1]), self.threads)
        return x

    def variant(self, second: SecondStage | None, tau_factor: float = 1.0) -> "Estimator":
        """Return an estimator for a movie's reference frame or its ratios.

        It has TV in place of Huber's penalty, whose δ was chosen for the noise of a single frame.
        """
        first = self.settings.first
        regularizer = TV() if type(first.regularizer) is Huber else first.regularizer
        first = replace(first, tau=tau_factor * first.tau, regularizer=regularizer)
        return replace(self, settings=ImageSettings(first, self.settings.policy, second))

    def _refine(self, data: Measurements, x: Array) -> Array:
        """Run the second stage, and for a volume blend it with the estimates of the slices."""
        settings = self.settings
        if settings.second and settings.slice_weight < 1:
            x = run_second_stage(data, x, settings.second, self.threads)
        if settings.slices:
            slices = replace(self, settings=settings.slices).each_image(data)
            x = x + settings.slice_weight * (slices - x)
        return x


def denoise_band(
    stack: Stack, settings: Settings, threads: int, progress: Progress | None = None
) -> Estimate:
    """Denoise all the frames of a stack, and return them in its own axes and stored units."""
    stack = as_settings_expect(stack, settings)
    denoise_window = _denoise_movie if stack.is_movie else _denoise_frame
    progress = progress or (lambda count: None)
    if stack.frame_count == 1:  # This saves a copy of a large image.
        return denoise_window(stack, stack.frame(0), settings, threads, progress)

    iterations, converged = 0, True
    for number, window in enumerate(stack.frames()):
        frame = denoise_window(stack, window, settings, threads, progress)
        if number == 0:
            image = np.empty(stack.shape, frame.image.dtype)
            theta = np.empty(stack.shape, frame.theta.dtype)
        image[window], theta[window] = frame.image, frame.theta
        iterations, converged = max(iterations, frame.iterations), converged and frame.converged
    return Estimate(image, theta, iterations, converged)


def as_settings_expect(stack: Stack, settings: Settings) -> Stack:
    """Separate the frames unless the settings are for a movie, and check the axes of space."""
    second = settings.image.second
    if settings.movie and stack.is_movie:
        expected = len(settings.movie.model.correlation)
    else:
        stack = stack.as_separate_frames()
        if settings.binning:
            expected = len(settings.binning.factors)
        elif second and second.blend:
            expected = len(second.model.correlation)
        else:  # The first stage works in any number of axes.
            return stack
    found = len(stack.positions(SPACE))
    if expected != found:
        raise ValueError(
            f"This recipe is for {expected} axes of space, but y has {found}. "
            "Pass channel_axis, or choose another recipe."
        )
    return stack


def _denoise_frame(
    stack: Stack, window: Window, settings: Settings, threads: int, progress: Progress
) -> Estimate:
    result = _denoise_window(stack, window, settings, threads)
    progress(result.image.size)
    return result


def _denoise_movie(
    stack: Stack, window: Window, settings: Settings, threads: int, progress: Progress
) -> Estimate:
    """Denoise a movie in temporal tiles, and fade each into the next."""
    axis = stack.axes.index("T")
    tiles: list[Estimate] = []
    for frames, core in temporal_tiles(stack.shape[axis]):
        tile_window = (*window[:axis], frames, *window[axis + 1 :])
        tile = _denoise_window(stack, tile_window, settings, threads)
        new_frames = core.stop - core.start - (OVERLAP if tiles else 0)
        progress(new_frames * tile.image.size // tile.image.shape[axis])
        keep = (*[slice(None)] * axis, core)
        tiles.append(tile._replace(image=tile.image[keep], theta=tile.theta[keep]))
    images, thetas, iterations, converged = zip(*tiles, strict=True)
    return Estimate(
        crossfade(images, axis), crossfade(thetas, axis), max(iterations), all(converged)
    )


def _denoise_window(stack: Stack, window: Window, settings: Settings, threads: int) -> Estimate:
    """Take one window from stored units to working units, denoise it, and take it back."""
    units, policy = settings.units, settings.image.policy
    scene_level = policy.level * (units.scale or 1.0) if policy else 0.0
    observed = stack.read(window).observations(units.noise, scene_level)
    data = units.from_model_units(observed.data)
    denoise = _estimate_in_bins if settings.binning else estimate
    result = denoise(data, settings, stack.is_movie, threads)
    image = observed.restore(units.to_model_units(result.image, data.shift))
    theta = result.theta.astype(observed.dtype, copy=False)
    return result._replace(image=stack.restore_axes(image), theta=stack.restore_axes(theta))


def _estimate_in_bins(
    data: Measurements, settings: Settings, is_movie: bool, threads: int
) -> Estimate:
    """Do as `estimate` on binned data, and enlarge both its picture and that of the first stage."""
    binning, f, looks = settings.binning, settings.image.first.f, settings.units.noise.weight
    assert binning is not None
    binned = binning.reduce(data)
    result = estimate(binned, settings, is_movie, threads)
    with np.errstate(all="ignore"):  # θ is NaN in a channel without data.
        image = binning.enlarge(result.image, binned.valid, data.values, looks)
        first_stage = binning.enlarge(f(result.theta), binned.valid, data.values, looks)
        return result._replace(image=image, theta=f.inverse(first_stage))


def _as_float32(data: Measurements) -> Measurements:
    return replace(data, values=data.values.astype(np.float32, copy=False))
