"""The entry points: `denoise`, `choose_recipe` and `estimate_noise`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.axes import guess_colour_axis, named_axes
from .._data.raw import load_exposure
from .._data.stack import SPACE, Stack, Validated
from .._data.validation import check_exposure, warn_of_metadata
from .._util.checks import NoValidPixel, Seed, check_instance, warn
from .._util.containers import is_dask
from ..noise import NoiseModel
from ..regularizers import Regularizer
from .pipeline import Progress
from .recipe import Denoised, Recipe, apply_recipe, apply_recipe_lazily, recipe_of
from .settings import Settings
from .tuning.calibration import measure_noise_model
from .tuning.choose import choose_settings
from .tuning.options import Options


def denoise(
    y: ArrayLike,
    noise: NoiseModel,
    k: float | None = None,
    tau: float | None = None,
    regularizer: Regularizer | None = None,
    refine: bool = True,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    rng: Seed = 0,
    threads: int | None = None,
    *,
    exposure: ArrayLike | None = None,
    time_axis: int | None = None,
) -> Denoised:
    """Denoise photon counts, bits or speckle. Whatever is None is chosen from `y` alone.

    The first stage is `solve`, with the settings that best predict held-out data. The second,
    which is not in the paper, filters groups of similar blocks to restore texture and contrast.

    Parameters
    ----------
    y : array_like
        A signal, an image or a volume, in stored units. A Dask array is denoised lazily, in tiles.
        The masks, fill values and axis names of xarray, astropy and a `Picture` are honoured.
    noise : NoiseModel
        `Poisson`, `Bernoulli`, `Speckle` or your own. Looks that are not given are estimated.
    k : float, optional
        The parameter of the map: `LogExp`, `BernoulliHybrid` or `SpeckleHybrid`, by the noise.
    tau : float, optional
        The regularizer's weight. Zero gives `y` back, and a huge value its mean. To set the
        smoothing by hand, also pass `k` and ``refine=False``: both make up for a poor τ.
    regularizer : Regularizer, optional
        By default `TV` or `Huber`, whichever predicts better.
    refine : bool
        Whether to try the second stage. It is kept only if held-out data say that it helps.
    mask : array_like of bool, optional
        True where a pixel is valid. NaN and masked-array pixels are invalid too.
    channel_axis : int, optional
        The axis of colours or channels. They share their settings.
    rng : int or numpy.random.Generator
        The source of the random split. The same call gives the same answer.
    threads : int, optional
        The most threads to use, as for `solve`. The result does not depend on it.
    exposure : array_like, optional
        For counts that are Poisson(exposure · x): a flat field or an exposure map. It broadcasts
        against `y`, and zero or NaN means no data. The image is for an exposure of one.
    time_axis : int, optional
        The axis of a movie's frames, or of a series of dates. They are then denoised jointly, as
        far as held-out data say that it helps, and are no longer independent of each other.

    Returns
    -------
    Denoised
        Its `image` has the shape and the units of `y` (for Bernoulli noise, a probability), and
        is NaN at invalid pixels.

    Warns
    -----
    NoiseModelWarning
        If the data plainly do not fit `noise`.

    Examples
    --------
    >>> import numpy as np, reparamlib as rl
    >>> x = np.full((64, 64), 2.0)
    >>> x[16:48, 16:48] = 8
    >>> y = rl.Poisson().sample(x, rng=1)
    >>> out = rl.denoise(y, rl.Poisson())
    >>> bool(np.linalg.norm(out.image - x) < np.linalg.norm(y - x) / 4)
    True
    """
    check_instance("noise", noise, NoiseModel, "Poisson()")
    stack = Stack.of(y, mask, channel_axis, exposure, time_axis)
    options = Options(k, tau, regularizer, refine, rng, threads)
    warn_of_metadata(y, noise)
    if channel_axis is None and not named_axes(y):
        _check_for_colour(stack.lengths(SPACE))
    return denoise_stack(stack, noise, options, lazy=stack if is_dask(stack.y) else None)


def denoise_stack(
    stack: Stack,
    noise: NoiseModel,
    options: Options,
    *,
    measure_noise: bool = False,
    lazy: Stack | None = None,
    tile: int | None = None,
    progress: Progress | None = None,
) -> Denoised:
    """Validate a stack, choose its recipe and apply that. `denoise` and the command both call this.

    Parameters
    ----------
    stack, noise, options
        The data, their noise model, and the settings that the user has fixed.
    measure_noise : bool
        Whether to measure the noise model's parameters first, in each band.
    lazy : Stack, optional
        The same data as Dask arrays. The result is then lazy too, and is computed in tiles.
    tile : int, optional
        The side of those tiles, without their halo.
    progress : callable, optional
        It is told how many more values are done, unless the result is lazy.
    """
    # Data that are too large to load are validated on a sample.
    validate_all = lazy is None or isinstance(stack.y, np.ndarray)
    if not validate_all and isinstance(stack.exposure, np.ndarray):
        check_exposure(load_exposure(stack.exposure), noise)

    def tune_band(stacks: Sequence[Stack]) -> Settings:
        (band,) = stacks
        model = measure_noise_model(band, noise) if measure_noise else noise
        if validate_all:
            band = band.validate(model)
        return choose_settings([band], model, options, validate=not validate_all)

    recipe = _tune_each_band([stack], tune_band)
    validated = Validated.EVERYTHING if validate_all else Validated.SAMPLE
    if lazy is not None:
        return apply_recipe_lazily(recipe, replace(lazy, validated=validated), tile)
    return apply_recipe(recipe, replace(stack, validated=validated), options.threads, progress)


def choose_recipe(
    frames: Sequence[Any],
    noise: NoiseModel,
    k: float | None = None,
    tau: float | None = None,
    regularizer: Regularizer | None = None,
    refine: bool = True,
    masks: Sequence[Any] | None = None,
    channel_axis: int | None = None,
    rng: Seed = 0,
    threads: int | None = None,
    *,
    exposure: ArrayLike | None = None,
    time_axis: int | None = None,
) -> Recipe:
    """Choose the settings of `denoise` once, for several images or for one too big to load.

    Parameters
    ----------
    frames : list of array_like
        Images of one kind, such as the frames of a time series. They may be memory-mapped, Dask
        or Zarr arrays: only some patches are read.
    masks : list of array_like, optional
        A mask, or None, for each frame.
    noise, k, tau, regularizer, refine, channel_axis, rng, threads, exposure, time_axis
        As for `denoise`. One exposure serves all. With `time_axis`, each item is a movie.

    Returns
    -------
    Recipe
        ``choose_recipe([y], noise).apply(y)`` is the same as ``denoise(y, noise)``.

    Examples
    --------
    >>> import numpy as np, reparamlib as rl
    >>> movie = rl.Poisson().sample(np.full((5, 32, 32), 3.0), rng=1)
    >>> recipe = rl.choose_recipe(list(movie), rl.Poisson())
    >>> np.stack([recipe.apply(frame).image for frame in movie]).shape
    (5, 32, 32)
    """
    if not isinstance(frames, Sequence) or isinstance(frames, str):
        raise TypeError("frames must be a list of arrays: pass [y], or list(stack) for a stack.")
    masks = [None] * len(frames) if masks is None else masks
    if not frames or len(masks) != len(frames):
        raise ValueError("Pass at least one frame, and if there are masks, one for each frame.")
    check_instance("noise", noise, NoiseModel, "Poisson()")
    stacks = [
        Stack.of(y, mask, channel_axis, exposure, time_axis)
        for y, mask in zip(frames, masks, strict=True)
    ]
    warn_of_metadata(frames[0], noise)
    if len({(stack.axes, stack.lengths("SC")) for stack in stacks}) > 1:
        raise ValueError("The frames must all have the same axes, and the same channels.")
    options = Options(k, tau, regularizer, refine, rng, threads)
    return _tune_each_band(
        stacks, lambda band: choose_settings(band, noise, options, validate=True)
    )


def estimate_noise(
    y: ArrayLike,
    noise: NoiseModel,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    *,
    time_axis: int | None = None,
) -> NoiseModel:
    """Measure the gain, offset and read noise of photon counts, or the looks of speckle.

    The measurement uses the flattest parts of the scene. To tell an offset from a gain it needs
    areas of different brightness, or values in equal steps; failing both, the offset is kept.

    Parameters
    ----------
    y : array_like
        A signal, an image or a volume, in stored units.
    noise : Poisson or Speckle
        The kind of noise, and for speckle its scale. A camera's known offset, if it suits the
        data, is kept and gives the read noise.
    mask, channel_axis
        As for `denoise`.
    time_axis : int, optional
        The axis of a movie's frames. The noise is then measured in their differences, where the
        scene's detail cannot pass for it.

    Returns
    -------
    NoiseModel
        A model of the same kind, ready for `denoise` or `solve`.

    Warns
    -----
    NoiseModelWarning
        If the gain may be off by more than 20%.

    Examples
    --------
    >>> import numpy as np, reparamlib as rl
    >>> y = rl.Poisson(gain=4, offset=100).sample(np.full((64, 64), 3.0), rng=1)
    >>> rl.estimate_noise(y, rl.Poisson())
    Poisson(gain=4.0, offset=100.0)
    """
    check_instance("noise", noise, NoiseModel, "Poisson()")
    warn_of_metadata(y, noise)
    return measure_noise_model(Stack.of(y, mask, channel_axis, None, time_axis), noise)


def _tune_each_band(stacks: Sequence[Stack], tune: Callable[[Sequence[Stack]], Settings]) -> Recipe:
    """Return the recipe of all bands. `tune` gets one band of every stack."""
    bands = list(zip(*(stack.bands() for stack in stacks), strict=True))
    tuned: dict[int, Settings] = {}
    for index, band in enumerate(bands):
        try:
            tuned[index] = tune(band)
        except NoValidPixel:
            if not tuned and index == len(bands) - 1:
                raise
    # A band without data stays so under any settings, and borrows those of the first with data.
    return recipe_of(*(tuned.get(index, tuned[min(tuned)]) for index in range(len(bands))))


def _check_for_colour(shape: tuple[int, ...]) -> None:
    """Refuse or warn of unnamed axes of space that look like a colour image."""
    colour_axis = guess_colour_axis(shape)
    if colour_axis == -1:
        raise ValueError(
            f"y has shape {shape}, which looks like a colour image. Pass channel_axis=-1, or if "
            "it is a thin volume, move the short axis to the front."
        )
    if colour_axis == 0:
        warn(f"y has shape {shape} and is taken as a volume. For colours, pass channel_axis=0.")
