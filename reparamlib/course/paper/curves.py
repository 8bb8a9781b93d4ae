"""Plots of a study's numbers. Bands and bars extend two standard errors each way."""

import numpy as np

from ...regularizers import TV, Huber, Wavelet
from ...reparameterizations import Exp, Identity, LogExp, PoissonHybrid
from ...study import Method, Results, Risk
from ...study.images import AVERAGE
from ...study.plan import EXTRAS, SETTINGS, TRADEOFF
from ...study.tables import tradeoff_row
from ..panels import Dots, Level, Line, Marker, Plot

STARTS = {"flat": ("from a constant image", "blue"), "counts": ("from θ = y", "purple")}


def risk_plot(
    results: Results, setting: str, image: str | None = None, k: float | None = None
) -> Plot:
    """Plot risk against k, with the baseline and the paper's values.

    Parameters
    ----------
    results : Results
        A finished study.
    setting : str
        Such as "poisson_mean5".
    image : str, optional
        One image in place of the average.
    k : float, optional
        Where to draw a marker.
    """
    curve, baseline = results.curve(setting, image), results.baseline(setting, image)
    ks = [risk.method.k or 0 for risk in curve]
    marks: list[Line | Level] = [
        _band(ks, curve, "reparameterized", "blue"),
        _band(ks, [baseline] * len(ks), "baseline", "orange"),
    ]
    paper = {
        at: 100 * value
        for (where, name, at), value in results.published.items()
        if (where, name) == (setting, image or AVERAGE)
    }
    if paper:
        marks.append(Level(paper.pop(None), "paper's baseline", color="grey"))
        marks.append(Dots(list(paper), list(paper.values()), "paper's reparam.", color="grey"))
    if k is not None:
        marks.append(Marker(k))
    title = SETTINGS[setting].title + (f": {image}" if image else "")
    return Plot(*marks, xlabel="k", ylabel="risk (%)", title=title)


def _band(ks: list[float], risks: list[Risk], label: str, color: str) -> Line:
    spread = np.nan_to_num([200 * risk.stderr for risk in risks])
    return Line(ks, [100 * risk.value for risk in risks], label, color=color, spread=spread)


def gain_plot(results: Results, setting: str, image: str | None, k: float) -> Plot:
    """Plot each image's improvement at one k against its baseline's risk, and mark `image`."""
    plain = {name: results.baseline(setting, name) for name in results.images}

    def dots(names: list[str], color: str, label: str) -> Dots:
        improvements = 100 * np.array(
            [results.at(setting, k, n).gain_over(plain[n]) for n in names]
        )
        errors = [100 * plain[name].value for name in names]
        return Dots(errors, improvements[:, 0], label, color=color, spread=2 * improvements[:, 1])

    marks = [dots(results.images, "blue", "each image")]
    marks += [dots([image], "red", image)] if image else []
    # One range for all k, so that the dots move and the axes stay.
    every = [
        100 * (1 - risk.value / (plain[name].value or np.nan))
        for name in plain
        for risk in results.curve(setting, name)
    ]
    improvement, _ = results.at(setting, k, image).gain_over(results.baseline(setting, image))
    return Plot(
        Level(0.0),
        *marks,
        xlabel="risk of the baseline (%)",
        ylabel="improvement (%)",
        title=f"k = {k:g}: {improvement:.1%} better on {image or 'average'}",
        ylim=(min(0, *every) - 1, max(0, *every) + 1),
    )


def comparison_plot(results: Results, baseline: bool) -> Plot:
    """Plot our risk divided by the paper's, for each cell of its tables of photographs."""
    marks: list[Line | Level] = [Level(1.0)]
    for noise, color in (("Bernoulli", "green"), ("Poisson", "sky"), ("Speckle", "purple")):
        pairs = [
            (
                paper,
                (results.at(setting, k, image) if k else results.baseline(setting, image)).value,
            )
            for (setting, image, k), paper in results.published.items()
            if setting.startswith(noise.lower()) and image in results.images
            if (k is None) == baseline
        ]
        paper, ours = np.reshape(pairs, (-1, 2)).T
        marks.append(Dots(100 * paper, ours / paper, noise, color=color))
    return Plot(
        *marks,
        xlabel="the paper's risk (%)",
        ylabel="our risk / the paper's",
        title="Baselines" if baseline else "Reparameterized",
        xlim=(6, 27),
        ylim=(0.55, 1.05),
    )


def maps_plot(results: Results) -> Plot:
    """Plot the risk of each map for Poisson noise, under TV."""
    marks: list[Line | Level] = []
    # The hybrid leaves the exponential at x = 1/k, and LogExp around x = k.
    for family, power, color in ((LogExp, 1, "blue"), (PoissonHybrid, -1, "purple")):
        risks = _extras(results, family, TV)
        marks += _joined([(r.method.k or 1) ** power for r in risks], risks, family.__name__, color)
    for f, label, color in ((Identity(), "baseline", "orange"), (Exp(), "Exp", "green")):
        marks.append(Level(100 * results.find(EXTRAS, Method(f)).value, label, color=color))
    return Plot(
        *marks,
        xlabel="transition in photons (k, or 1/k for the hybrid)",
        ylabel="risk (%)",
        title="Four maps under TV\nPoisson, mean 5",
        log="x",
    )


def regularizers_plot(results: Results) -> Plot:
    """Plot the risk of LogExp under each regularizer."""
    hubers = _extras(results, LogExp, Huber)
    finest = min(hubers, key=lambda risk: getattr(risk.method.regularizer, "delta", 0))
    marks: list[Line] = []
    for risks, label, color in (
        (_extras(results, LogExp, TV), "TV", "blue"),
        ([risk for risk in hubers if risk is not finest], "Huber, large δ", "sky"),
        ([finest], "Huber, small δ", "red"),
    ):
        marks += _joined([risk.method.k or 0 for risk in risks], risks, label, color)
    (wavelets,) = _extras(results, LogExp, Wavelet)
    title = f"Regularizers under LogExp\nWavelets, not drawn: {wavelets.value:.1%}"
    return Plot(*marks, xlabel="k", ylabel="risk (%)", title=title, log="x")


def _extras(results: Results, family: type, regularizer: type) -> list[Risk]:
    return [
        risk
        for risk in results.risks[EXTRAS]
        if (type(risk.method.f), type(risk.method.regularizer)) == (family, regularizer)
    ]


def _joined(x: list[float], risks: list[Risk], label: str, color: str) -> list[Line]:
    band = _band(x, risks, label, color)
    return [Line(x, band.y, color=color), Dots(x, band.y, label, color=color, spread=band.spread)]


def tradeoff_plots(results: Results) -> list[list[Plot]]:
    """Return two rows of plots: risk, L and run time against k, and the numbers of iterations."""
    ks = sorted({k for _, k in results.traces})
    rows = {start: np.transpose([tradeoff_row(results, start, k) for k in ks]) for start in STARTS}
    errors, bounds = rows["flat"][:2]
    image = results.tradeoff_image

    def against_k(column: int, ylabel: str, title: str) -> Plot:
        lines = [Line(ks, rows[s][column], STARTS[s][0], color=STARTS[s][1]) for s in STARTS]
        top = 1.08 * max(row[column].max() for row in rows.values())
        return Plot(*lines, xlabel="k", ylabel=ylabel, title=title, ylim=(0, top or 1))

    error = Plot(
        _band(ks, results.curve(TRADEOFF, image), "", "blue"),
        xlabel="k",
        ylabel="risk (%)",
        title=f"Risk: {image}, mean 10",
    )
    bound = Plot(Line(ks, bounds), xlabel="k", ylabel="L", title="Lipschitz constant")
    cost = Plot(
        *(Dots(rows[s][2], 100 * errors, STARTS[s][0], color=STARTS[s][1]) for s in STARTS),
        xlabel="iterations, relative-change rule",
        ylabel="risk (%)",
        title="One point for each k",
    )
    return [
        [error, bound, against_k(4, "seconds on one core", "Run time, accuracy rule")],
        [
            against_k(2, "iterations", "Relative-change rule"),
            against_k(3, "iterations", "Accuracy rule"),
            cost,
        ],
    ]
