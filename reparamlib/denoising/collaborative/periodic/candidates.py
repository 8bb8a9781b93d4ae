"""The candidates for periodic scenes.

They are blended in a step of their own, whose inputs have the result of the other candidates in
place of the first stage. So a defect looks just as it would without them. They also come after the
restoration of point sources, which would otherwise put the noise back into every atom.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._util.checks import Array
from ...candidates import Candidate
from ..candidates import ImageInputs
from .detection import looks_periodic
from .fourier_filter import fourier_filter
from .safeguards import SAFEGUARD_HALO, absent_pattern, defects


@dataclass(frozen=True)
class FourierWindows(Candidate[ImageInputs]):
    """The Fourier filter in windows of `side` pixels, wherever the data bear its pattern out.

    Elsewhere it keeps the estimate that it starts from, which assumes no periodicity.
    """

    side: int

    def estimate(self, inputs: ImageInputs) -> Array:
        """Filter the data, and go back to the earlier estimate at defects and outside a pattern."""
        model, data, earlier = inputs.model, inputs.data, inputs.first_stage
        lengths = [earlier.shape[axis] for axis in model.plane_axes(earlier.shape)]
        if not lengths:
            return earlier
        # Cross-validation sees a large image as a row of patches, each with its own phase, and
        # cannot judge a window that spans several. Halved, such a window ties with the next size.
        # The two then share their weight, which suits both a single crystal and small grains.
        side = self.side // 2 if self.side > 1.5 * min(lengths) else self.side

        if side not in inputs.known_fourier_estimates:
            filtered = fourier_filter(model, data, earlier, side, inputs.threads)
            x = model.policy.vst(data.relative_exposure).inverse(filtered.estimate)
            doubt = np.maximum(defects(model, data, x), absent_pattern(model, filtered, side))
            x = np.clip(x + doubt * (earlier - x), *model.policy.noise.domain)
            inputs.known_fourier_estimates[side] = x
        return inputs.known_fourier_estimates[side]

    def is_worth_trying(self, inputs: ImageInputs, losses: Mapping[Candidate[Any], float]) -> bool:
        """Try two sizes if the spectrum has sharp peaks, and then the next beyond the better."""
        if self == SMALL:
            return looks_periodic(inputs.model, inputs.data, inputs.first_stage)
        if SMALL not in losses:
            return False
        if self == LARGE:
            return True
        return losses[SMALL] < losses[LARGE] if self == SMALLEST else losses[LARGE] < losses[SMALL]

    @property
    def alignment(self) -> int:
        """The step between windows."""
        return self.side // 2

    @property
    def min_halo(self) -> int:
        """One window, beyond which only the tails of two tapers reach, or the safeguards' need."""
        return max(self.side, SAFEGUARD_HALO)


# Small windows follow curved stripes, and large ones find the faintest lattices.
SMALLEST, SMALL, LARGE, LARGEST = map(FourierWindows, (32, 64, 128, 256))
# Cross-validation tries them in this order.
PERIODIC_CANDIDATES = SMALL, LARGE, SMALLEST, LARGEST
