"""Everything that `denoise` chooses, and the step that applies it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._data.observations import Data
from .._data.read_noise import as_shifted, folded, shifted
from .._util.checks import Array
from .._util.threads import parallel_map, thread_count
from ..noise import NoiseModel
from ..regularizers import Regularizer
from ..reparameterizations import Reparameterization
from ..solvers import Result
from .families import family_of
from .first_stage import Run, anchor_holes, fit_channels, join_fits
from .movie import Movie
from .refinement import LARGE, Refinement
from .stack import SPACE, Stack, Window
from .stretches import FADE, crossfade, stretches

_HALO_STEPS = 6  # of the large blocks: as far as three passes of matching and filtering matter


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
    _exposure: float = field(default=1.0, repr=False)  # the typical one in the sample
    _unit: float = field(default=1.0, repr=False)  # of x after the first stage; see `Family.unit`
    _shift: float = field(default=0.0, repr=False)  # that read noise adds to x
    _slices: "tuple[float, Recipe] | None" = field(default=None, repr=False)  # and their weight
    _movie: Movie | None = field(default=None, repr=False)
    _bands: "tuple[Recipe, ...]" = field(default=(), repr=False)  # if each has its own

    @property
    def refined(self) -> bool:
        """Whether the second stage runs."""
        return self._refinement is not None and bool(self._refinement.weights)

    @property
    def alignment(self) -> int:
        """A tile's first pixel, halo included, must lie at a multiple of this along each axis."""
        own = LARGE.step * (self._refinement.binning if self._refinement else 1)
        return max(own, self._slices[1].alignment if self._slices else 1)

    @property
    def halo(self) -> int:
        """The margin around a tile, in pixels, beyond which the scene no longer matters."""
        steps = -(-max(self._reach, self._slices[1].halo if self._slices else 0) // self.alignment)
        return self.alignment * (max(steps, _HALO_STEPS) if self.refined or self._movie else steps)

    def apply(
        self,
        y: ArrayLike,
        mask: ArrayLike | None = None,
        channel_axis: int | None = None,
        threads: int | None = None,
        *,
        exposure: ArrayLike | None = None,
        time_axis: int | None = None,
    ) -> "Denoised":
        """Denoise an image, or one tile of it. No setting is taken from `y`.

        Parameters
        ----------
        y : array_like
            Data in stored units, with as many axes of space as those that the recipe came from.
        mask, channel_axis, threads, exposure, time_axis
            As for `denoise`. Frames share their light only if the recipe came from a movie.

        Returns
        -------
        Denoised
            All NaN if `y` has no valid pixel.
        """
        stack = Stack.of(y, mask, channel_axis, exposure, time_axis)
        return self._by_band(stack, partial(Recipe._apply, run=Run(thread_count(threads))))

    def _by_band(self, stack: Stack, work: Callable[["Recipe", Stack], "Denoised"]) -> "Denoised":
        """Do the work with each band's own recipe, if there are such."""
        if not self._bands:
            return work(self, stack)
        if len(bands := stack.bands()) != len(self._bands):
            raise ValueError(f"This recipe is for {len(self._bands)} bands, on an axis so named.")
        fits = list(map(work, self._bands, bands))
        image, theta = (
            np.concatenate([getattr(fit, name) for fit in fits], stack.axes.index("C"))
            for name in ("image", "theta")
        )
        iterations = np.stack([fit.iterations for fit in fits]).max()
        converged: Any = np.stack([fit.converged for fit in fits]).all()
        return self._result(image, theta, iterations, converged)

    def _apply(self, stack: Stack, run: Run) -> "Denoised":
        stack = self._checked(stack)
        for number, window in enumerate(stack.frames()):
            parts = (self._film if "M" in stack.axes else self._frame)(stack, window, run)
            if stack.frame_count == 1:
                image, theta = parts
            else:
                if number == 0:
                    image, theta = (np.empty(stack.shape, part.dtype) for part in parts)
                image[window], theta[window] = parts
        iterations, converged = zip(*run.solves, strict=True)
        return self._result(image, theta, max(iterations), all(converged))

    def _checked(self, stack: Stack) -> Stack:
        """Return the stack as this recipe sees it, or refuse it."""
        stage, axes = self._refinement, len(stack.where(SPACE))
        if self._movie and "M" in stack.axes:
            stage = self._movie.stage
        elif not self.refined:
            stage = None
        if stage and len(stage.correlation) != axes:
            raise ValueError(
                f"This recipe is for {len(stage.correlation)} axes of space, but y has "
                f"{axes}. Pass channel_axis, or choose another recipe."
            )
        return stack if self._movie or "M" not in stack.axes else stack.apart(stack.axes.index("M"))

    def _film(self, stack: Stack, window: Window, run: Run) -> list[Array]:
        """Return the picture and θ of a movie, made stretch by stretch."""
        axis, cores = stack.axes.index("M"), []
        for frames, core in stretches(stack.shape[axis]):
            parts = self._frame(stack, (*window[:axis], frames, *window[axis + 1 :]), run)
            cores.append([part[(slice(None),) * axis + (core,)] for part in parts])
            new = core.stop - core.start - FADE * (len(cores) > 1)
            run.progress(new * parts[0].size // parts[0].shape[axis])
        return [crossfade(pieces, axis) for pieces in zip(*cores, strict=True)]

    def _frame(self, stack: Stack, window: Window, run: Run) -> list[Array]:
        """Return the picture of an image, a volume or a stretch in stored units, and θ."""
        seen = stack.read(window).observe(self.noise, part=True)
        data = shifted(seen.data, self._shift, self._exposure)
        if self._movie and "M" in stack.axes:
            x = self._in_unit(partial(self._movie.apply, run=run), data)
            with np.errstate(all="ignore"):
                theta = np.nan_to_num(self.f.inverse(x))
        else:
            x, theta = self._estimate(data, run)
            run.progress(x.size)
        parts = seen.restore(x - self._shift), theta.astype(seen.dtype, copy=False)
        return [stack.arrange(part) for part in parts]

    def _estimate(self, data: Data, run: Run, share: float = 1.0) -> tuple[Array, Array]:
        """Return x and θ for pixels that hold `share` of their measurements."""
        plain = folded(data, self._shift) if self.tau else data
        plain = plain if self._fill is None else anchor_holes(plain, self._fill, self._exposure)
        model, tau = as_shifted(self.noise, 1.0)[0], self.tau / share**0.5
        fits = fit_channels(plain, model, self.f, tau, self.regularizer, run.threads)
        run.solves.extend((fit.iterations, fit.converged) for fit in fits if fit)
        x = join_fits(fits, "image", data.values, self._fill or 0.0)
        if self._refinement is not None and any(fits) and data.values.any():
            fit = (x / self._unit).astype(np.float32, copy=False)
            x = self._in_unit(partial(self._refine, fit=fit, share=share, run=run), data)
        return x, join_fits(fits, "theta", data.values, np.nan)

    def _each(self, data: Data, run: Run, share: float = 1.0) -> Array:
        """Return x for each frame or slice along the axis after the channels."""
        x = np.empty_like(data.values)

        def work(n: int) -> None:
            x[:, n] = self._estimate(data[:, n], replace(run, threads=1), share)[0]

        parallel_map(work, range(x.shape[1]), run.threads)
        return x

    def _refine(self, data: Data, fit: Array, share: float, run: Run) -> Array:
        assert self._refinement is not None
        weight, slices = self._slices or (0, None)
        x = self._refinement.apply(data, fit, share, run.threads) if weight < 1 else fit
        return x + weight * (slices._each(data, run, share) - x) if slices else x

    def _in_unit(self, step: Callable[[Data], Array], data: Data) -> Array:
        """Take a step in the family's unit, and in single precision."""
        data = family_of(self.noise).in_unit(data, self._unit)
        x = step(Data(data.values.astype(np.float32, copy=False), data.weights))
        return x if self._unit == 1 else x * np.float64(self._unit)

    def _result(self, image: Array, theta: Array, iterations: int, converged: bool) -> "Denoised":
        k = getattr(self.f, "k", None)
        return Denoised(image, theta, self.tau, k, iterations, converged, recipe=self)


@dataclass(frozen=True, repr=False, eq=False)
class Denoised(Result):
    """What `denoise` returns: a `Result`, and the choices behind it.

    `image` is the final picture. `theta`, `iterations` and `converged` describe the first stage,
    so f(`theta`) is the picture before refinement. A movie has no one first stage, and there
    f(`theta`) is the final picture.

    Attributes
    ----------
    recipe : Recipe
        All the settings, ready to apply to further images of the same kind. Of named bands, which
        each have their own, the attributes show those of the first.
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
