"""Carry a user's own noise model, map, τ or regularizer into every part of some settings."""

from dataclasses import replace
from typing import Any, TypeVar

from ..noise import NoiseModel
from ..reparameterizations import Reparameterization
from .collaborative.second_stage import SecondStage
from .first_stage import FirstStage
from .policies import policy_type
from .settings import ImageSettings, Settings
from .units import RescaledMap, WorkingUnits
from .video.movie import MovieSettings

_HasModel = TypeVar("_HasModel", SecondStage, MovieSettings)


def overridden(settings: Settings, changes: dict[str, Any]) -> Settings:
    """Return tuned settings in which some of "noise", "f", "tau" and "regularizer" are replaced.

    As with the arguments of `denoise`, a given value also serves the slices of a volume, and the
    frames and the reference frame of a movie, and the rest of a scene with very bright objects.
    """
    if rest := settings.rest:
        settings = replace(
            settings, rest=rest._replace(settings=overridden(rest.settings, changes))
        )
    if "noise" in changes:
        settings = _with_noise(settings, changes["noise"])
    first_stage = {name: value for name, value in changes.items() if name != "noise"}
    if "f" in changes:
        settings = replace(settings, f=changes["f"])
        first_stage["f"] = _working_map(changes["f"], settings.units)
    return replace(settings, image=_with_first_stage(settings.image, first_stage))


def _with_first_stage(image: ImageSettings, changes: dict[str, Any]) -> ImageSettings:
    """Change the first stage, and derive its noise model, its reach and its fill again."""
    assert image.policy is not None, "only tuned settings are overridden"
    first = replace(image.first, **changes)
    return replace(
        image,
        first=FirstStage.for_scene(image.policy, first.f, first.tau, first.regularizer),
        slices=image.slices and _with_first_stage(image.slices, changes),
    )


def _working_map(f: Reparameterization, units: WorkingUnits) -> Reparameterization:
    """Return the map that gives in working units what `f` gives in model units."""
    if units.scale is None or units.scale == 1:
        return f
    policy, k = policy_type(units.noise), getattr(f, "k", None)
    if k is not None and f == policy.make_map(units.noise, k):
        # Rescaling k keeps the map's compiled kernels.
        return policy.make_map(units.noise, policy.scale_k(k, 1 / units.scale))
    return RescaledMap(f, units.scale)


def _with_noise(settings: Settings, noise: NoiseModel) -> Settings:
    """Change the parameters of the noise model. The statistics of the scene stay."""
    old = settings.units.noise
    if noise.family != old.family or policy_type(noise) is not policy_type(old):
        raise ValueError(
            f"This recipe was chosen for {type(old).__name__} noise, and cannot be used for "
            f"{type(noise).__name__} noise. Call choose_recipe with the new noise model."
        )
    units = replace(settings.units, noise=noise)

    def in_stage(stage: _HasModel) -> _HasModel:
        policy = replace(stage.model.policy, noise=units.working_noise)
        return replace(stage, model=replace(stage.model, policy=policy))

    def in_image(image: ImageSettings) -> ImageSettings:
        return replace(
            image,
            policy=image.policy and replace(image.policy, noise=units.working_noise),
            second=image.second and in_stage(image.second),
            slices=image.slices and in_image(image.slices),
        )

    movie = settings.movie and in_stage(settings.movie)
    if movie and movie.reference and movie.reference.second_stage:
        second_stage = in_stage(movie.reference.second_stage)
        movie = replace(movie, reference=replace(movie.reference, second_stage=second_stage))
    return replace(settings, units=units, image=in_image(settings.image), movie=movie)
