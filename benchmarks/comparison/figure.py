"""Draw the stored table: each method's error as a multiple of that of `denoise`."""

import csv
from pathlib import Path

from matplotlib.figure import Figure

FIGURES = Path(__file__).parents[2] / "figures"
# Okabe and Ito's colours, each with a shape of its own.
METHODS = {
    "blur": ("Gaussian blur", "#E69F00", "o"),
    "lee": ("Lee filter", "#999999", "v"),
    "tv": ("TV (scikit-image)", "#009E73", "s"),
    "nl_means": ("Non-local means", "#CC79A7", "^"),
    "bm3d": ("BM3D", "#D55E00", "D"),
    "first_stage": ("denoise(refine=False)", "#0072B2", "x"),
}


def draw() -> None:
    """Write figures/comparison.png."""
    with (FIGURES / "data" / "comparison.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots()
    for n, (name, (label, colour, marker)) in enumerate(METHODS.items()):
        if name in rows[0]:
            ratios = [float(row[name]) / float(row["denoise"]) for row in rows]
            places = [place + 0.08 * (n - 2.5) for place in range(len(rows))]
            axes.plot(ratios, places, marker, color=colour, label=label, markersize=6)
    axes.axvline(1, color="black", linewidth=1.2, label="denoise")
    left = min(axes.get_xlim()[0], 0.93)
    axes.axvspan(left, 1, color="0.93", zorder=0)
    axes.set_xscale("log")
    ticks = [tick for tick in (0.9, 1, 1.1, 1.25, 1.5, 1.75, 2) if tick >= left]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.set_xlim(left=left)
    axes.set_yticks(range(len(rows)), [row["data"] for row in rows])
    axes.invert_yaxis()
    axes.grid(axis="y", color="0.88")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("error ÷ error of denoise (in the shaded band, denoise loses)")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(FIGURES / "comparison.png", dpi=120)
