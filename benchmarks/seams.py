"""How far is a tiled result from the untiled one? Run: python -m benchmarks.seams."""

import dask.array as da
import numpy as np
from skimage import data

import reparamlib as rl
from reparamlib._data.stack import Stack
from reparamlib.denoising.recipe import apply_recipe_lazily

TILE = 301
BOUND = 0.003


def distance(y: np.ndarray, recipe: rl.Recipe) -> tuple[float, float]:
    """Return the relative distance over all pixels, and over those within two of a seam."""
    whole = recipe.apply(y).image
    tiled = apply_recipe_lazily(recipe, Stack.of(da.from_array(y)), tile=TILE).image.compute()
    places = np.indices(y.shape)
    seams = (((places + 2) % TILE < 4) & (places > 2)).any(axis=0)
    return tuple(
        np.sqrt(np.nansum((tiled - whole)[where] ** 2) / np.nansum(whole[where] ** 2))
        for where in (..., seams)
    )


def main() -> int:
    """Print the table, and return 1 if the bound is passed."""
    scene = np.tile(data.camera()[100:321] / 260 + 0.01, 2)[:, :1001]
    rows, columns = np.indices(scene.shape)
    swath = np.where(np.abs(rows - columns / 5) < 45, 1, np.nan)
    cases = {
        "Poisson, mean 5": (rl.Poisson(), 5 / scene.mean(), 1),
        "Poisson, mean 0.2": (rl.Poisson(), 0.2 / scene.mean(), 1),
        "Bernoulli": (rl.Bernoulli(), 1, 1),
        "Speckle, 1 look": (rl.Speckle(1), 1, 1),
        "Speckle, 4 looks, a swath in no-data": (rl.Speckle(4), 1, swath),
    }
    print("| Noise | Second stage | Halo | All pixels | Along seams |\n|---|---|---|---|---|")
    worst = 0.0
    for name, (noise, level, holes) in cases.items():
        y = noise.sample(level * scene, rng=0) * holes
        for refine in (True, False):
            recipe = rl.choose_recipe([y], noise, refine=refine)
            overall, seams = distance(y, recipe)
            worst = max(worst, overall, seams)
            stage = "yes" if recipe.refined else "no"
            print(f"| {name} | {stage} | {recipe.halo} | {overall:.3%} | {seams:.3%} |", flush=True)
    return int(worst > BOUND)


if __name__ == "__main__":
    raise SystemExit(main())
