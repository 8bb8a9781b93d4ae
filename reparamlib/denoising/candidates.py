"""The interface of the estimates that `denoise` blends.

The second stage and the movie filter each have a list of candidates, in `collaborative.candidates`
and `video.candidates`. Cross-validation computes them on training data and keeps those that best
predict the held-out data. The pipeline then computes only the ones that were kept.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .._util.checks import Array
from .._util.threads import parallel_map

Inputs = TypeVar("Inputs")


@dataclass(frozen=True)
class Candidate(ABC, Generic[Inputs]):
    """One way to estimate x from some inputs.

    A candidate is stored in a recipe, so it must be a frozen dataclass that holds no data. Its
    class and its fields are its name, as in ``Binned(factor=4)``.
    """

    @abstractmethod
    def estimate(self, inputs: Inputs) -> Array:
        """Return an estimate of x with the shape and the type of the data, in the noise's domain.

        It must not write to its inputs, nor use any statistic of the whole image, which would
        differ from tile to tile.
        """

    def is_worth_trying(self, inputs: Inputs, losses: Mapping["Candidate[Any]", float]) -> bool:
        """Tell whether cross-validation should compute this candidate.

        `inputs` has training data, and `losses` the mean held-out loss of each candidate that has
        been tried so far.
        """
        return True

    @property
    def alignment(self) -> int:
        """The period, in pixels, of any grid that the candidate lays over the last two axes.

        It must be a power of two. Tiles start at multiples of it.
        """
        return 1

    @property
    def reach(self) -> int:
        """The distance, in pixels, up to which the inputs affect the estimate.

        Tiles overlap by that much more than the inputs need.
        """
        return 0

    @property
    def min_halo(self) -> int:
        """The least overlap of tiles along the last two axes, in pixels, whatever the reach.

        It is for a filter whose influence fades with distance, so that its halo was measured.
        """
        return 0

    @property
    def task(self) -> Hashable:
        """A key that candidates share if they share intermediate results, and so one thread."""
        return self


@dataclass(frozen=True)
class Blend(Generic[Inputs]):
    """A convex combination of candidates, Σₖ wₖ x̂ₖ.

    Attributes
    ----------
    terms : tuple of (Candidate, float)
        Each candidate with its weight. The weights are positive, and sum to one.
    """

    terms: tuple[tuple[Candidate[Inputs], float], ...]

    @property
    def candidates(self) -> list[Candidate[Inputs]]:
        """The candidates, without their weights."""
        return [candidate for candidate, _ in self.terms]

    def estimate(self, inputs: Inputs, threads: int) -> Array:
        """Compute the candidates, and return their weighted sum."""
        tasks: dict[Hashable, list[tuple[Candidate[Inputs], float]]] = {}
        for candidate, weight in self.terms:
            tasks.setdefault(candidate.task, []).append((candidate, weight))

        def weighted_sum(terms: list[tuple[Candidate[Inputs], float]]) -> Any:
            return sum(weight * candidate.estimate(inputs) for candidate, weight in terms)

        # Side by side, one task's kernels keep a core busy while another's NumPy holds the GIL.
        first, *others = parallel_map(weighted_sum, list(tasks.values()), threads)
        return sum(others, first)
