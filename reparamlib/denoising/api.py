"""`denoise`: the best picture that we can make from y alone."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.axes import named_axes
from .._data.observations import checked_exposure, warn_if_packed
from .._util.checks import Seed, check_instance, warn
from .._util.messages import IMAGE_NAME, format_message
from .._util.threads import thread_count
from ..noise import NoiseModel
from ..regularizers import Regularizer
from .choice import Options, recipe_for
from .families import family_of
from .first_stage import Run
from .recipe import Denoised, Recipe
from .stack import SPACE, Stack
from .tiling import denoise_lazily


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
        The axis of a movie's frames, or of a series of dates. They then share their light, as far
        as held-out data say that it helps, and are no longer independent of each other.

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
    warn_if_packed(y, noise)
    if not stack.lazy:
        stack.observe(noise, part=False)
    elif isinstance(stack.exposure, np.ndarray):
        checked_exposure(stack.exposure, stack.shape, noise)
    if channel_axis is None and not named_axes(y):
        _refuse_colour(stack.lengths(SPACE))
    recipe = recipe_for([stack], noise, options, check=stack.lazy)
    if stack.lazy:
        return recipe._by_band(stack, lambda own, band: denoise_lazily(band, own))
    return recipe._by_band(stack, partial(Recipe._apply, run=Run(thread_count(threads))))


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
    warn_if_packed(frames[0], noise)
    if len({(stack.axes, stack.lengths("SC")) for stack in stacks}) > 1:
        raise ValueError("The frames must all have the same axes, and the same channels.")
    options = Options(k, tau, regularizer, refine, rng, threads)
    return recipe_for(stacks, noise, options, check=True)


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
    warn_if_packed(y, noise)
    return measure_noise(Stack.of(y, mask, channel_axis, None, time_axis), noise)


def measure_noise(stack: Stack, noise: NoiseModel) -> NoiseModel:
    """Do the work of `estimate_noise`."""
    found = family_of(noise).measure(stack, noise)
    if found is None:
        text = "{} is too small or too even to measure its noise. Pass a larger area."
        raise ValueError(format_message(text, IMAGE_NAME))
    return found


def _refuse_colour(shape: tuple[int, ...]) -> None:
    if len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > shape[2]:
        raise ValueError(
            f"y has shape {shape}, which looks like a colour image. Pass channel_axis=-1, or if "
            "it is a thin volume, move the short axis to the front."
        )
    if len(shape) == 3 and shape[0] == 3 and min(shape[1:]) > 6:
        warn(f"y has shape {shape} and is taken as a volume. For colours, pass channel_axis=0.")
