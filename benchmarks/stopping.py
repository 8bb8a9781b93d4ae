"""Measure how far from the minimiser a solve is when it says `converged=True`.

Draws random problems over every convex pairing, and compares the default stop with a solve
at a twentieth of the tolerance. Run: python -m benchmarks.stopping [--problems N] [--solver sparsa]
"""

import argparse
import warnings
from contextlib import nullcontext

import numpy as np
import skimage.data
from skimage.transform import resize

import reparamlib as rl
from tools.manual import recorded

SCENES = ["camera", "brick", "cell", "text", "hubble_deep_field", "shepp_logan_phantom", "flat"]
SHAPES = [(160, 160), (384, 384), (97, 211), (20_000,), (24, 32, 32)]


def scene(rng: np.random.Generator) -> tuple[str, np.ndarray]:
    """Return a bundled picture, cut into a signal, an image or a volume."""
    name, shape = str(rng.choice(SCENES)), SHAPES[rng.integers(len(SHAPES))]
    picture = np.ones((9, 9)) if name == "flat" else getattr(skimage.data, name)().astype(float)
    picture = picture.mean(axis=2) if picture.ndim == 3 else picture
    if len(shape) == 3:
        flat = resize(picture, (64, 64), order=0)
        x = np.stack([flat[i : i + shape[1], 16 : 16 + shape[2]] for i in range(shape[0])])
    else:
        x = resize(picture, shape if len(shape) == 2 else (40, 500), order=0).reshape(shape)
    return f"{name} {shape}", x / x.mean()


def problem(rng: np.random.Generator) -> tuple[str, dict]:
    """Return a description, and arguments for `solve` with τ within a decade of a sensible one."""

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")

    name, x = scene(rng)
    family = rng.integers(3)
    if family == 0:
        noise, x = rl.Poisson(), x * (mean := between(0.1, 1000))
        scaled = mean * between(0.1, 5)
        maps = [rl.Identity(), rl.Exp(), rl.LogExp(scaled), rl.PoissonHybrid(1 / scaled)]
    elif family == 1:
        noise, x = rl.Bernoulli(int(rng.choice([1, 1, 8]))), x / max(x.max(), 1.25)
        maps = [rl.Identity(), rl.Logistic(), rl.BernoulliHybrid(between(0.05, 0.5))]
    else:
        noise, x = rl.Speckle(between(1, 8)), x + 0.01
        maps = [rl.Reciprocal(), rl.NegExp(), rl.SpeckleHybrid(between(0.5, 20))]
    f, level = maps[rng.integers(len(maps))], np.array([x.mean()])
    deviation = float((np.sqrt(noise.variance(level)) / abs(f.derivative(f.inverse(level))))[0])
    regularizer = rl.TV() if rng.random() < 0.7 else rl.Huber(deviation * between(0.01, 0.5))
    mask = None
    if rng.random() < 0.2:
        mask = (rng.random(x.shape) < 0.8) & (np.indices(x.shape).sum(axis=0) % 120 < 90)
    tau = between(0.1, 10) / deviation
    label = f"{name} mean {x.mean():.2g} {noise} {f} {regularizer} τ={tau:.3g}"
    arguments = {"y": noise.sample(x, rng), "noise": noise, "f": f, "tau": tau}
    if family == 0 and rng.random() < 0.5:
        shadow = np.where(np.indices(x.shape).sum(axis=0) % 150 < 40, between(0.01, 1), 1)
        exposure = shadow * between(0.01, 1e4)
        tau *= exposure.mean() ** 0.5
        arguments |= {"y": noise.sample(x * exposure, rng), "exposure": exposure, "tau": tau}
        label += f" exposure {exposure.min():.2g} to {exposure.max():.2g}"
    return label + " masked" * (mask is not None), arguments | {
        "regularizer": regularizer,
        "mask": mask,
    }


def main() -> None:
    """Print the worst cases and a summary, which with no options goes into the manual."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=100)
    parser.add_argument("--solver", default="newton")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", rl.ConvergenceWarning)
    distances, unconverged = [], 0
    for i in range(options.problems):
        label, arguments = problem(np.random.default_rng([options.seed, i]))
        fit = rl.solve(**arguments, solver=options.solver)
        longer = max(3000, 4 * fit.iterations * (options.solver == "newton"))
        exact = rl.solve(**arguments, tol=1e-4, max_iterations=longer).image
        distance = np.sqrt(np.nansum((fit.image - exact) ** 2) / np.nansum(exact**2))
        if fit.converged:
            distances.append(distance)
        unconverged += not fit.converged
        if distance > 1.5e-3 or not fit.converged:
            print(f"{i:4} {distance:.3%} {fit.iterations:5} {fit.converged} {label}", flush=True)
    with recorded("stopping") if options == parser.parse_args([]) else nullcontext():
        print(
            f"Of {options.problems} solves, {len(distances)} converged and {unconverged} warned. "
            f"The median distance of the former is {np.median(distances):.2%}, and the largest "
            f"{max(distances):.2%}."
        )


if __name__ == "__main__":
    main()
