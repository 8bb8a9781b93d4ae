"""The controls with which a reader describes their noise."""

from dataclasses import asdict

import ipywidgets

from ..noise import Bernoulli, NoiseModel, Poisson, Speckle
from .controls import choice

KINDS = {"Poisson": Poisson, "Bernoulli": Bernoulli, "Speckle": Speckle}


class NoiseForm:
    """Buttons for the kind of noise, and a field for each parameter of the chosen kind."""

    def __init__(self) -> None:
        narrow = {"style": {"description_width": "60px"}, "layout": {"width": "170px"}}
        wide = {"style": {"description_width": "100px"}, "layout": {"width": "190px"}}
        self.kind = choice("Noise", KINDS)
        self.kind.layout.min_width = "360px"
        self.fields = {
            "gain": ipywidgets.FloatText(1, description="gain", **narrow),
            "offset": ipywidgets.FloatText(0, description="offset", **narrow),
            "read_noise": ipywidgets.FloatText(0, description="read noise", step=0.1, **wide),
            "frames": ipywidgets.IntText(1, description="frames", **narrow),
            "looks": ipywidgets.FloatText(0, description="looks (0: find)", **wide),
            "scale": ipywidgets.Dropdown(
                options=["intensity", "amplitude", "db"], description="scale", **narrow
            ),
        }
        self.controls = [self.kind, *self.fields.values()]
        self.kind.observe(lambda _: self._show_fields(), "value")
        self._show_fields()

    def _show_fields(self) -> None:
        wanted = asdict(self.kind.value())
        for name, field in self.fields.items():
            field.layout.display = None if name in wanted else "none"

    def read(self) -> NoiseModel:
        """Return the model that the fields describe."""
        values = {name: self.fields[name].value for name in asdict(self.kind.value())}
        if values.get("looks") == 0:
            values["looks"] = None
        return self.kind.value(**values)

    def blank(self) -> NoiseModel:
        """Return the chosen kind of noise, with defaults for its measurable parameters."""
        kind = self.kind.value
        return Speckle(scale=self.fields["scale"].value) if kind is Speckle else kind()

    def fill(self, noise: NoiseModel) -> None:
        """Set the buttons and the fields to the parameters of a noise model."""
        self.kind.value = type(noise)
        for name, value in vars(noise).items():
            rounded = float(f"{value:.7g}") if isinstance(value, float) else value
            self.fields[name].value = 0 if value is None else rounded
