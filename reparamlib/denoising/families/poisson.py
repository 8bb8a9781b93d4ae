"""`denoise` for photon counts."""

from typing import Self

import numpy as np

from ..._calibration.camera import RELIABLE_GAIN_UNCERTAINTY, estimate_camera, fit_camera
from ..._calibration.model_checks import check_poisson_model
from ..._calibration.mosaic import warn_of_mosaic
from ..._calibration.photon_transfer import lattice_spacing, measure_photon_transfer
from ..._data.observations import Data
from ..._util.checks import Array
from ...noise import NoiseModel, Poisson
from ...reparameterizations import LogExp, Reparameterization
from ..patches import Patches, take_pairs
from ..stack import Stack
from .base import FLOOR, Family, brightness, mean_of
from .peaks import keep_peaks, without_spikes

_KS = 0.1, 0.35, 1.2, 4  # times the level: nearly linear, about the paper's 0.4, nearly log
_ANY_CAMERA = Poisson(read_noise=1e30)
_MEASURED = 2**20  # pixels, which hold enough light even if nearly all are empty
_SURVEYED = 20_000  # pixels, which fix a median well enough
_SKEWED = 2  # photons, under which the noise has a long tail


class PoissonFamily(Family):
    """Scored by the likelihood, with the level added so that darkness does not outweigh light."""

    @staticmethod
    def map(noise: NoiseModel, k: float, unit: float = 1.0) -> Reparameterization:
        """Return the paper's map."""
        return LogExp(k * unit)

    @staticmethod
    def unit(patches: Patches) -> float:
        """Return the x that gives one photon at the typical exposure."""
        return 1 / patches.data.exposure

    @staticmethod
    def in_unit(data: Data, unit: float) -> Data:
        """Return the data with x counted in `unit`, which keeps the photons as they are."""
        if unit == 1:
            return data
        weights = np.ones_like(data.values) if data.weights is None else data.weights
        return Data(data.values / unit, (weights * unit).astype(np.float32))

    @staticmethod
    def examine(patches: Patches) -> tuple[NoiseModel, tuple[float, ...]]:
        """Compare the variance with the camera's, and look for the blur of scan lines."""
        noise, values = patches.noise, patches.stored[patches.scored]
        assert isinstance(noise, Poisson)
        if warn_of_mosaic(patches.values, patches.scored):
            return Family.examine(patches)
        exposure = patches.data.weights
        if levels := measure_photon_transfer(
            patches.stored, patches.scored, exposure, patches.paired
        ):
            camera = fit_camera(levels, values, noise.offset)
            check_poisson_model(noise, levels, camera, values)
            # Counted photons share no noise, and streaks in a scene that hides the gain mimic it.
            counted = np.isclose(lattice_spacing(values) or 0, noise.gain) and not noise.read_noise
            if 0 < camera.gain_uncertainty < 2 * RELIABLE_GAIN_UNCERTAINTY and not counted:
                return noise, levels.correlation
        return Family.examine(patches)

    @staticmethod
    def measure(stack: Stack, noise: NoiseModel) -> NoiseModel | None:
        """Return the camera. The numbers in `noise` may be anything, so they refuse no value."""
        assert isinstance(noise, Poisson)
        patches = take_pairs([stack], _ANY_CAMERA, check=True, pixels=_MEASURED)
        return estimate_camera(noise, patches.stored, patches.scored, patches.paired)

    @classmethod
    def survey(cls, patches: Patches) -> Self:
        """Take for the level the brightness around the median photon, whatever the background."""
        mean = mean_of(patches)
        smooth = brightness(patches, mean)
        smooth = np.sort(smooth[:: 1 + len(smooth) // _SURVEYED])
        level = float(max(smooth[np.searchsorted(np.cumsum(smooth), smooth.sum() / 2)], mean))
        return cls(patches.noise, mean, level, FLOOR * mean, tuple(level * k for k in _KS))

    def loss(self, x: Array, held_out: Array) -> Array:
        """Return the softened likelihood."""
        return x - (held_out + self.level) * np.log1p(x / self.level)

    def curvature(self, x: Array) -> Array:
        """Return that of `loss`."""
        return 1 / (x + self.level)

    def despeck(self, fit: Array, share: float) -> Array:
        """Level spikes where photons are rare. `sharpen` brings back the real ones."""
        opened = without_spikes(fit)
        return fit + np.clip(1 - share * opened / _SKEWED, 0, 1) * (opened - fit)

    def sharpen(self, data: Data, x: Array, share: float) -> Array:
        """Give peaks their own value."""
        return keep_peaks(data, x, self.noise, share, self.floor)
