"""The widget in which a reader opens an image, denoises it and saves the result."""

import html
import re
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets

from .. import files
from ..denoising import denoise, estimate_noise
from ..files.samples import SAMPLES, sample_path
from ..noise import Poisson
from .noise_form import NoiseForm
from .scenes import cells
from .specimen import MOST_PIXELS, Specimen
from .widget import Live, line

SIMULATED = "Simulated cells"
COLOURS = "This is a colour image. Its colours are denoised and saved, but shown as their mean."
CAPTION = (
    "Open an image, choose its noise model, and press **Denoise**. A good residual has no "
    "regions that are mostly red or mostly blue, and its root mean square (RMS) is close to 1. "
    "Missing pixels are black in it."
)


class Workbench(Live):
    """Open a real sample or a file of your own, denoise it, and save the result.

    It works on one plane of a stack, or on all as a movie. Nothing is downloaded until a real
    sample is chosen, and no file is ever overwritten.
    """

    def __init__(self) -> None:
        wide = {"style": {"description_width": "110px"}, "layout": {"width": "560px"}}
        samples = [(sample.title, name) for name, sample in SAMPLES.items()]
        self.sample = ipywidgets.Dropdown(
            options=[(SIMULATED, SIMULATED), *samples], description="Sample", **wide
        )
        self.path = ipywidgets.Text(
            description="or a file",
            placeholder="Type its path and press Enter, or upload a small one",
            continuous_update=False,
            **wide,
        )
        self.upload = ipywidgets.FileUpload(description="Upload", tooltip="Up to about 10 MB")
        self.plane = ipywidgets.IntSlider(1, min=1, description="Plane")
        self.noise = NoiseForm()
        self.refine = ipywidgets.Checkbox(True, description="with the second stage", indent=False)
        self.refine.layout.width = "190px"
        self.movie = ipywidgets.Checkbox(False, description="all planes, as a movie", indent=False)
        self.target = ipywidgets.Text(description="Save as", **wide)
        self.notes = ipywidgets.HTML(layout={"margin": "0 0 0 120px", "max_width": "800px"})
        self.buttons = {
            "Measure": self._button("Measure", self._measure),
            "Denoise": self._button("Denoise", self._denoise),
            "Save": self._button("Save", self._save),
        }
        self.buttons["Denoise"].button_style = "primary"
        self.buttons["Measure"].layout.margin = "2px 2px 2px 120px"
        self._credit, self._busy = "", False
        self._tell(self._open_sample())
        super().__init__(lambda: self.specimen.panels(), CAPTION, {})
        self.viewer.keep.layout.margin = "2px 2px 2px 120px"
        self.widget.add_class("workbench").children = [
            line([self.sample, self.plane]),
            line([self.path, self.upload]),
            line(self.noise.controls),
            line([self.buttons["Measure"], self.buttons["Denoise"], self.refine, self.movie]),
            self.notes,
            *self.widget.children,
            line([self.target, self.buttons["Save"]]),
        ]
        for control, action in [
            (self.sample, self._open_sample),
            (self.path, self._open_path),
            (self.upload, self._open_upload),
            (self.plane, self._turn_to_plane),
        ]:
            control.observe(partial(self._run, action), "value")

    def _button(self, label: str, action: Callable[[], str]) -> ipywidgets.Button:
        button = ipywidgets.Button(description=label)
        button.on_click(partial(self._run, action))
        return button

    def _run(self, action: Callable[[], str], _: Any) -> None:
        """Do what was asked, and tell the reader its outcome and its warnings."""
        if self._busy:  # An action is setting the other controls.
            return
        self._busy = True
        self._tell(
            "Working… A movie takes up to a second a frame." if self.movie.value else "Working…"
        )
        before = self.specimen
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                outcome = action()
            except Exception as failure:  # Jupyter would hide it in its log.
                outcome = f"That did not work. {failure}"
            finally:
                self._busy = False
        if self.specimen is not before:
            self.viewer.keep.value, self.viewer.zoom.value = False, 1
        self.refresh()
        self._tell(outcome, *dict.fromkeys(f"Warning: {each.message}" for each in caught))

    def _tell(self, *lines: str) -> None:
        colours = COLOURS if "S" in self.specimen.axes else ""
        text = "<br>".join(html.escape(each) for each in (*lines, colours, self._credit) if each)
        # JupyterLab would typeset what lies between two dollar signs in a file's name.
        text = re.sub(r"[$\\]", r"<span>\g<0></span>", text)
        self.notes.value = f'<div style="line-height: 1.5">{text}</div>'

    def _adopt(self, name: str, picture: files.Picture, credit: str = "") -> None:
        self.specimen, self._credit = Specimen(name, picture), credit
        self.plane.max, self.plane.value = self.specimen.planes, 1
        self.plane.layout.display = None if self.specimen.planes > 1 else "none"
        self.movie.value, self.movie.layout.display = False, None if self.specimen.movie else "none"
        ending = {"fits": "fits", "npy": "npy"}.get(picture.format, "tif")
        self.target.value = f"{Path(name.removesuffix('.gz')).stem}_denoised.{ending}"

    def _open_sample(self) -> str:
        self.path.value = ""
        if self.sample.value == SIMULATED:
            y = Poisson().sample(cells(mean=2), rng=0)
            self._adopt("simulated_cells", files.Picture(y, "YX", "tiff"))
            self.noise.fill(Poisson())
        else:
            sample, path = SAMPLES[self.sample.value], sample_path(self.sample.value)
            credit = f"Credit: {sample.credit}. Licence: {sample.licence}."
            self._adopt(path.name, files.read_image(path), credit)
            self.noise.fill(sample.noise)
        return self._denoise()

    def _open_file(self, path: Path) -> str:
        self._adopt(path.name, files.read_image(path))
        self.sample.index = None
        data = self.specimen.picture.data
        return (
            f"Opened {path.name}: {' × '.join(map(str, data.shape))} values of type {data.dtype}. "
            "Now say what its noise is, and press Denoise."
        )

    def _open_path(self) -> str:
        typed = self.path.value.strip().strip('"')
        return self._open_file(Path(typed).expanduser()) if typed else ""

    def _open_upload(self) -> str:
        if not self.upload.value:
            return ""
        # Emptied, or the same file again would be no change.
        self.path.value, upload, self.upload.value = "", self.upload.value[0], ()
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder) / Path(upload["name"]).name
            path.write_bytes(upload["content"])
            try:
                return self._open_file(path)
            except (ValueError, OSError) as failure:
                raise ValueError(str(failure).replace(str(path), path.name)) from None

    def _turn_to_plane(self) -> str:
        specimen = self.specimen
        specimen.plane = self.plane.value - 1
        specimen.result = specimen.result if specimen.whole else None
        return f"Plane {self.plane.value} of {self.plane.max}." + " Press Denoise." * (
            specimen.result is None
        )

    def _data(self) -> tuple[Any, int | None]:
        """Return the plane or the movie to work on, and its `channel_axis`."""
        if not self.movie.value:
            return self.specimen.y, self.specimen.channel_axis
        if self.specimen.picture.data.size > MOST_PIXELS:
            raise ValueError("This movie is too long for here. Use `reparamlib denoise --movie`.")
        return self.specimen.movie, None

    def _measure(self) -> str:
        y, axis = self._data()
        self.noise.fill(estimate_noise(y, self.noise.blank(), channel_axis=axis))
        return f"Measured {self.noise.read()}. Press Denoise to use it."

    def _denoise(self) -> str:
        y, axis = self._data()
        out = denoise(y, self.noise.read(), refine=self.refine.value, channel_axis=axis)
        self.specimen.result, self.specimen.whole = out, self.movie.value
        looks, regularizer = getattr(out.noise, "looks", None), type(out.regularizer).__name__
        return (
            f"Denoised {'as a movie ' * self.movie.value}"
            f"with k = {out.k:.3g}, τ = {out.tau:.3g} and {regularizer}, "
            f"{'with' if out.refined else 'without'} the second stage"
            + (f". Looks: {looks:.3g}." if looks else ".")
        )

    def _save(self) -> str:
        specimen, path = self.specimen, Path(self.target.value.strip()).expanduser()
        if specimen.result is None:
            raise ValueError("Press Denoise first.")
        if path.exists():
            raise ValueError(f"{path} exists already. Choose another name.")
        axes = None if specimen.whole else specimen.axes
        files.write_image(path, specimen.result.image, like=specimen.picture, axes=axes)
        part = (
            "all planes" if specimen.whole else f"plane {specimen.plane + 1} of {specimen.planes}"
        )
        part = f"{part} as " if specimen.planes > 1 else ""
        return f"Saved {part}{path.absolute()}"
