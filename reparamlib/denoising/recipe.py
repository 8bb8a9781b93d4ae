"""`Recipe` and `Denoised`: the settings and the result, as users see them."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.stack import Stack
from .._data.validation import warn_of_metadata
from .._util.checks import check_instance, positive_number
from .._util.threads import thread_count
from ..noise import NoiseModel
from ..regularizers import Regularizer
from ..reparameterizations import Reparameterization
from ..reparameterizations.pairing import check_pairing
from ..solvers import Result
from .first_stage import FirstStage
from .overrides import overridden
from .pipeline import Estimate, Progress, denoise_band
from .settings import ImageSettings, Settings, Validation, round_up
from .tiling import denoise_in_tiles, margins_for_any_axis
from .units import WorkingUnits


@dataclass(frozen=True)
class Recipe:
    """The settings that `choose_recipe` found. It can be pickled, and applied to other images.

    A recipe that is built by hand runs the first stage alone, as `solve` does.
    ``dataclasses.replace(recipe, tau=...)`` gives a recipe that uses the new value in every band,
    slice and frame. So it does for `f`, `regularizer`, and the parameters of `noise`.

    Attributes
    ----------
    noise : NoiseModel
        The model in use, with the looks filled in.
    f, tau, regularizer
        The arguments of `solve` in the first stage. Named bands each have their own, and these are
        the first band's.
    validation : Validation or None
        The curve behind τ. None if τ was given, or the data left nothing to choose.
    """

    noise: NoiseModel
    f: Reparameterization
    tau: float
    regularizer: Regularizer
    validation: Validation | None = field(default=None, repr=False)
    # What tuning chose for each band. Read it through `band_settings`.
    _tuned: tuple[Settings, ...] = field(default=(), repr=False)

    @property
    def refined(self) -> bool:
        """Whether the second stage runs."""
        return bool(band_settings(self)[0].image.candidates)

    @property
    def alignment(self) -> int:
        """A tile's first pixel, halo included, must lie at a multiple of this along each axis."""
        return math.lcm(*(margins_for_any_axis(settings)[1] for settings in band_settings(self)))

    @property
    def halo(self) -> int:
        """The margin around a tile, in pixels, beyond which the scene no longer matters."""
        halo = max(margins_for_any_axis(settings)[0] for settings in band_settings(self))
        return round_up(halo, self.alignment)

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
            As for `denoise`. Frames are denoised jointly only if the recipe came from a movie.

        Returns
        -------
        Denoised
            All NaN if `y` has no valid pixel.

        Raises
        ------
        ValueError
            If the values cannot be in the units of `noise`, as decibels cannot be intensities.
        """
        stack = Stack.of(y, mask, channel_axis, exposure, time_axis)
        warn_of_metadata(y, self.noise)
        return apply_recipe(self, stack, threads)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A default would otherwise stand in, silently, for settings that were stored another way.
        if state.keys() != {each.name for each in fields(self)}:
            raise ValueError(
                "This recipe was pickled by another version of reparamlib. Call choose_recipe "
                "again, or unpickle it with the version that made it."
            )
        vars(self).update(state)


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


def recipe_of(*bands: Settings) -> Recipe:
    """Return the recipe that holds the settings of these bands, and shows those of the first."""
    return Recipe(**_shown(bands[0]), validation=bands[0].validation, _tuned=bands)


def band_settings(recipe: Recipe) -> tuple[Settings, ...]:
    """Return the settings of each band. The recipe's public fields overrule what was tuned."""
    if not recipe._tuned:
        _check_fields(recipe)
        units = WorkingUnits(recipe.noise)
        first = FirstStage(units.working_noise, recipe.f, recipe.tau, recipe.regularizer)
        return (Settings(units, recipe.f, ImageSettings(first)),)

    changes = {
        name: getattr(recipe, name)
        for name, tuned in _shown(recipe._tuned[0]).items()
        if getattr(recipe, name) != tuned
    }
    if not changes:
        return recipe._tuned
    _check_fields(recipe)
    return tuple(overridden(settings, changes) for settings in recipe._tuned)


def apply_recipe(
    recipe: Recipe, stack: Stack, threads: int | None, progress: Progress | None = None
) -> Denoised:
    """Denoise each band of a stack with its own settings."""
    threads = thread_count(threads)
    estimates = [
        denoise_band(band, settings, threads, progress) for band, settings in _pair(stack, recipe)
    ]
    return _join_bands(recipe, stack, estimates)


def apply_recipe_lazily(recipe: Recipe, stack: Stack, tile: int | None = None) -> Denoised:
    """Return a result of Dask arrays. `tile` is the side of a tile without its halo."""
    estimates = [denoise_in_tiles(band, settings, tile) for band, settings in _pair(stack, recipe)]
    return _join_bands(recipe, stack, estimates)


def _shown(settings: Settings) -> dict[str, Any]:
    """Return the fields that a recipe shows of some settings."""
    first = settings.image.first
    return {
        "noise": settings.units.noise,
        "f": settings.f,
        "tau": first.tau,
        "regularizer": first.regularizer,
    }


def _check_fields(recipe: Recipe) -> None:
    check_instance("noise", recipe.noise, NoiseModel, "Poisson()")
    check_pairing(recipe.noise, recipe.f)
    positive_number("tau", recipe.tau, or_zero=True)
    check_instance("regularizer", recipe.regularizer, Regularizer, "TV()")


def _pair(stack: Stack, recipe: Recipe) -> list[tuple[Stack, Settings]]:
    """Pair each band with its settings. A recipe for one band takes any bands as frames."""
    settings = band_settings(recipe)
    bands = stack.bands() if len(settings) > 1 else [stack]
    if len(bands) != len(settings):
        raise ValueError(f"This recipe is for {len(settings)} bands, on an axis so named.")
    return list(zip(bands, settings, strict=True))


def _join_bands(recipe: Recipe, stack: Stack, estimates: list[Estimate]) -> Denoised:
    """Join estimates of NumPy or of Dask arrays."""
    if len(estimates) == 1:
        image, theta, iterations, converged = estimates[0]
    else:
        images, thetas, all_iterations, all_converged = zip(*estimates, strict=True)
        axis = stack.axes.index("C")
        image, theta = np.concatenate(images, axis), np.concatenate(thetas, axis)
        iterations, converged = np.stack(all_iterations).max(), np.stack(all_converged).all()
    k = getattr(recipe.f, "k", None)
    return Denoised(image, theta, recipe.tau, k, iterations, converged, recipe=recipe)
