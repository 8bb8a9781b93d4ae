"""Empirical risk, and the choice of a method by it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ..noise import NoiseModel
from .images import validate_image
from .scoring import Draws, Method, Score, score_methods, standard_error


@dataclass(frozen=True, eq=False)
class Risk:
    """The errors of a method on a set of images.

    Attributes
    ----------
    method : Method
        The reparameterization and the regularizer.
    scores : dict of str to Score
        For each image, the best tau and the errors at it.
    """

    method: Method
    scores: dict[str, Score]

    @property
    def by_draw(self) -> np.ndarray:
        """The mean error over the images, for each noise draw."""
        return np.mean([score.errors for score in self.scores.values()], axis=0)

    @property
    def value(self) -> float:
        """The empirical risk: the mean error over images and draws."""
        return float(self.by_draw.mean())

    @property
    def stderr(self) -> float:
        """The standard error of `value` over noise draws, with the images held fixed."""
        return standard_error(self.by_draw)

    @property
    def lipschitz(self) -> float:
        """The bound L on the data term's curvature, averaged over the images."""
        return float(np.mean([score.lipschitz for score in self.scores.values()]))

    def gain_over(self, other: "Risk") -> tuple[float, float]:
        """Return the fraction of `other`'s risk that this method saves, and its standard error.

        Both must come from the same noise draws. The comparison is then paired, so it is far more
        precise than either risk. With r = value / other.value, the fraction is 1 − r. By the delta
        method, its standard error is that of by_draw − r · other.by_draw, divided by other.value.
        """
        if self.scores.keys() != other.scores.keys() or len(self.by_draw) != len(other.by_draw):
            raise ValueError("Only risks from the same images and draws can be compared.")
        if other.value == 0:
            return math.nan, math.nan
        ratio = self.value / other.value
        return 1 - ratio, standard_error(self.by_draw - ratio * other.by_draw) / other.value


def empirical_risk(
    images: Mapping[str, ArrayLike],
    noise: NoiseModel,
    methods: Sequence[Method],
    draws: int = 20,
    seed: int = 0,
) -> list[Risk]:
    """Measure methods on clean images, each image at its best tau.

    For each image the relative RMSE is averaged over noise draws, and tau is chosen to minimise
    that average. The risk is the mean over images. All methods see the same draws.
    On large images tau is sought on the first few draws (three at 512 by 512 pixels), which
    moves the risk by less than 0.1%.

    Parameters
    ----------
    images : mapping of str to array_like
        Clean 2-D images by name, in the model's units: photons, probability or intensity.
    noise : Poisson, Bernoulli or Speckle
        The noise to add.
    methods : sequence of Method
        The estimators. Each is warm-started from the one before, so order them by k.
    draws : int
        The number of noisy copies of each image.
    seed : int
        With an image's name, this fixes its draws.

    Returns
    -------
    list of Risk
        One for each method.

    Examples
    --------
    >>> import reparamlib as rl
    >>> from reparamlib.study import shepp_logan
    >>> images = {"head": 1 + 20 * shepp_logan(48)}
    >>> methods = [Method(rl.Identity()), Method(rl.LogExp(2))]
    >>> baseline, ours = empirical_risk(images, rl.Poisson(), methods, draws=3)
    >>> ours.value < baseline.value
    True
    """
    check_draws_and_seed(draws, seed)
    truths = checked_images(images)
    if not all(isinstance(method, Method) for method in methods):
        raise TypeError("Each method must be a Method, such as Method(LogExp(2), TV()).")
    scores = {
        name: score_methods(Draws(truth, noise, draws, seed, name), methods)
        for name, truth in truths.items()
    }
    return [
        Risk(method, {name: row[i] for name, row in scores.items()})
        for i, method in enumerate(methods)
    ]


def best_method(risks: Sequence[Risk], price: float = 0.0) -> Risk:
    """Pick the method of least ``risk + price * L``.

    Parameters
    ----------
    risks : sequence of Risk
        The candidates.
    price : float
        The risk that one unit of the curvature bound L is worth. A positive price rules out the
        methods that have no bound.

    Returns
    -------
    Risk
        The best method. In a tie it is the first of them.
    """
    if not 0 <= price < math.inf:
        raise ValueError(f"The price on L must be finite and at least 0, not {price}.")
    if not risks:
        raise ValueError("There is no method to choose from.")
    if price == 0:
        return min(risks, key=lambda risk: risk.value)
    if all(math.isinf(risk.lipschitz) for risk in risks):
        raise ValueError("No method here has a bound L. Add one that does, or set the price to 0.")
    return min(risks, key=lambda risk: risk.value + price * risk.lipschitz)


def check_draws_and_seed(draws: int, seed: int) -> None:
    """Require integers, with at least one draw and a seed that is not negative."""
    for name, value, least in (("number of draws", draws, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral):
            raise TypeError(f"The {name} must be a whole number, not {value!r}.")
        if value < least:
            raise ValueError(f"The {name} must be at least {least}, not {value}.")


def checked_images(images: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    """Return clean images as float64, in the order of their names."""
    if not isinstance(images, Mapping) or not all(isinstance(name, str) for name in images):
        raise TypeError("Give the images by name, as in {'camera': x}.")
    if not images:
        raise ValueError("A study needs at least one image.")
    return {name: validate_image(images[name], f"The image {name!r}") for name in sorted(images)}
