"""The results of a finished study, with the paper's published errors for comparison."""

from dataclasses import dataclass, field

import numpy as np

from .plan import BASELINE, RESCALED, TRADEOFF
from .risk import Risk
from .scoring import Method
from .tradeoff import Trace


@dataclass(frozen=True, eq=False)
class Results:
    """Everything that a study measured.

    Attributes
    ----------
    risks : dict of str to list of Risk
        For each setting, such as "poisson_mean5", the risk of each method.
    tradeoff_image : str
        The image on which the progress of SpaRSA was recorded, at a mean of 10 photons.
    traces : dict of (str, float) to list of Trace
        For each start ("flat" or "counts") and k, a run of SpaRSA on each draw.
    cpu_seconds : dict of str to float
        The CPU time of each setting, and under "tradeoff" that of the SpaRSA runs.
    published : dict of (str, str, float or None) to float
        The paper's error for a setting, an image (or "average") and k, with None for the
        baseline. Empty unless the paper's table was read too.
    """

    risks: dict[str, list[Risk]]
    tradeoff_image: str
    traces: dict[tuple[str, float], list[Trace]]
    cpu_seconds: dict[str, float]
    published: dict[tuple[str, str, float | None], float] = field(default_factory=dict)

    @property
    def images(self) -> list[str]:
        """The names of the images, without the phantom."""
        return list(self.risks[TRADEOFF][0].scores)

    @property
    def unconverged(self) -> int:
        """How many of all the errors come from a solve that did not converge."""
        solved = (risks for name, risks in self.risks.items() if name not in RESCALED)
        return sum(s.unconverged for risks in solved for r in risks for s in r.scores.values())

    def baseline(self, setting: str, image: str | None = None) -> Risk:
        """Return the risk of the baseline, TV with the identity map, over all images or on one."""
        return self.find(setting, BASELINE, image)

    def curve(self, setting: str, image: str | None = None) -> list[Risk]:
        """Return the risks of the reparameterized methods, in the order of k."""
        risks = [risk for risk in self._risks_of(setting, image) if risk.method != BASELINE]
        return sorted(risks, key=lambda risk: risk.method.k or 0)

    def at(self, setting: str, k: float, image: str | None = None) -> Risk:
        """Return the risk of the paper's map at one k."""
        curve = self.curve(setting, image)
        for risk in curve:
            if np.isclose(risk.method.k or 0, k):
                return risk
        known = ", ".join(f"{risk.method.k or 0:g}" for risk in curve)
        raise ValueError(f"{setting} was not measured at k = {k}. Choose from {known}.")

    def find(self, setting: str, method: Method, image: str | None = None) -> Risk:
        """Return the risk of any method that was measured."""
        for risk in self._risks_of(setting, image):
            if risk.method == method:
                return risk
        raise ValueError(f"{setting} has no result for {method}.")

    def _risks_of(self, setting: str, image: str | None) -> list[Risk]:
        if setting not in self.risks:
            raise ValueError(
                f"There is no setting {setting!r}. Choose from {', '.join(self.risks)}."
            )
        risks = self.risks[setting]
        if image is None:
            return risks
        if image not in risks[0].scores:
            raise ValueError(
                f"There is no image {image!r}. Choose from {', '.join(risks[0].scores)}."
            )
        return [Risk(risk.method, {image: risk.scores[image]}) for risk in risks]
