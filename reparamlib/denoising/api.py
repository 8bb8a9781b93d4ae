"""`denoise`: the best picture that we can make from y alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Seed, instance, warn
from ..noise import Bernoulli, NoiseModel, Poisson, Speckle
from ..observations import observe
from ..regularizers import Regularizer
from ..solvers.threads import thread_count
from .choice import recipe_for
from .diagnostics import fit_camera
from .looks import measure_speckle
from .patches import Sample, as_sliceable, check_axes, take_sample
from .recipe import Denoised, Recipe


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
) -> Denoised:
    """Denoise photon counts, bits or speckle. Whatever is None is chosen from `y` alone.

    The first stage is `solve`, with the settings that best predict held-out data. The second,
    which is not in the paper, filters groups of similar blocks to restore texture and contrast.

    Parameters
    ----------
    y : array_like
        A signal, an image or a volume, in stored units. A Dask array is denoised lazily, in tiles.
    noise : NoiseModel
        `Poisson`, `Bernoulli` or `Speckle`. Looks that are not given are estimated.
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
    data = as_sliceable(y)
    lazy = type(data).__module__.startswith("dask")
    if not lazy:
        observe(data, noise, mask)
    if channel_axis is None:
        _refuse_colour(data.shape)
    sample = _sample([data], noise, [mask], channel_axis, check=lazy)
    recipe = recipe_for(sample, k, tau, regularizer, refine, rng, thread_count(threads))
    if lazy:
        from .tiling import denoise_lazily

        return denoise_lazily(data, recipe, mask=mask, channel_axis=channel_axis)
    return recipe.apply(data, mask, channel_axis, threads)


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
) -> Recipe:
    """Choose the settings of `denoise` once, for several images or for one too big to load.

    Parameters
    ----------
    frames : list of array_like
        Images of one kind, such as the frames of a time series. They may be memory-mapped, Dask
        or Zarr arrays: only some patches are read.
    masks : list of array_like, optional
        A mask, or None, for each frame.
    noise, k, tau, regularizer, refine, channel_axis, rng, threads
        As for `denoise`.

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
    sample = _sample([as_sliceable(y) for y in frames], noise, masks, channel_axis, check=True)
    return recipe_for(sample, k, tau, regularizer, refine, rng, thread_count(threads))


def estimate_noise(
    y: ArrayLike,
    noise: NoiseModel,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> NoiseModel:
    """Measure the gain and offset of photon counts, or the looks of speckle.

    The measurement uses the flattest parts of the scene. To tell an offset from a gain it needs
    areas of different brightness, or values in equal steps; failing both, the offset is kept.

    Parameters
    ----------
    y : array_like
        A signal, an image or a volume, in stored units.
    noise : Poisson or Speckle
        The kind of noise, and for speckle its scale.
    mask, channel_axis
        As for `denoise`.

    Returns
    -------
    NoiseModel
        A model of the same kind, ready for `denoise` or `solve`.

    Examples
    --------
    >>> import numpy as np, reparamlib as rl
    >>> y = rl.Poisson(gain=4, offset=100).sample(np.full((64, 64), 3.0), rng=1)
    >>> rl.estimate_noise(y, rl.Poisson())
    Poisson(gain=4.0, offset=100.0)
    """
    if isinstance(noise, Bernoulli):
        raise ValueError("Bernoulli noise has nothing to estimate: the frames must be known.")
    data = as_sliceable(y)
    if isinstance(noise, Poisson) and isinstance(data, np.ndarray) and data.dtype.kind in "if":
        # Subtracting a background leaves negative values, and their offset is what is asked for.
        known = np.isfinite(np.ma.getdata(data)) & ~np.ma.getmaskarray(data)
        if mask is not None and np.shape(mask) == data.shape:
            known &= np.asarray(mask, bool)
        lowest = float(np.ma.getdata(data).min(where=known, initial=0))
        noise = replace(noise, offset=min(noise.offset, lowest)) if lowest < 0 else noise
    sample = _sample([data], noise, [mask], channel_axis, check=True)
    found: NoiseModel | None
    if isinstance(sample.noise, Speckle):
        looks, _ = measure_speckle(replace(sample, noise=replace(sample.noise, looks=None)))
        found = replace(sample.noise, looks=looks) if looks else None
    else:
        found = fit_camera(sample)
    if found is None:
        raise ValueError("y is too small or too even to measure its noise. Pass a larger area.")
    return found


def _refuse_colour(shape: tuple[int, ...]) -> None:
    if len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > shape[2]:
        raise ValueError(
            f"y has shape {shape}, which looks like a colour image. Pass channel_axis=-1, or if "
            "it is a thin volume, move the short axis to the front."
        )
    if len(shape) == 3 and shape[0] == 3 and min(shape[1:]) > 6:
        warn(f"y has shape {shape} and is taken as a volume. For colours, pass channel_axis=0.")


def _sample(
    frames: list[Any],
    noise: NoiseModel,
    masks: Sequence[Any],
    channel_axis: int | None,
    *,
    check: bool,
) -> Sample:
    if not isinstance(noise, Poisson | Bernoulli | Speckle):
        instance("noise", noise, NoiseModel, "Poisson()")
        raise TypeError(
            "denoise knows Poisson, Bernoulli and Speckle noise. For others, use solve."
        )
    masks = [None if mask is None else as_sliceable(mask) for mask in masks]
    for frame, mask in zip(frames, masks, strict=True):
        if not frame.shape or 0 in frame.shape or np.dtype(frame.dtype).kind not in "buifc":
            observe(frame, noise)  # which says what is wrong
        if mask is not None and mask.shape != frame.shape:
            raise ValueError(f"mask has shape {mask.shape}, but y has shape {frame.shape}.")
    axis = check_axes(frames[0].shape, channel_axis)
    if len({(len(y.shape), axis is None or y.shape[axis : axis + 1]) for y in frames}) > 1:
        raise ValueError("The frames must all have the same axes, and the same channels.")
    return take_sample(frames, noise, masks, axis, check=check)
