"""Pictures: implicit regularizers, the phantom, and galleries of reconstructions."""

from dataclasses import replace

import numpy as np

from ... import reparameterizations as maps
from ...solvers import solve
from ...study import Method, Results, best_method, relative_error, shepp_logan
from ...study.images import centre
from ...study.plan import BASELINE, PHANTOM, SETTINGS
from ...study.scoring import Draws, score_methods
from ..panels import Map, Picture

UNITS = {"bernoulli": "probability", "poisson": "photons", "speckle": "intensity"}
# The range of x, and the three maps that the paper compares.
IMPLICIT = {
    "bernoulli": ((0.01, 0.99), (maps.Identity(), maps.Logistic(), maps.BernoulliHybrid(0.4))),
    "poisson": ((0.1, 10.0), (maps.Identity(), maps.Exp(), maps.LogExp(2))),
    "speckle": ((0.1, 3.0), (maps.Reciprocal(), maps.NegExp(), maps.SpeckleHybrid(2))),
}


def implicit_row(noise: str) -> list[Map]:
    """Return the implicit regularizer of two neighbouring pixels, under three maps."""
    (low, high), three = IMPLICIT[noise]
    x = np.linspace(low, high, 200)
    row = []
    for f in three:
        theta = f.inverse(x)
        penalty = np.abs(theta - theta[:, None])
        title = type(f).__name__ + (f", k = {f.k:g}" if hasattr(f, "k") else "")
        xlabel, unit = f"x₁ ({UNITS[noise]})", "|θ₁ − θ₂| / its maximum"
        row.append(Map(x, x, penalty / penalty.max(), title, xlabel=xlabel, ylabel="x₂", unit=unit))
    return row


def phantom_row(results: Results, noise: str, size: int = 512) -> list[Picture]:
    """Denoise the study's first realisation of the phantom again, with its oracle weights.

    Parameters
    ----------
    results : Results
        A finished study.
    noise : {"bernoulli", "poisson", "speckle"}
        The noise.
    size : int
        The phantom's side.
    """
    setting = SETTINGS[f"phantom_{noise}"]
    truth = setting.scale(shepp_logan(size))
    y = Draws(truth, setting.noise, 1, 0, PHANTOM).sample(0)
    risks = results.baseline(setting.name), best_method(results.curve(setting.name))
    fits = [
        (risk.method, solve(y, setting.noise, risk.method.f, risk.scores[PHANTOM].tau).image)
        for risk in risks
    ]
    return _row("Phantom", setting.title.removeprefix("Phantom, "), noise, truth, y, fits)


def zoomed(picture: Picture) -> Picture:
    """Cut out the lower middle of the phantom. The title keeps the whole image's error."""
    side = len(picture.image)
    window = picture.image[round(0.6 * side) :, round(0.3 * side) : round(0.7 * side)]
    return replace(picture, image=window, title=picture.heading, truth=None)


def gallery_row(
    results: Results, setting: str, name: str, image: np.ndarray, size: int
) -> list[Picture]:
    """Denoise the central square of an image, with the study's best k and an oracle tau."""
    chosen = SETTINGS[setting]
    truth = chosen.scale(centre(image, min(size, *image.shape)))
    draws = Draws(truth, chosen.noise, 1, 0, name)
    y = draws.sample(0)
    methods = BASELINE, best_method(results.curve(setting)).method
    fits = [
        (method, solve(y, chosen.noise, method.f, score.tau).image)
        for method, score in zip(methods, score_methods(draws, methods), strict=True)
    ]
    return _row(name, chosen.title, chosen.noise.family, truth, y, fits)


def _row(
    name: str,
    noise_title: str,
    noise: str,
    truth: np.ndarray,
    y: np.ndarray,
    fits: list[tuple[Method, np.ndarray]],
) -> list[Picture]:
    first = Picture(truth, f"Truth: {name}", unit=UNITS[noise], limits=(0, float(truth.max())))
    noisy = f"{noise_title}\nrelative RMSE {relative_error(y, truth):.1%}"
    return [
        first,
        replace(first, image=y, title=noisy),
        *(replace(first, image=image, title=_label(method), truth=truth) for method, image in fits),
    ]


def _label(method: Method) -> str:
    return "Baseline" if method == BASELINE else f"Reparameterized, k = {method.k:g}"
