"""Switch off each step of `denoise` in turn. Run: python -m benchmarks.ablation [WORD ...].

A step earns its place if some row is 0.3% worse without it, or if it protects a promise.
"""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import Any
from unittest import mock

import numpy as np
from scipy import ndimage
from skimage import data

import reparamlib as rl
from reparamlib.denoising.families import Family
from reparamlib.denoising.refinement import SMALL
from reparamlib.denoising.selection import Selection

from .comparison import checks, table
from .comparison.cases import Case
from .instruments import detectors, stars

D = "reparamlib.denoising."
POISSON, SPECKLE = D + "families.poisson.", D + "families.speckle."
OPTIONS = {"Colour": {"channel_axis": -1}, "First stage alone": {"refine": False}}
CHOOSE = Selection.choose


def _argument(number: int) -> Callable[..., Any]:
    return lambda *arguments, **_: arguments[number]


STEPS: dict[str, dict[str, Any]] = {
    "Choosing k": {
        D + "selection.Selection.choose": lambda s, start, free_k: CHOOSE(s, start, False)
    },
    "Trying Huber": {D + "selection._DELTAS": (0.0,) * 5},
    "Several splits of a small image": {D + "holdout._count": lambda _: 1},
    "Blocks of 16×16": {D + "refinement.LARGE": SMALL},
    "Binned copies": {D + "refinement.Refinement.coarse": _argument(2)},
    "The first stage in the pilot": {D + "refinement._FIT_SHARE": 0},
    "Choosing the Wiener gains' caution": {D + "blending.CAUTIONS": (0.9,)},
    "Blurring before matching": {D + "refinement._MATCH_BLUR": 0},
    "Blurring the tangent point": {D + "refinement._TANGENT_MOVE": 0},
    "Keeping the tangent point near y": {
        "reparamlib.noise.vst.VST.plausible_range": lambda _: (30, 30),
        "reparamlib.noise.speckle._Logarithm.plausible_range": lambda _: (30, 30),
    },
    "Less variance where events are rare": {
        "reparamlib.noise.vst.CountVST.variance": lambda _, x: np.ones_like(x)
    },
    "Principal axes of colours": {D + "blending._rotation": lambda *_: None},
    "Drawing the blend towards even": {D + "blending._PRIOR_SPREAD": 1e3},
    "Counts: levelling spikes": {POISSON + "PoissonFamily.despeck": _argument(1)},
    "Counts: keeping peaks": {POISSON + "keep_peaks": _argument(1)},
    "Faint sources": {D + "sources._WIDTHS": ()},
    "The scene's mean": {D + "blending._gain": lambda *_: 1.0},
    "Counts: scan lines": {"reparamlib._calibration.photon_transfer._MIN_CORRELATION": 1},
    "Speckle: correlation": {"reparamlib._calibration.looks._MIN_CONCAVITY": np.inf},
    "Speckle: not scoring targets": {SPECKLE + "SpeckleFamily.scored": staticmethod(Family.scored)},
    "Speckle: long tails": {SPECKLE + "looks_from_tail": lambda *_: None},
    "Speckle: levelling spikes": {SPECKLE + "SpeckleFamily.despeck": _argument(1)},
    "Speckle: keeping peaks": {SPECKLE + "keep_peaks": _argument(1)},
    "Speckle: small bright objects": {SPECKLE + "SpeckleFamily._targets": _argument(2)},
    "Speckle: levelling y/x̂": {SPECKLE + "SpeckleFamily.calibrate": Family.calibrate},
}


@cache
def rows() -> dict[str, list[Case]]:
    """Return the comparison's rows, with four of the ten images, and what it has no row for."""
    found = {title: row[::3] for title, row in table.rows().items()}
    rng, x = np.random.default_rng(0), data.camera()[::2, ::2] / 128 + 0.02
    waves = ndimage.gaussian_filter(rng.normal(size=(2, *x.shape)), (0, 0.8, 0.8))
    grain = np.exp(rng.normal(-0.08, 0.4, x.shape))
    points = rng.random(x.shape) < 5e-4
    ships, hot = x + 100 * points, x + 6 * points
    colour, sky = data.astronaut()[:256, 100:356] / 30 + 0.1, stars.star_field(200)[0]
    scanned = detectors.slow_photomultiplier(5 * x, rng)
    return found | {
        "Colour": [Case(rng.poisson(colour), rl.Poisson(), colour)],
        "First stage alone": found["Ten images, Poisson mean 5"],
        "Hot pixels": [Case(rng.poisson(5 * hot), rl.Poisson(), 5 * hot)],
        "Scan lines": [Case(scanned.y, rl.Poisson(scanned.gain, 3, 0.1), scanned.clean)],
        "Stars": [Case(rng.poisson(sky), rl.Poisson(), sky)],
        "Correlated speckle": [Case(x * np.mean(waves**2, 0) / waves.var(), rl.Speckle(), x)],
        "Grainy speckle": [Case(rl.Speckle(4).sample(x * grain, rng), rl.Speckle(4), x)],
        "Ships": [
            Case(np.where(ships > 50, ships, rl.Speckle(1).sample(x, rng)), rl.Speckle(1), ships)
        ],
    }


def measure(step: str | None) -> tuple[dict[str, float], dict[str, float]]:
    """Return the error on each row, and the figures behind the promises."""
    warnings.simplefilter("ignore", rl.DataWarning)
    with ExitStack() as stack:
        for target, replacement in STEPS.get(step, {}).items():
            stack.enter_context(mock.patch(target, replacement))
        stack.enter_context(mock.patch.dict("os.environ", REPARAMLIB_THREADS="1"))
        errors, means = {}, []
        for title, row in rows().items():
            images = [rl.denoise(c.y, c.noise, **OPTIONS.get(title, {})).image for c in row]
            errors[title] = np.mean([c.error(x) for c, x in zip(row, images, strict=True)])
            if isinstance(row[0].noise, rl.Poisson):
                means.append(abs(images[0].mean() / row[0].y.mean() - 1))
        scenes = checks.radar_scenes().values()
        radar = np.array([checks.radar_bias(y, rl.denoise(y, noise)) for y, noise in scenes])
        promises = {
            "mean of counts": max(means),
            "star": stars.kept(200, draws=1)[0],
            "y/x̂": radar[:, 0].max(),
            "flat dB": radar[:, 1].max(),
            "radar mean": radar[:, 2].min(),
        }
    return errors, promises


def main() -> None:
    """Print, for each step, the row that misses it most and the row that gains most without it."""
    steps = [s for s in STEPS if not sys.argv[1:] or any(word in s for word in sys.argv[1:])]
    with ProcessPoolExecutor() as pool:
        results = pool.map(measure, [None, *steps])
        errors, promises = next(results)
        print(f"| Without | Worst row | Best row | {' | '.join(promises)} |")
        print("|---" * (3 + len(promises)) + "|")
        print("| Nothing | | | " + " | ".join(f"{p:.3f}" for p in promises.values()) + " |")
        for step, (changed, promises) in zip(steps, results, strict=True):
            changes = sorted((changed[title] / errors[title] - 1, title) for title in errors)
            cells = [f"{change:+.1%} {title}" for change, title in (changes[-1], changes[0])]
            cells += [f"{figure:.3f}" for figure in promises.values()]
            print(f"| {step} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
