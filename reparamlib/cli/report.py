"""What the command records and prints of the settings that it chose for one band."""

from typing import Any

from ..denoising.settings import Settings


def recorded_settings(settings: Settings) -> dict[str, Any]:
    """Return an entry of "recipes" in an output file's record. That is a stored format."""
    noise, first = settings.units.noise, settings.image.first
    return {
        "noise": {"name": noise.family, **noise._stated_parameters},
        "reparameterization": type(settings.f).__name__,
        "k": getattr(settings.f, "k", None),
        "tau": float(first.tau),
        "regularizer": repr(first.regularizer),
        "refined": bool(settings.image.candidates),
    }


def summary(settings: Settings) -> str:
    """Return one line, such as "tau=0.71 k=2.1 gain=1 offset=0 (LogExp, TV, second stage)"."""
    record = recorded_settings(settings)
    values = {"tau": record["tau"], "k": record["k"]} | record["noise"]
    numbers = [f"{name}={value:.4g}" for name, value in values.items() if isinstance(value, float)]
    method = [record["reparameterization"], type(settings.image.first.regularizer).__name__]
    if record["refined"]:
        method.append("second stage")
    if settings.binning:
        method.append(f"bins of {'x'.join(map(str, settings.binning.factors))} pixels")
    if settings.movie:
        method.append("as a movie")
    return f"{' '.join(numbers)} ({', '.join(method)})"
