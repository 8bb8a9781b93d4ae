"""The second stage's settings, and the steps that apply them."""

from dataclasses import dataclass

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..candidates import Blend, Candidate
from .block_filter import VARIANCE_INFLATIONS
from .candidates import ImageInputs
from .model import SceneModel
from .point_sources import restore_point_sources


@dataclass(frozen=True)
class SecondStage:
    """The settings of the second stage.

    Attributes
    ----------
    model : SceneModel
        The noise and the scene.
    blend : Blend or None
        The candidates and their weights. It is None if no blend predicts held-out data better than
        the first stage, and then only peaks and point sources are restored.
    variance_inflation : float
        The factor on the noise variance in the Wiener gains.
    flux_correction : float
        The factor that makes up for the flux that smoothing loses over the whole scene.
    windows : Blend or None
        For a periodic scene, the blend of Fourier windows that follows the other candidates.
    """

    model: SceneModel
    blend: Blend[ImageInputs] | None = None
    variance_inflation: float = VARIANCE_INFLATIONS[0]
    flux_correction: float = 1.0
    windows: Blend[ImageInputs] | None = None

    @property
    def candidates(self) -> list[Candidate[ImageInputs]]:
        """The candidates of both blends."""
        return [each for blend in (self.blend, self.windows) if blend for each in blend.candidates]


def run_second_stage(
    data: Measurements, first_stage: Array, stage: SecondStage, threads: int
) -> Array:
    """Return the refined estimate of x, given the first stage's."""
    model, policy = stage.model, stage.model.policy
    if stage.blend is None:
        return restore_point_sources(model, data, policy.restore_peaks(data, first_stage))
    without_spikes = policy.remove_spikes(data, first_stage)
    inputs = ImageInputs(model, data, without_spikes, stage.variance_inflation, threads)
    blended = policy.restore_peaks(data, stage.blend.estimate(inputs, threads))
    x = restore_point_sources(model, data, blended)
    if stage.windows:
        x = stage.windows.estimate(inputs.starting_from(x), threads)
    return stage.flux_correction * policy.correct_local_bias(data, x)
