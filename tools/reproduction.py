"""Write the numbers of docs/reproduction.md from figures/data: `python -m tools.reproduction`.

Each verdict comes with the condition under which it was written, so that new tables cannot
leave an old verdict standing.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from reparamlib.study import Results, Risk, best_method, read_results
from reparamlib.study.plan import EXTRAS, PHANTOM, SETTINGS, TRADEOFF
from reparamlib.study.tables import tradeoff_row

from .manual import filled

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "reproduction.md"
POISSON = {"poisson_mean5": 2, "poisson_mean10": 4}
SPECKLE = {f"speckle_mean{mean}_looks{looks}": 2 for mean in (3, 5) for looks in (3, 5)}
PHOTOS = {"bernoulli": 0.3, **POISSON, **SPECKLE}
PHANTOMS = {"phantom_bernoulli": 0.05, "phantom_poisson": 4, "phantom_speckle": 2}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def risk_text(risk: Risk) -> str:
    """Give a risk with its standard error."""
    return f"{risk.value:.5f} ± {risk.stderr:.5f}"


def gain_text(risk: Risk, other: Risk) -> str:
    """Give a gain with its paired standard error."""
    gain, stderr = risk.gain_over(other)
    return f"{100 * gain:.2f} ± {max(100 * stderr, 0.01):.2f}%".replace("-", "−")


def published(results: Results, setting: str, k: float | None) -> float:
    """Return the paper's risk."""
    return results.published[setting, PHANTOM if setting in PHANTOMS else "average", k]


def gains(results: Results, setting: str, k: float) -> tuple[float, float]:
    """Return the gain over the baseline, here and in the paper."""
    ours = results.at(setting, k).gain_over(results.baseline(setting))[0]
    return ours, 1 - published(results, setting, k) / published(results, setting, None)


def risks(results: Results) -> str:
    """Lay our risks beside the paper's."""
    rows = []
    for setting, k in (PHOTOS | PHANTOMS).items():
        plain, mapped = results.baseline(setting), results.at(setting, k)
        rows.append(
            [f"{SETTINGS[setting].title}, k = {k:g}"]
            + [f"{published(results, setting, None):.4f}", risk_text(plain)]
            + [f"{published(results, setting, k):.4f}", risk_text(mapped)]
            + [f"{gains(results, setting, k)[1]:.1%}", gain_text(mapped, plain)]
        )
    return table(
        ["", "Baseline: paper", "here", "Reparameterized: paper", "here", "Gain: paper", "here"],
        rows,
    )


def extras(results: Results) -> str:
    """List the methods that the paper leaves out, best first."""
    plain = results.baseline(EXTRAS)
    return table(
        ["Map", "Regularizer", "Risk", "Gain over the baseline", "L"],
        (
            [f"`{risk.method.f}`", f"`{risk.method.regularizer}`", risk_text(risk)]
            + ["" if risk is plain else gain_text(risk, plain)]
            + [f"{risk.lipschitz:.2f}" if np.isfinite(risk.lipschitz) else "none"]
            for risk in sorted(results.risks[EXTRAS], key=lambda risk: risk.value)
        ),
    )


def tradeoff(results: Results) -> str:
    """List error and cost against k."""
    rows = []
    for k in range(1, 11):
        flat, counts = (tradeoff_row(results, start, k) for start in ("flat", "counts"))
        costs = [f"{row[2]:g} / {row[3]:g} / {row[4]:.1f} s" for row in (flat, counts)]
        risk = results.at(TRADEOFF, k, results.tradeoff_image)
        rows.append([str(k), risk_text(risk), f"{flat[1]:.2f}", *costs])
    return table(["k", "Error", "L", "From a constant image", "From θ = y"], rows)


def cost(results: Results) -> str:
    """Say what the run took."""
    minutes = {part: seconds / 60 for part, seconds in results.cpu_seconds.items()}
    rest = minutes[EXTRAS] + minutes["tradeoff"]
    return (
        f"The paper's grid took {sum(minutes.values()) - rest:.1f} minutes of CPU time, and the "
        f"tradeoff and the extras {rest:.1f} more. Of the final solves, "
        f"{results.unconverged} did not converge."
    )


Claim = tuple[str, str, str, bool]  # the claim, our figure, the verdict, and what it rests on


def span(values: Iterable[float]) -> str:
    """Give the range of some shares."""
    ordered = sorted(values)
    return f"{100 * ordered[0]:.1f} to {ordered[-1]:.1%}".replace("-", "−")


def _tables(results: Results) -> Iterator[Claim]:
    mapped, plain, averages = [], [], []
    for (setting, image, k), theirs in results.published.items():
        if setting in PHOTOS:
            name = None if image == "average" else image
            ours = results.at(setting, k, name) if k else results.baseline(setting, name)
            if name or k:
                (plain if not k else mapped if name else averages).append(ours.value / theirs - 1)
    yield (
        "The reparameterized errors on ten photographs",
        f"Ours differ from the paper's by {span(averages)} on the {len(averages)} averages, and "
        f"by {span(mapped)} on the {len(mapped)} single cells.",
        "**Holds.**",
        max(averages) < 0.015 and max(mapped) < 0.015,
    )
    yield (
        "The baselines' errors",
        f"Ours are lower on all {len(plain)} cells, by {span(-value for value in plain)}.",
        "**Too high** in the paper.",
        max(plain) < 0,
    )
    every = [
        risk.gain_over(results.baseline(setting, name))
        for setting in ("bernoulli", *POISSON)
        for name in results.images
        for risk in results.curve(setting, name)
    ]
    yield (
        "Under Bernoulli and Poisson noise every k beats the baseline",
        f"Gains of {span(gain for gain, _ in every)} over {len(every)} cells, each more than "
        "two standard errors.",
        "**Holds.**",
        all(gain > 2 * stderr for gain, stderr in every),
    )
    for title, settings, verdict, (low, high) in (
        ("Bernoulli and Poisson", {"bernoulli": 0.3, **POISSON}, "a little over half", (0.5, 0.67)),
        ("speckle", SPECKLE, "a fifth to a third", (0.195, 0.34)),
    ):
        ours, theirs = np.transpose([gains(results, *pair) for pair in settings.items()])
        yield (
            f"The {title} gains are {span(theirs)}",
            f"{span(ours)}; standard errors are in the table below.",
            f"**Real, but {verdict}** of that.",
            bool(np.all((low < ours / theirs) & (ours / theirs < high))),
        )


def _choices_of_k(results: Results) -> Iterator[Claim]:
    best = {setting: best_method(results.curve(setting)) for setting in PHOTOS}
    gain, stderr = best["bernoulli"].gain_over(results.at("bernoulli", 0.3))
    yield (
        "k = 0.3 is best for Bernoulli noise",
        f"k = {best['bernoulli'].method.k:g} is ahead of it by {gain:.3%} ± {stderr:.3%}.",
        "**Holds**: they tie.",
        gain < 2e-4,
    )
    yield (
        "k = 0.4 times the mean is best for Poisson noise",
        "The best k is {:g} at mean 5, and {:g} at mean 10.".format(
            *(best[setting].method.k for setting in POISSON)
        ),
        "**Holds.**",
        all(best[setting].method.k == k for setting, k in POISSON.items()),
    )
    curves = {setting: results.curve(setting) for setting in SPECKLE}
    last = [curve[-1].gain_over(curve[-2])[0] for curve in curves.values()]
    first = [curve[0].gain_over(results.baseline(s))[0] for s, curve in curves.items()]
    yield (
        "The speckle risk falls with k and levels off",
        f"The last step in k gains at most {max(last):.2%}. At k × mean = 0.75 the risk is "
        f"{span(-gain for gain in first)} above the baseline's.",
        "**Holds**, but a small k loses to the baseline.",
        min(last) > 0 and max(last) < 0.005 and max(first) < 0,
    )
    three, five = (published(results, f"speckle_mean{mean}_looks3", None) for mean in (3, 5))
    yield (
        f"The speckle baseline scores {three:.4f} at mean 3 and {five:.4f} at mean 5 (3 looks)",
        f"{risk_text(results.baseline('speckle_mean3_looks3'))} at both: one problem is a "
        "rescaling of the other.",
        "**Cannot be** for one and the same minimiser.",
        five > 1.05 * three,
    )


def _phantoms(results: Results) -> Iterator[Claim]:
    for setting, verdict, (low, high) in (
        ("phantom_poisson", "**Holds**, with a smaller gain.", (0.15, 0.3)),
        ("phantom_speckle", "**Holds**, with a smaller gain and far lower errors.", (0.15, 0.5)),
        ("phantom_bernoulli", "**Does not hold**, nor at k = 0.15 or 0.3.", (-0.01, 0)),
    ):
        ours, theirs = gains(results, setting, PHANTOMS[setting])
        best = best_method(results.curve(setting))
        yield (
            f"{SETTINGS[setting].title}: a gain of {theirs:.1%}",
            f"{gain_text(best, results.baseline(setting))} at the paper's k.",
            verdict,
            low < ours < high and best.method.k == PHANTOMS[setting],
        )


def _tradeoff(results: Results) -> Iterator[Claim]:
    curve = results.curve(TRADEOFF, "couple")
    best = best_method(curve)
    yield (
        "On Couple the error dips in k",
        f"k = {best.method.k:g} gains {gain_text(best, curve[0])} on k = 1, and "
        f"{gain_text(best, curve[-1])} on k = 10.",
        "**Holds**, and the dip is shallow.",
        best not in (curve[0], curve[-1]),
    )
    flat, counts = (
        np.transpose([tradeoff_row(results, start, k)[2:4] for k in range(1, 11)])
        for start in ("flat", "counts")
    )
    halves = [(row[:5].mean(), row[5:].mean()) for row in (counts[0], flat[0], flat[1])]
    yield (
        "SpaRSA's iterations grow with k",
        "Under the relative-change rule, the mean number of iterations for k ≤ 5 and for k > 5 is "
        "{:.1f} and {:.1f} from θ = y, and {:.1f} and {:.1f} from a constant image. To come within "
        "0.5% of the minimiser from a constant image, it is {:.1f} and {:.1f}.".format(
            *np.ravel(halves)
        ),
        "**Holds only with a poor starting point or the relative-change rule.**",
        all(low < high for low, high in halves[:2]) and halves[2][1] <= halves[2][0],
    )


def claims(results: Results) -> str:
    """Give each claim of the paper our figure and a verdict."""
    rows = [row for part in (_tables, _choices_of_k, _phantoms, _tradeoff) for row in part(results)]
    for claim, figure, _, supported in rows:
        if not supported:
            raise ValueError(f"The tables no longer support the verdict on {claim!r}: {figure}")
    return table(["The paper", "Here", "Verdict"], (row[:3] for row in rows))


def refreshed(text: str, results: Results) -> str:
    """Fill in each block between `<!-- name -->` and `<!-- end -->`."""
    for block in (risks, claims, tradeoff, extras, cost):
        text = filled(text, block.__name__, block(results) + "\n")
    return text


if __name__ == "__main__":
    page = refreshed(PAGE.read_text(encoding="utf-8"), read_results(ROOT / "figures" / "data"))
    PAGE.write_text(page, encoding="utf-8")
