"""Everything that `denoise` chooses, and the step that applies it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..noise import Bernoulli, NoiseModel, Poisson, Speckle
from ..observations import observe
from ..regularizers import Regularizer
from ..reparameterizations import Reparameterization
from ..solvers import Result, solve
from ..solvers.threads import thread_count
from .patches import channels_first, check_axes
from .refinement import LARGE, Refinement
from .smoothing import anchor_holes


class Validation(NamedTuple):
    """The validation curve, at the chosen k and regularizer.

    Attributes
    ----------
    taus : tuple of float
        The weights that were tried, in ascending order.
    scores : tuple of float
        For each, the mean loss on held-out data, less that of the best. Lower is better.
    """

    taus: tuple[float, ...]
    scores: tuple[float, ...]


def fit_channels(
    values: Array,
    valid: Array | None,
    noise: NoiseModel,
    f: Reparameterization,
    tau: float,
    regularizer: Regularizer,
    threads: int,
    starts: list[Result | None] | None = None,
    tol: float = 2e-3,
) -> list[Result | None]:
    """Call `solve` on each channel of data in model units. An empty channel gives None."""
    if isinstance(noise, Bernoulli):
        values = values * noise.frames
    else:
        noise = replace(noise, scale="intensity") if isinstance(noise, Speckle) else Poisson()
    fits: list[Result | None] = []
    for n, y in enumerate(values):
        mask = None if valid is None else valid[n]
        if mask is not None and not mask.any():
            fits.append(None)
            continue
        start = starts[n] if starts else None
        fits.append(
            solve(y, noise, f, tau, regularizer, mask=mask, start=start, tol=tol, threads=threads)
        )
    return fits


def stack_fits(
    fits: list[Result | None], f: Reparameterization, shape: tuple[int, ...], level: float
) -> Array:
    """Return the estimates of all channels, with the regularizer's fill at invalid pixels."""
    images = []
    for fit in fits:
        if fit is None:
            images.append(np.full(shape, level, np.float32))
        else:
            holes = np.isnan(fit.image)
            images.append(np.where(holes, f(fit.theta), fit.image) if holes.any() else fit.image)
    return images[0][None] if len(images) == 1 else np.stack(images)


@dataclass(frozen=True)
class Recipe:
    """The settings that `choose_recipe` found. It can be pickled, and applied to other images.

    Attributes
    ----------
    noise : NoiseModel
        The model in use, with the looks filled in.
    f, tau, regularizer
        The arguments of `solve` in the first stage.
    validation : Validation or None
        The curve behind τ. None if τ was given, or the data left nothing to choose.
    """

    noise: NoiseModel
    f: Reparameterization
    tau: float
    regularizer: Regularizer
    validation: Validation | None = field(default=None, repr=False)
    _refinement: Refinement | None = field(default=None, repr=False)
    _reach: int = field(default=32, repr=False)  # of the first stage, in pixels
    _fill: float | None = field(default=None, repr=False)  # for large holes; None leaves them empty

    @property
    def refined(self) -> bool:
        """Whether the second stage runs."""
        return self._refinement is not None

    @property
    def alignment(self) -> int:
        """A tile's first pixel, halo included, must lie at a multiple of this along each axis."""
        return LARGE.step * (self._refinement.binning if self._refinement else 1)

    @property
    def halo(self) -> int:
        """The margin around a tile, in pixels, beyond which the scene no longer matters."""
        steps = -(-self._reach // self.alignment)
        return self.alignment * (max(steps, 6) if self.refined else steps)

    def apply(
        self,
        y: ArrayLike,
        mask: ArrayLike | None = None,
        channel_axis: int | None = None,
        threads: int | None = None,
    ) -> "Denoised":
        """Denoise an image, or one tile of it. No setting is taken from `y`.

        Parameters
        ----------
        y : array_like
            Data in stored units, with as many axes of space as those that the recipe came from.
        mask, channel_axis, threads
            As for `denoise`.

        Returns
        -------
        Denoised
            All NaN if `y` has no valid pixel.
        """
        seen, threads = observe(y, self.noise, mask, part=True), thread_count(threads)
        axis = check_axes(seen.values.shape, channel_axis)
        values = channels_first(seen.values, axis)
        valid = None if seen.valid is None else channels_first(seen.valid, axis)
        stage = self._refinement
        if stage is not None and len(stage.correlation) != values.ndim - 1:
            raise ValueError(
                f"This recipe is for {len(stage.correlation)} axes of space, but y has "
                f"{values.ndim - 1}. Pass channel_axis, or choose another recipe."
            )
        data = values, valid
        if self._fill is not None and valid is not None and valid.any():
            data = anchor_holes(values, valid, self._fill)
        fits = fit_channels(*data, self.noise, self.f, self.tau, self.regularizer, threads)
        shape, solved = values.shape[1:], [fit for fit in fits if fit is not None]
        x = stack_fits(fits, self.f, shape, stage.level * stage.unit if stage else 0.0)
        if stage is not None and solved and values.any():
            x = stage.apply(values, valid, x, threads)
        theta = np.stack([np.full(shape, np.nan) if fit is None else fit.theta for fit in fits])
        x, theta = (a[0] if axis is None else np.moveaxis(a, 0, axis) for a in (x, theta))
        return Denoised(
            seen.restore(x),
            theta.astype(seen.dtype, copy=False),
            self.tau,
            getattr(self.f, "k", None),
            max((fit.iterations for fit in solved), default=0),
            all(fit.converged for fit in solved),
            recipe=self,
        )


@dataclass(frozen=True, repr=False, eq=False)
class Denoised(Result):
    """What `denoise` returns: a `Result`, and the choices behind it.

    `image` is the final picture. `theta`, `iterations` and `converged` describe the first stage,
    so f(`theta`) is the picture before refinement.

    Attributes
    ----------
    recipe : Recipe
        All the settings, ready to apply to further images of the same kind.
    """

    recipe: Recipe = field(kw_only=True)

    @property
    def noise(self) -> NoiseModel:
        """The noise model in use, with the looks filled in."""
        return self.recipe.noise

    @property
    def regularizer(self) -> Regularizer:
        """The regularizer of the first stage."""
        return self.recipe.regularizer

    @property
    def refined(self) -> bool:
        """Whether the second stage was kept."""
        return self.recipe.refined

    @property
    def validation(self) -> Validation | None:
        """The validation curve. None if τ was given, or the data left nothing to choose."""
        return self.recipe.validation
