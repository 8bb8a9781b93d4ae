"""Everything that tuning chooses for one band, as plain data. `pipeline` applies it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..reparameterizations import Reparameterization
from . import bright_objects
from .binning import Binning
from .candidates import Candidate
from .collaborative.block_filter import HALO, LARGE_BLOCKS
from .collaborative.second_stage import SecondStage
from .first_stage import FirstStage
from .policies import Policy
from .units import WorkingUnits
from .video.movie import MovieSettings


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
class ImageSettings:
    """How one signal, image or volume is denoised, in working units.

    Attributes
    ----------
    first : FirstStage
        The paper's estimator.
    policy : Policy or None
        The statistics of the scene that `first` was tuned for. None in a recipe built by hand.
    second : SecondStage or None
        None if the second stage was not tried.
    slices : ImageSettings or None
        For a volume, the settings with which each slice is also denoised by itself.
    slice_weight : float
        The weight of those estimates against that of the whole volume.
    """

    first: FirstStage
    policy: Policy | None = None
    second: SecondStage | None = None
    slices: "ImageSettings | None" = None
    slice_weight: float = 0.0

    @property
    def candidates(self) -> list[Candidate[Any]]:
        """The candidates that the second stage blends. There are none if it was not kept."""
        return self.second.candidates if self.second else []

    @property
    def alignment(self) -> int:
        """The period, in pixels, of the coarsest grid that any step lays over the image."""
        periods = [candidate.alignment for candidate in self.candidates]
        return max(LARGE_BLOCKS.step, self.slices.alignment if self.slices else 1, *periods)

    @property
    def reach(self) -> int:
        """The reach, in pixels, of the first stage followed by any one candidate."""
        return self.first.reach + max((each.reach for each in self.candidates), default=0)

    @property
    def halo(self) -> int:
        """The distance, in pixels, beyond which the data no longer affect a pixel."""
        halos = [self.reach, *(candidate.min_halo for candidate in self.candidates)]
        if self.candidates:
            halos.append(HALO)
        if self.slices:
            halos.append(self.slices.halo)
        return round_up(max(halos), self.alignment)

    @property
    def settled_margin(self) -> int:
        """The even width, in pixels, of the part of the halo in which the estimate is reliable."""
        return (self.halo - (self.reach - self.first.reach)) // 2 * 2


@dataclass(frozen=True)
class Settings:
    """How one band is denoised.

    If there is a `binning`, the alignment and the halos count bins. `tiling` converts them.

    Attributes
    ----------
    units : WorkingUnits
        The user's noise model, and the conversion from its units.
    f : Reparameterization
        The first stage's map in model units, which is what a user is told.
    image : ImageSettings
        The settings for a single image.
    movie : MovieSettings or None
        The settings for joint denoising, if they were tuned on a movie.
    validation : Validation or None
        The curve behind τ.
    rest : Rest or None
        If the scene has very bright objects, these settings serve only those objects, and this
        holds the settings for everything else.
    total_is_known : bool
        Whether the second stage's flux correction was measured on the whole of a lone image. That
        one factor then restores the image's total, and adds no noise.
    """

    units: WorkingUnits
    f: Reparameterization
    image: ImageSettings
    movie: MovieSettings | None = None
    validation: Validation | None = None
    rest: "Rest | None" = None
    total_is_known: bool = False

    @property
    def binning(self) -> Binning | None:
        """The bins of coarse speckle. There are none if τ = 0 asks for the data themselves."""
        changes_data = self.image.first.tau or self.image.second or self.movie
        return self.units.binning if changes_data else None

    @property
    def alignment(self) -> int:
        """A tile's first pixel, halo included, must lie at a multiple of this along each axis."""
        periods = [candidate.alignment for candidate in self._movie_candidates]
        return max(self.image.alignment, self.rest.settings.alignment if self.rest else 1, *periods)

    @property
    def halo(self) -> int:
        """The margin that a tile needs, in pixels. It is a multiple of the alignment."""
        halos = [self.image.halo]
        for candidate in self._movie_candidates:
            halos += [self.image.halo + candidate.reach, candidate.min_halo, HALO]
        if self.rest:
            halos.append(self.rest.settings.halo + bright_objects.REACH)
        return round_up(max(halos), self.alignment)

    @property
    def depth_halo(self) -> int:
        """The same across the slices of a volume. It is less, as wide blocks lie within slices."""
        movie_reach = max((candidate.reach for candidate in self._movie_candidates), default=0)
        rest_halo = self.rest.settings.depth_halo + bright_objects.REACH if self.rest else 0
        return max(self.image.reach + movie_reach, rest_halo)

    @property
    def _movie_candidates(self) -> list[Candidate[Any]]:
        return self.movie.candidates if self.movie else []


class Rest(NamedTuple):
    """The settings for pixels whose local brightness is under a threshold, in working units."""

    threshold: float
    settings: Settings


def round_up(length: int, step: int) -> int:
    """Return the least multiple of `step` that is at least `length`."""
    return math.ceil(length / step) * step
