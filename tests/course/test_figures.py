"""Panels, their shared scales, and live figures."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from matplotlib.figure import Figure
from PIL import Image

from reparamlib import course
from reparamlib.course import Bars, Dots, Level, Line, Map, Picture, Plot
from reparamlib.course.canvas import Canvas, as_png
from reparamlib.course.controls import reading, with_readout
from reparamlib.course.layout import frames_of
from reparamlib.course.scenes import PHOTOS

RAMP = np.linspace(0, 4, 64).reshape(8, 8)


def blend(share):
    return [Picture(RAMP, "Truth"), Picture(share * RAMP, f"{share}", truth=RAMP)]


def live_blend():
    return course.live(blend, "A caption.", share=course.slider("Share", 0, 1, 0.5))


def shown(figure):
    return sum(figure.viewer.apply([figure.drawing]), [])


def test_drawing_needs_no_widgets():
    code = (
        "import sys, reparamlib.course.canvas, reparamlib.course.style;"
        "sys.exit(bool({'ipywidgets', 'IPython'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_public_name_loads():
    assert all(callable(getattr(course, name)) for name in course.__all__)


def test_every_photograph_is_installed_with_scikit_image():
    assert set(PHOTOS) <= {path.stem for path in Path(skimage.data.__file__).parent.iterdir()}


def test_pictures_of_one_unit_share_a_scale_and_one_bar():
    row = [Picture(9 * RAMP), Picture(RAMP, truth=RAMP), Picture(RAMP, unit="K", limits=(1, 2))]
    assert [(frame.scale, frame.bar) for frame in frames_of(row)] == [
        ((0, 4), None),
        ((0, 4), "brightness"),
        ((1, 2), "K"),
    ]


def test_a_picture_is_drawn_in_the_greys_of_its_scale():
    image = Canvas().render(Picture(np.array([[0, 1, 4]]), limits=(0, 4)))
    row = np.asarray(Image.open(io.BytesIO(as_png(image))).convert("L"))[image.height // 2]
    assert np.count_nonzero(row < 3) == pytest.approx(128, abs=5)
    assert np.count_nonzero(abs(row - 64.0) < 3) == pytest.approx(128, abs=5)


def test_reused_axes_give_the_same_pixels_as_new_ones():
    def panels(power):
        t = np.linspace(0, 1, 9)
        marks = Bars(t, t**power), Line(t, t**power, "a", spread=0.1), Dots(t, t), Level(1 / power)
        return [
            Picture(RAMP**power, f"power {power}", limits=(0, 16)),
            Plot(*marks, xlabel="x", ylabel="y", ylim=(0, 1)),
            Map(t, t, np.outer(t, t) ** power, xlabel="x", ylabel="y", unit="z"),
        ]

    canvas = Canvas()
    first = canvas.render(panels(1))
    assert first != canvas.render(panels(2)) == Canvas().render(panels(2))


@pytest.mark.parametrize("values", [np.zeros((1, 1)), np.full((3, 900), np.nan), RAMP > 2])
def test_odd_pictures_and_titles_are_drawn(values):
    image = Canvas().render(Picture(values, r"$\oops{$ <b>细胞", unit="$^$"))
    assert np.asarray(image).min() == 0


def test_what_is_no_figure_is_refused():
    with pytest.raises(TypeError, match="Picture"):
        Canvas().render([RAMP])
    with pytest.raises(ValueError, match="2-D"):
        Canvas().render(Picture(np.ones(5)))


def test_zooming_keeps_the_error_of_the_whole_and_computes_nothing():
    figure = live_blend()
    drawing, before = figure.drawing, figure.image.value
    figure.viewer.zoom.value, figure.viewer.across.value, figure.viewer.down.value = 2, 1, 0
    np.testing.assert_array_equal(shown(figure)[1].image, 0.5 * RAMP[:4, 4:])
    assert shown(figure)[1].title == "0.5\nrelative RMSE 50.0%"
    assert figure.drawing is drawing and figure.image.value != before


VIEWS = {"pictures": (1, 0.9, 1, 0.5), "errors": (1, -0.1, 1, -0.5), "truth": (1, 1, 1, 1)}


def test_errors_truth_and_a_kept_picture():
    figure = live_blend()
    figure.viewer.keep.value = True
    figure.controls["share"].value = 0.9
    assert figure.viewer.keep.description == "Kept: Share = 0.5"
    for view, factors in VIEWS.items():
        figure.viewer.view.value = view
        for picture, factor in zip(shown(figure), factors, strict=True):
            np.testing.assert_allclose(picture.image, factor * RAMP)


def test_a_failure_is_told_and_the_last_picture_stays():
    figure = course.live(lambda n: blend(1 / n), "", n=course.slider("n", 0, 3, 1, step=1))
    before = figure.image.value
    figure.controls["n"].value = 0
    assert "ZeroDivisionError" in figure.problem.value and figure.image.value == before
    figure.controls["n"].value = 2
    assert not figure.problem.value and figure.image.value != before


def test_a_later_cell_may_reuse_a_name():
    names = {"Picture": Picture, "y": RAMP}
    exec("def scaled(a): return a * y\ndef draw(a): return Picture(scaled(a))", names)
    figure = course.live(names["draw"], "", a=course.slider("a", 0, 2, 1))
    names["y"] = "something else"
    figure.controls["a"].value = 2
    np.testing.assert_array_equal(figure.drawing.image, 2 * RAMP)


def test_a_matplotlib_figure_can_be_live():
    figure = course.live(lambda w: Figure((w, 1)), "", w=course.choice("w", {"one": 1, "two": 2}))
    figure.controls["w"].label = "two"
    assert Image.open(io.BytesIO(figure.image.value)).size == (240, 120)


def test_a_logarithmic_slider_stops_at_round_numbers():
    stops = [value for _, value in course.slider("k", 0.15, 20, 2.2, log=True).options]
    assert stops == sorted(stops) and {0.15, 0.45, 1, 2.2, 16, 20} <= set(stops)
    assert (stops[0], stops[-1]) == (0.15, 20)


@pytest.mark.parametrize(
    ("typed", "value"), [("5", 5), ("2,4", 2.5), ("1e9", 20), ("-3", 0.1), ("k", 2), ("nan", 2)]
)
def test_a_typed_value_moves_a_logarithmic_slider_to_its_nearest_stop(typed, value):
    slider, box = with_readout(course.slider("k", 0.1, 20, 2, log=True)).children
    assert reading(slider) == "k = 2"
    box.value = typed
    assert (slider.value, box.value) == (value, f"{value:g}")


def test_stops_follow_another_control_and_draw_never_sees_a_stale_one():
    ranges = {"low": [1, 2, 3], "high": [10, 20, 30, 40, 50]}
    kind = course.choice("Kind", list(ranges))
    k = course.stops("k", ranges.get, of=kind, value=3)
    figure = course.live(lambda kind, k: blend(ranges[kind].index(k)), "", kind=kind, k=k)
    kind.value = "high"
    assert (k.value, figure.problem.value, figure.drawing[1].title) == (50, "", "4")
    ranges["low"] = [50, 60]
    kind.value = "low"
    assert k.value == 50


def test_the_still_may_show_another_state_than_the_start():
    figure = live_blend()
    plain, before = figure.still(), figure.image.value
    assert figure.pictured(share=0.9).still() != plain
    assert (figure.controls["share"].value, figure.image.value) == (0.5, before)
