"""What `denoise` is held to, each measured and set beside its limit."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from skimage.util import view_as_windows

import reparamlib as rl
from reparamlib.files.samples import SAMPLES, sample_path

from . import cases
from .cases import Case
from .table import our_error, rival_error

LIMITS = {
    "Ten images, Poisson mean 5": 0.100,
    "Ten images, Poisson mean 0.5": 0.168,
    "Ten images, Bernoulli": 0.140,
    "Ten images, speckle, 3 looks": 0.121,
    "Dim cells": 0.097,
    "Cells": 0.101,
}


def _report(title: str, value: float, limit: float) -> bool:
    met = bool(value <= limit)
    print(f"| {title} | {value:.4f} | {limit:.4f} | {'met' if met else 'MISSED'} |", flush=True)
    return met


def _chosen_and_best(case: Case) -> tuple[float, float]:
    """Return the first stage's error at the chosen τ, and at the best for its k and regularizer."""
    out = rl.denoise(case.y, case.noise, refine=False)
    errors = {0: case.error(out.image)}
    for step in (1, -1):
        n = 0
        while errors[n] == min(errors.values()):
            n += step
            fit = replace(out.recipe, tau=out.tau * 1.06**n).apply(case.y)
            errors[n] = case.error(fit.image)
    return errors[0], min(errors.values())


def radar_scenes() -> dict[str, tuple[np.ndarray, rl.Speckle]]:
    """Return real scenes, with their looks left to be estimated."""
    scenes = {}
    for name in ("sentinel1_amplitude", "sentinel1_db", "sentinel1_intensity"):
        path = sample_path(name)
        y = np.load(path) if path.suffix == ".npy" else tifffile.imread(path)
        scenes[name] = y, rl.Speckle(scale=SAMPLES[name].noise.scale)
    # This one was converted from HDF5, so there is no address to download it from.
    complex_scene = Path(os.environ.get("REPARAMLIB_DATA", "")) / "real/uavsar_winnipeg_slc.npy"
    if complex_scene.is_file():
        scenes["uavsar_complex"] = np.load(complex_scene), rl.Speckle()
    return scenes


def radar_bias(y: np.ndarray, out: rl.Denoised) -> tuple[float, float, float]:
    """Return |mean(y / x̂) − 1|, the worst dB change of five flat areas, and mean x̂ / mean y."""
    seen, x = out.noise.standardize(y), out.noise.standardize(out.image)
    before, after = (view_as_windows(a, 32, 32).reshape(-1, 32 * 32) for a in (seen, x))
    flattest = np.argsort(before.std(axis=1) / before.mean(axis=1))[:5]
    change = 10 * np.log10(after[flattest].mean(axis=1) / before[flattest].mean(axis=1))
    return abs(np.nanmean(seen / x) - 1), np.abs(change).max(), np.nanmean(x) / np.nanmean(seen)


def check_targets() -> bool:
    """Print every target, and tell whether all are met."""
    rows = cases.photographs() | cases.real_frames()
    print("| Target | Measured | Limit | |\n|---|---|---|---|")
    met = []
    for title, limit in LIMITS.items():
        met.append(_report(title, our_error(rows[title]), limit))
        if title.startswith("Ten images"):
            chosen, best = np.mean([_chosen_and_best(case) for case in rows[title]], axis=0)
            met.append(
                _report("The same with `refine=False`, error / best τ's", chosen / best, 1.01)
            )
    for title in ("Dim cells, one bit", "Chandra"):
        blur = rival_error("blur", rows[title])
        met.append(_report(f"{title}, against a tuned blur", our_error(rows[title]), blur))
    for name, (y, noise) in radar_scenes().items():
        ratio, level, kept = radar_bias(y, rl.denoise(y, noise))
        met.append(_report(f"`{name}`: mean of y/x̂, distance from 1", ratio, 0.02))
        met.append(_report(f"`{name}`: change of flat areas, dB", level, 0.2))
        print(f"| `{name}`: mean of x̂ / mean of y | {kept:.3f} | none | |")
    return all(met)
