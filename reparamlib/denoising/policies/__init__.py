"""The choices of `denoise` that depend on the kind of noise.

The filters and the cross-validation ask a `Policy`, and never which noise they have.
"""

from ...noise import NoiseModel
from .base import Policy
from .bernoulli import BernoulliPolicy
from .poisson import PoissonPolicy
from .speckle import SpecklePolicy

__all__ = ["Policy", "policy_type"]

_POLICIES = {"poisson": PoissonPolicy, "bernoulli": BernoulliPolicy, "speckle": SpecklePolicy}


def policy_type(noise: NoiseModel) -> type[Policy]:
    """Return the policy of a built-in likelihood, and the general one for any other."""
    return _POLICIES.get(str(noise._builtin_name), Policy)
