"""What the filters know of a scene and its noise."""

from dataclasses import dataclass

import numpy as np

from ..._util.checks import Array
from ..policies import Policy

ChannelBasis = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class SceneModel:
    """The statistics that were measured on a sample of the scene.

    Attributes
    ----------
    policy : Policy
        The noise model, and the scene's brightness.
    correlation : tuple of float
        The correlation of the noise between neighbouring pixels, along each axis of space.
    channel_basis : tuple of tuple of float, or None
        The rows of an orthogonal matrix that decorrelates the channels, if there are several.
    """

    policy: Policy
    correlation: tuple[float, ...]
    channel_basis: ChannelBasis | None = None

    def plane_axes(self, shape: tuple[int, ...]) -> dict[int, float]:
        """Return the last two axes of space longer than one pixel, each with its correlation."""
        last_first = zip(range(len(shape) - 1, 0, -1), reversed(self.correlation), strict=False)
        long_axes = [(axis, rho) for axis, rho in last_first if shape[axis] > 1]
        return dict(reversed(long_axes[:2]))

    def basis_for(self, channel_count: int) -> Array | None:
        """Return `channel_basis` if it fits. A recipe for colour may be applied to one channel."""
        basis = self.channel_basis
        return np.array(basis, np.float32) if basis and len(basis) == channel_count else None


def principal_axes(policy: Policy, estimates: list[Array]) -> ChannelBasis | None:
    """Return the principal components of the channels' edges, the strongest first.

    They are the eigenvectors of D Dᵀ, where each row of D holds one channel's differences between
    neighbours after variance stabilisation. For a photograph, the first is the luminance.
    """
    if len(estimates[0]) == 1:
        return None
    stabilised = policy.noise._vst(policy.floor, 1.0)(np.concatenate(estimates, -1)).astype(float)
    edges = np.diff(stabilised, axis=-1).reshape(len(stabilised), -1)
    _, eigenvectors = np.linalg.eigh(edges @ edges.T)
    return tuple(map(tuple, eigenvectors.T[::-1].tolist()))
