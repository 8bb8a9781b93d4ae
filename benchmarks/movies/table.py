"""The errors of `denoise(..., time_axis=0)`, beside frame by frame and beside other methods."""

import csv
import itertools
import warnings
from collections.abc import Callable

import numpy as np
from scipy import ndimage

import reparamlib as rl

from ..comparison.cases import Case
from ..comparison.rivals import Rival, stabilised
from ..comparison.table import TABLE, stored
from . import cases

MOVIES = TABLE.with_name("movies.csv")


def as_a_movie(case: Case) -> np.ndarray:
    """Denoise the frames jointly."""
    return rl.denoise(case.y, case.noise, time_axis=0).image


def as_a_volume(case: Case) -> np.ndarray:
    """Take time for a third axis of space."""
    return rl.denoise(case.y, case.noise).image


def one_by_one(case: Case) -> np.ndarray:
    """Denoise each frame alone, with one recipe."""
    recipe = rl.choose_recipe(list(case.y), case.noise)
    return np.array([recipe.apply(frame).image for frame in case.y])


def _best_blur(case: Case) -> float:
    widths = itertools.product([0, *2.0 ** np.arange(-1, 5)], 0.4 * 1.25 ** np.arange(11))
    return min(case.error(ndimage.gaussian_filter(case.y, (t, s, s))) for t, s in widths)


def _bm4d(z: np.ndarray, sigma: float) -> np.ndarray:
    import bm4d

    low, span = z.min(), np.ptp(z)
    return bm4d.bm4d((z - low) / span, sigma / span) * span + low


def _quegan(case: Case, size: float) -> np.ndarray:
    """Scale each date's local mean by the mean over dates of y over that (Quegan and Yu, 2001)."""
    window = 2 * round(size / 2) + 1
    local = ndimage.uniform_filter(case.y, (1, window, window))
    return local * np.mean(case.y / local, axis=0)


def _rival_errors(case: Case) -> list[float | None]:
    quegan = Rival(_quegan, 9, 1.35).error([case]) if isinstance(case.noise, rl.Speckle) else None
    return [_best_blur(case), quegan, Rival(stabilised(_bm4d), 1.0, 1.12).error([case])]


def write_table(with_rivals: bool) -> None:
    """Measure `denoise` on every movie, print the table and store it.

    The rivals are measured if that is asked for, and on any row that has not been stored yet.
    """
    lines = [["data", "frame_by_frame", "blur", "quegan", "bm4d", "movie"]]
    columns = "Frame by frame | Blur in space and time | Quegan's filter | `bm4d` | As a movie"
    print(f"| Data | {columns} |\n" + "|---" * len(lines[0]) + "|")
    known = {} if with_rivals else stored(MOVIES)
    for title, case in (cases.usual() | cases.moving()).items():
        theirs = known[title][1:-1] if title in known else _rival_errors(case)
        errors = [case.error(one_by_one(case)), *theirs, case.error(as_a_movie(case))]
        lines.append([title, *(f"{error:.4f}" if error else "" for error in errors)])
        least = f"{min(filter(None, errors)):.4f}"
        print("| " + " | ".join(f"**{c}**" if c == least else c for c in lines[-1]) + " |")
    with MOVIES.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(lines)


def _print_ratios(scenes: dict[str, np.ndarray], cell: Callable[[Case], str]) -> None:
    for number, (title, x) in enumerate(scenes.items()):
        row = cases.under_each_noise(x)
        if not number:
            print("| | " + " | ".join(row) + " |\n" + "|---" * (len(row) + 1) + "|")
        print(f"| {title} | " + " | ".join(map(cell, row.values())) + " |", flush=True)


def print_awkward() -> None:
    """Print the error as a movie over that frame by frame, and over that as a volume."""

    def cell(case: Case) -> str:
        error = case.error(as_a_movie(case))
        return ", ".join(
            f"{error / case.error(way(case)):.2f}" for way in (one_by_one, as_a_volume)
        )

    warnings.simplefilter("ignore", rl.DataWarning)  # Two frames look like two colours.
    _print_ratios({title: x[-24:, :96, :96] for title, x in cases.awkward().items()}, cell)


def print_volumes() -> None:
    """Print the error as a volume over that slice by slice."""
    _print_ratios(
        {f"Voxels of {depth}:1": cases.volume(depth) for depth in (1, 5, 50)},
        lambda case: f"{case.error(as_a_volume(case)) / case.error(one_by_one(case)):.2f}",
    )
