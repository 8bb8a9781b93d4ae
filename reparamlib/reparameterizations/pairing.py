"""Check that a map and a noise model fit together."""

from .._util.checks import check_instance
from ..noise import NoiseModel
from ..noise.subclass_checks import check_noise
from .base import Reparameterization


def check_pairing(noise: NoiseModel, f: Reparameterization) -> None:
    """Refuse a map that is meant for another noise."""
    check_instance("f", f, Reparameterization, "LogExp(k=2)")
    if f.family not in (None, noise.family):
        raise ValueError(
            f"{type(f).__name__} is a map for {str(f.family).title()} noise, not for "
            f"{type(noise).__name__} noise. Use a map for that noise, or Identity()."
        )
    check_noise(noise)
