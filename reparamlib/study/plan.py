"""The paper's experiments, and a few that it leaves out."""

from dataclasses import dataclass

import numpy as np

from ..noise import Bernoulli, NoiseModel, Poisson, Speckle
from ..regularizers import Huber, Wavelet
from ..reparameterizations import (
    BernoulliHybrid,
    Exp,
    Identity,
    LogExp,
    PoissonHybrid,
    Reparameterization,
    SpeckleHybrid,
)
from .scoring import Method

PHANTOM = "shepp_logan"  # the phantom's name among the images
# The setting that compares methods which the paper leaves out, and its most noise draws.
EXTRAS = "extras_poisson_mean5"
EXTRA_DRAWS = 3
# The setting, the image and the most noise draws on which SpaRSA's progress is recorded.
TRADEOFF = "poisson_mean10"
TRADEOFF_IMAGE = "couple"
TRADEOFF_DRAWS = 2
BASELINE = Method(Identity())


@dataclass(frozen=True)
class Setting:
    """A noise, the brightness to which images are scaled, and the methods to compare.

    Each image is scaled to the given `mean` or, if that is None, to the given `peak`. If `phantom`
    is true, the phantom replaces the images.
    """

    name: str
    title: str
    noise: NoiseModel
    methods: tuple[Method, ...]
    mean: float | None = None
    peak: float = 1.0
    phantom: bool = False
    max_draws: int | None = None

    def scale(self, image: np.ndarray) -> np.ndarray:
        """Bring a clean image to this setting's brightness."""
        if self.mean is None:
            return image / image.max() * self.peak
        return image / image.mean() * self.mean


def _against_baseline(*maps: Reparameterization) -> tuple[Method, ...]:
    return (*(Method(f) for f in maps), BASELINE)


def _poisson(mean: int) -> Setting:
    methods = _against_baseline(*(LogExp(i * mean / 10) for i in range(10, 0, -1)))
    return Setting(f"poisson_mean{mean}", f"Poisson, mean {mean}", Poisson(), methods, mean=mean)


def _speckle(mean: int, looks: int) -> Setting:
    # Both means use the same products k * mean, so that one setting is a rescaling of the other.
    ks = [round(product / mean, 6) for product in (10, 6, 3, 1.5, 0.75)]
    methods = _against_baseline(*(SpeckleHybrid(k) for k in ks if k <= 2))
    name, title = f"speckle_mean{mean}_looks{looks}", f"Speckle, mean {mean}, {looks} looks"
    return Setting(name, title, Speckle(looks), methods, mean=mean)


def _bernoulli() -> Setting:
    methods = _against_baseline(*(BernoulliHybrid(i / 20) for i in range(10, 0, -1)))
    return Setting("bernoulli", "Bernoulli", Bernoulli(), methods)


def _phantom(noise: NoiseModel, peak: float, *maps: Reparameterization) -> Setting:
    kind = type(noise).__name__
    name, title = f"phantom_{kind.lower()}", f"Phantom, {kind}"
    return Setting(name, title, noise, _against_baseline(*maps), peak=peak, phantom=True)


def _extras() -> Setting:
    hybrids = (PoissonHybrid(k) for k in (0.1, 0.2, 0.5, 1))
    methods = (
        *_against_baseline(LogExp(4), LogExp(2), LogExp(1), Exp(), *hybrids),
        # Each delta is about a tenth of the noise's standard deviation in that map's theta.
        Method(LogExp(4), Huber(0.08)),
        Method(LogExp(2), Huber(0.12)),
        Method(LogExp(1), Huber(0.22)),
        Method(Exp(), Huber(0.045)),
        Method(Identity(), Huber(0.22)),
        # This delta is a third as large, and so closer to TV.
        Method(LogExp(2), Huber(0.04)),
        Method(LogExp(2), Wavelet()),
    )
    title = "Poisson, mean 5: other maps and regularizers"
    return Setting(EXTRAS, title, Poisson(), methods, mean=5, max_draws=EXTRA_DRAWS)


SETTINGS = {
    setting.name: setting
    for setting in (
        _bernoulli(),
        _poisson(5),
        _poisson(10),
        *(_speckle(mean, looks) for mean in (3, 5) for looks in (3, 5)),
        _phantom(Bernoulli(), 1, *(BernoulliHybrid(k) for k in (0.3, 0.15, 0.05))),
        _phantom(Poisson(), 5, LogExp(4), LogExp(1)),
        _phantom(Speckle(3), 5, SpeckleHybrid(2)),
        _extras(),
    )
}

# Speckle multiplies the image. Scaling the image by c, and dividing k (or the baseline's tau) by
# c, scales the estimate by c and leaves its relative error unchanged. So each of these settings is
# derived from another one, without any solve.
RESCALED = {f"speckle_mean3_looks{looks}": f"speckle_mean5_looks{looks}" for looks in (3, 5)}
