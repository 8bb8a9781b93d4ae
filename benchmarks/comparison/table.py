"""The table of errors. The rivals are slow, so they are measured only on request."""

import csv
from pathlib import Path

import numpy as np

import reparamlib as rl

from . import cases, rivals
from .cases import Case

ROOT = Path(__file__).parents[2]
TABLE = ROOT / "figures" / "data" / "comparison.csv"
HEADER = (
    "Data | Gaussian blur | Lee filter | TV | Non-local means | BM3D | `refine=False` | `denoise`"
)


def stored(path: Path) -> dict[str, list[float | None]]:
    """Return the errors in each row of a table that a benchmark wrote."""
    with path.open(newline="") as file:
        _, *lines = csv.reader(file)
    return {title: [float(cell) if cell else None for cell in cells] for title, *cells in lines}


def _rival_errors(row: list[Case]) -> list[float]:
    errors = [rival.error(row) for rival in rivals.RIVALS.values()]
    if isinstance(row[0].noise, rl.Poisson) and row[0].y.mean() < rivals.FEW_PHOTONS:
        errors[-1] = min(errors[-1], *(rival.error(row) for rival in rivals.BINNED.values()))
    return errors


def our_error(row: list[Case], refine: bool = True) -> float:
    """Return the mean error of `denoise` on a row."""
    return float(np.mean([c.error(rl.denoise(c.y, c.noise, refine=refine).image) for c in row]))


def rows() -> dict[str, list[Case]]:
    """Return every row. The ten images are cropped, because BM3D takes minutes on them whole."""
    return cases.real_frames() | cases.confocal_frames() | cases.photographs(256) | cases.phantoms()


def write_table(with_rivals: bool) -> None:
    """Measure `denoise` and perhaps the rivals on every row, print the table and store it."""
    lines = [["data", *rivals.RIVALS, "first_stage", "denoise"]]
    print(f"| {HEADER} |\n" + "|---" * len(lines[0]) + "|")
    for title, row in rows().items():
        errors = _rival_errors(row) if with_rivals else stored(TABLE)[title][:-2]
        errors += [our_error(row, refine=False), our_error(row)]
        lines.append([title, *(f"{error:.4f}" for error in errors)])
        cells = (f"**{e:.4f}**" if e == min(errors) else f"{e:.4f}" for e in errors)
        print(f"| {title} | " + " | ".join(cells) + " |", flush=True)
    TABLE.parent.mkdir(parents=True, exist_ok=True)
    with TABLE.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(lines)
