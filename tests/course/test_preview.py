import subprocess
import sys

import numpy as np
import pytest

import reparamlib as rl
from reparamlib.course.preview import Pair, draw_preview

CLEAN = np.linspace(0.1, 0.9, 600).reshape(20, 30)


@pytest.mark.parametrize(
    ("noise", "shown"),
    [
        (rl.Poisson(), CLEAN),
        (rl.Bernoulli(8), CLEAN),
        (rl.Speckle(2, "amplitude"), 10 * np.log10(CLEAN)),
    ],
)
def test_before_and_after_share_one_scale(noise, shown):
    figure = draw_preview([Pair(noise.sample(CLEAN, 0), noise.restore(CLEAN), noise)], "a")
    before, after = (axes.images[0] for axes in figure.axes[:2])
    assert before.norm is after.norm
    assert np.asarray(after.get_array()) == pytest.approx(shown)
    assert before.get_array().mean() == pytest.approx(shown.mean(), rel=0.5)


@pytest.mark.parametrize("values", [np.zeros((1, 9)), np.full((5, 5), np.nan), np.ones((4, 4, 3))])
def test_degenerate_images_and_odd_names_are_drawn(values):
    figure = draw_preview([Pair(values, values, rl.Poisson())], r"<b>$\frac$=1+1.tif")
    figure.draw_without_rendering()
    assert figure.get_suptitle() == r"<b>$\frac$=1+1.tif"


def test_it_needs_no_notebook_library():
    code = "import sys, reparamlib.cli.views; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "matplotlib" in loaded and not loaded & {"ipywidgets", "IPython", "matplotlib.pyplot"}
