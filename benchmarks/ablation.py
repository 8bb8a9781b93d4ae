"""Switch off each step of `denoise` in turn. Run: python -m benchmarks.ablation [WORD ...].

A step earns its place if some row is 0.3% worse without it, or if it protects a promise.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any
from unittest import mock

import numpy as np
from scipy import ndimage
from skimage import data

import reparamlib as rl
from reparamlib._calibration import looks, photon_transfer
from reparamlib.denoising.collaborative import block_filter, point_sources
from reparamlib.denoising.collaborative.candidates import CANDIDATES, Binned
from reparamlib.denoising.collaborative.periodic import candidates as periodic
from reparamlib.denoising.collaborative.periodic import fourier_filter
from reparamlib.denoising.policies import Policy, poisson, speckle
from reparamlib.denoising.tuning import blend_weights, choose, holdout, search, second_stage
from reparamlib.noise.speckle import _Logarithm
from reparamlib.noise.vst import VST, CountVST

from .comparison import checks, table
from .comparison.cases import Case
from .instruments import detectors, stars
from .periodic import scenes as crystals

OPTIONS = {"Colour": {"channel_axis": -1}, "First stage alone": {"refine": False}}
RUN_SEARCH = search.FirstStageSearch.run


def _argument(number: int) -> Callable[..., Any]:
    """Return a function that skips a step, by giving back one of its arguments."""
    return lambda *arguments, **_: arguments[number]


def _search_with_fixed_k(self: search.FirstStageSearch, start: search.Trial, tune_k: bool) -> Any:
    return RUN_SEARCH(self, start, tune_k=False)


# Each step is switched off by replacing attributes: (module or class, name, replacement).
Steps = dict[str, list[tuple[Any, str, Any]]]
STEPS: Steps = {
    "Choosing k": [(search.FirstStageSearch, "run", _search_with_fixed_k)],
    "Trying Huber": [(search, "_DELTAS", (0.0,) * 5)],
    "Several splits of a small image": [(holdout, "_fold_count", lambda _: 1)],
    "Blocks of 16×16": [(block_filter, "LARGE_BLOCKS", block_filter.SMALL_BLOCKS)],
    "Binned copies": [
        (second_stage, "CANDIDATES", [c for c in CANDIDATES if not isinstance(c, Binned)])
    ],
    "Fourier windows": [(second_stage, "PERIODIC_CANDIDATES", ())],
    "Fourier windows: 32 pixels": [
        (second_stage, "PERIODIC_CANDIDATES", (periodic.SMALL, periodic.LARGE, periodic.LARGEST))
    ],
    "Fourier windows: 256 pixels": [
        (second_stage, "PERIODIC_CANDIDATES", (periodic.SMALL, periodic.LARGE, periodic.SMALLEST))
    ],
    "Fourier windows: extending the pattern": [(fourier_filter, "_EXTRAPOLATION_GAIN", 0)],
    "Fourier windows: sparing defects": [(periodic, "defects", lambda *_: np.float32(0))],
    "Fourier windows: sparing the vacuum": [(periodic, "absent_pattern", lambda *_: np.float32(0))],
    "The first stage in the pilot": [(block_filter, "_FIRST_STAGE_IN_PILOT", 0)],
    "Choosing the Wiener variance inflation": [
        (second_stage, "VARIANCE_INFLATIONS", block_filter.VARIANCE_INFLATIONS[:1])
    ],
    "Blurring before matching": [(block_filter, "_MATCHING_SIGMA", 0)],
    "Blurring the point of linearisation": [(block_filter, "_MAX_LINEARISATION_MOVE", 0)],
    "Keeping the point of linearisation near y": [
        (VST, "plausible_range", lambda _: (30, 30)),
        (_Logarithm, "plausible_range", lambda _: (30, 30)),
    ],
    "Less variance where events are rare": [(CountVST, "variance", lambda _, x: np.ones_like(x))],
    "Principal axes of colours": [(second_stage, "principal_axes", lambda *_: None)],
    "The prior on the blend weights": [(blend_weights, "_PRIOR_SIGMA", 1e3)],
    "Counts: removing spikes": [(poisson.PoissonPolicy, "remove_spikes", Policy.remove_spikes)],
    "Counts: restoring peaks": [(poisson, "keep_peaks", _argument(1))],
    "Restoring point sources": [(point_sources, "_SOURCE_WIDTHS", ())],
    "Restoring the total flux": [(second_stage, "_flux_correction", lambda *_: 1.0)],
    "Counts: correlation along scan lines": [(photon_transfer, "_MIN_CORRELATION", 1)],
    "Speckle: correlation": [(looks, "_MIN_CONCAVITY", np.inf)],
    "Speckle: not scoring targets": [
        (speckle.SpecklePolicy, "scorable_pixels", Policy.scorable_pixels)
    ],
    "Speckle: long tails": [(choose, "longer_tailed_model", lambda _: None)],
    "Speckle: removing spikes": [(speckle.SpecklePolicy, "remove_spikes", Policy.remove_spikes)],
    "Speckle: restoring peaks": [(speckle, "keep_peaks", _argument(1))],
    "Speckle: small bright objects": [(speckle.SpecklePolicy, "_restore_objects", _argument(2))],
    "Speckle: correcting the local bias": [
        (speckle.SpecklePolicy, "correct_local_bias", Policy.correct_local_bias)
    ],
}


@contextmanager
def switched_off(step: str | None, steps: Steps = STEPS) -> Iterator[None]:
    """Make `denoise` leave out one of the `steps`, or none."""
    with ExitStack() as stack:
        for owner, name, replacement in steps[step] if step else ():
            stack.enter_context(mock.patch.object(owner, name, replacement))
        yield


@cache
def rows() -> dict[str, list[Case]]:
    """Return the comparison's rows, with four of the ten images, and what it has no row for."""
    found = {title: row[::3] for title, row in table.rows().items()}
    rng, x = np.random.default_rng(0), data.camera()[::2, ::2] / 128 + 0.02
    waves = ndimage.gaussian_filter(rng.normal(size=(2, *x.shape)), (0, 0.8, 0.8))
    texture = np.exp(rng.normal(-0.08, 0.4, x.shape))
    points = rng.random(x.shape) < 5e-4
    ships, hot = x + 100 * points, x + 6 * points
    colour, sky = data.astronaut()[:256, 100:356] / 30 + 0.1, stars.star_field(200)[0]
    scanned = detectors.slow_photomultiplier(5 * x, rng)
    repeating = {
        "Crystal": 0.5 * crystals.crystal(),
        "Particle in a vacuum": crystals.particle()[0],
        "Curved stripes": crystals.curved_stripes(),
    }
    for title, truth in repeating.items():
        found[title] = [Case(rl.Poisson().sample(truth, rng=0), rl.Poisson(), truth)]
    return found | {
        "Colour": [Case(rng.poisson(colour), rl.Poisson(), colour)],
        "First stage alone": found["Ten images, Poisson mean 5"],
        "Hot pixels": [Case(rng.poisson(5 * hot), rl.Poisson(), 5 * hot)],
        "Scan lines": [Case(scanned.y, rl.Poisson(scanned.gain, 3, 0.1), scanned.clean)],
        "Stars": [Case(rng.poisson(sky), rl.Poisson(), sky)],
        "Correlated speckle": [Case(x * np.mean(waves**2, 0) / waves.var(), rl.Speckle(), x)],
        "Long-tailed speckle": [Case(rl.Speckle(4).sample(x * texture, rng), rl.Speckle(4), x)],
        "Ships": [
            Case(np.where(ships > 50, ships, rl.Speckle(1).sample(x, rng)), rl.Speckle(1), ships)
        ],
    }


def measure(step: str | None) -> tuple[dict[str, float], dict[str, float]]:
    """Return the error on each row, and the figures behind the promises."""
    warnings.simplefilter("ignore", rl.DataWarning)
    with switched_off(step), mock.patch.dict("os.environ", REPARAMLIB_THREADS="1"):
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
