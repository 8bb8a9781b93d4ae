"""Switch off each step of the movie filter in turn, on crops of the benchmark's movies."""

from dataclasses import replace

import numpy as np

from reparamlib.denoising.tuning import motion
from reparamlib.denoising.tuning import movie as tuning
from reparamlib.denoising.video import candidates, movie, moving
from reparamlib.denoising.video.candidates import LowRankInTime, RatioToReference, TemporalBlocks

from ..ablation import Steps, switched_off
from . import cases
from .table import as_a_movie

MOVIE_STEPS: Steps = {
    "Changes in binned copies": [(candidates, "_BINNINGS", (1,))],
    "Restoring events": [(candidates, "restore_events", lambda _, __, x, ___: (x, 0 * x))],
    "Rejecting transients": [
        (module, "reject_transients", lambda _, data, __: data) for module in (movie, tuning)
    ],
    "The local motion weight": [(movie, "motion_weight", lambda z, _: np.zeros_like(z))],
    "Ratios to the reference frame": [(tuning, "CANDIDATES", (TemporalBlocks(), LowRankInTime()))],
    "The low-rank model": [(tuning, "CANDIDATES", (TemporalBlocks(), RatioToReference()))],
    "Blocks along the flow": [(motion, "CANDIDATES", moving.CANDIDATES[1:])],
    "The frames as a volume": [(motion, "CANDIDATES", moving.CANDIDATES[:1])],
}


def _rows() -> dict[str, cases.Case]:
    """Return 16 frames of 64 × 64 pixels from movies that need each of the steps."""
    usual, awkward = cases.usual(), cases.awkward()
    rows = {title: usual[title] for title in ("Flashes", "Radar dates, dB")}
    rows |= {title: cases.moving()[title] for title in ("Rotating", "Active cells")}
    for title, noise in [
        ("Bleaching", "One bit"),
        ("Still, then turning", "3 photons"),
        ("Particles", "0.1 photons"),
        ("Waves", "0.1 photons"),
    ]:
        rows[f"{title}, {noise.lower()}"] = cases.under_each_noise(awkward[title][8:])[noise]
    still = cases.under_each_noise(awkward["A cut"][:12])["3 photons"]
    rays = 200 * (np.random.default_rng(0).random(still.y.shape) < 1e-3)
    rows["Cosmic rays"] = replace(still, y=still.y + rays, truth=still.truth + rays)
    crop = np.s_[:16, :64, :64]
    return {title: replace(c, y=c.y[crop], truth=c.truth[crop]) for title, c in rows.items()}


def print_table() -> None:
    """Print the greatest rise and the greatest fall in any movie's error without each step."""
    rows = _rows()

    def errors(step: str | None) -> np.ndarray:
        with switched_off(step, MOVIE_STEPS):
            return np.array([case.error(as_a_movie(case)) for case in rows.values()])

    print("| Without | Greatest rise in the error | Greatest fall |\n|---|---|---|")
    with_all, titles = errors(None), list(rows)
    for step in MOVIE_STEPS:
        changes = errors(step) / with_all - 1
        cells = (f"{changes[i]:+z.1%} ({titles[i]})" for i in (changes.argmax(), changes.argmin()))
        print(f"| {step} | {' | '.join(cells)} |", flush=True)
