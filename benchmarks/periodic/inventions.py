"""What a Fourier filter may invent: atoms at defects, in the vacuum, and in pure noise."""

import numpy as np

import reparamlib as rl
from reparamlib.denoising.recipe import band_settings

from . import scenes
from .variants import VARIANTS, denoised, print_header, print_row

# The change to an atom, as a list of (offset in pixels, brightness) to add. The extra atom sits in
# the middle of a hexagon.
DEFECTS = {
    "Vacancy": [(0, -1)],
    "Extra atom": [(-11 / 3**0.5 * np.exp(1j * (0.3 + np.pi / 6)), 1)],
    "Atom moved by 2 pixels": [(0, -1), (2j, 1)],
}


class DefectiveCrystal:
    """A honeycomb with a mean of one, in which 2% of the heavy atoms have each of the `DEFECTS`."""

    def __init__(self, side: int = 352) -> None:
        places, brightness = scenes.atoms(side)
        clear = np.maximum(abs(places.real - side / 2), abs(places.imag - side / 2)) < side / 2 - 10
        sites = np.random.default_rng(0).permutation(places[clear & (brightness == 1)])
        *groups, self._intact = np.split(sites, len(sites) // 50 * np.arange(1, len(DEFECTS) + 1))
        self._sites = dict(zip(DEFECTS, groups, strict=True))
        perfect = scenes.render(places, brightness, side)
        for defect, changes in DEFECTS.items():
            for offset, change in changes:
                places = np.append(places, self._sites[defect] + offset)
                brightness = np.append(brightness, np.full(len(self._sites[defect]), change))
        x = scenes.render(places, brightness, side)
        self.x, self._perfect = x / x.mean(), perfect / x.mean()

    def contrast_kept(self, defect: str, estimate: np.ndarray) -> float:
        """Return how much defective sites differ from intact ones, relative to the truth."""
        estimated, true = (
            _response(x, defect, self._sites[defect]) - _response(x, defect, self._intact)
            for x in (estimate, self.x)
        )
        return estimated / true

    def vacancy_depth(self, estimate: np.ndarray) -> float:
        """Return how far the vacancies lie under the perfect crystal, relative to the truth."""
        sites = self._sites["Vacancy"]
        estimated, true = (
            _response(x - self._perfect, "Vacancy", sites) for x in (estimate, self.x)
        )
        return estimated / true


def _response(image: np.ndarray, defect: str, sites: np.ndarray) -> float:
    """Return the mean over the sites of the matched filter for a defect."""
    total = 0.0
    for offset, change in DEFECTS[defect]:
        places = sites + offset
        rows, columns = (scenes.profiles(each, len(image)) for each in (places.real, places.imag))
        total += change * np.sum(rows @ image * columns)
    return total / len(sites)


def lattice_drawn(estimate: np.ndarray, unbounded: np.ndarray, area: np.ndarray) -> float:
    """Return the slope of the estimate against the unbounded crystal within an area."""
    return float(np.polyfit(unbounded[area], estimate[area], 1)[0])


def uses_fourier_windows(recipe: rl.Recipe) -> bool:
    """Tell whether cross-validation kept any."""
    second = band_settings(recipe)[0].image.second
    return second is not None and second.windows is not None


def print_defects() -> None:
    """Print what survives of each defect against the dose, for each of the variants."""
    crystal = DefectiveCrystal()
    print_header("Photons a pixel", "Vacancy's depth", *DEFECTS)
    for dose in 0.1, 0.2, 0.5, 1, 5, 20:
        y = rl.Poisson().sample(dose * crystal.x, rng=1)
        estimates = [denoised(y, rl.Poisson(), variant) / dose for variant in VARIANTS]
        columns = [[crystal.vacancy_depth(x) for x in estimates]]
        columns += [[crystal.contrast_kept(defect, x) for x in estimates] for defect in DEFECTS]
        print_row(str(dose), *map(_percentages, columns))


def print_vacuum() -> None:
    """Print the lattice's amplitude at distances from the edge of a particle."""
    x, unbounded, distance = scenes.particle()
    bands = {"Inside": (-np.inf, -4), "4 to 15 pixels outside": (4, 15), "Further": (15, np.inf)}
    areas = [(near < distance) & (distance < far) for near, far in bands.values()]
    print_header("Photons a pixel", *bands)
    for dose in 0.1, 0.5, 5:
        y = rl.Poisson().sample(dose * x, rng=1)
        estimates = [denoised(y, rl.Poisson(), variant) / dose for variant in VARIANTS]
        columns = [[lattice_drawn(x, unbounded, area) for x in estimates] for area in areas]
        print_row(str(dose), *map(_percentages, columns))


def print_noise() -> None:
    """Print how often Fourier windows are used on a flat scene."""
    flats = [(rl.Poisson(), dose) for dose in (0.01, 0.1, 1, 100)]
    flats += [(rl.Bernoulli(), 0.3), (rl.Speckle(1), 1)]
    rng = np.random.default_rng(0)
    used = [
        uses_fourier_windows(rl.choose_recipe([noise.sample(np.full((side, side), x), rng)], noise))
        for noise, x in flats
        for side in (32, 48, 64, 96, 128)
    ]
    print(f"Fourier windows were used on {sum(used)} of {len(used)} images of pure noise.")


def _percentages(fractions: list[float]) -> str:
    without, unguarded, complete = (f"{fraction:z.0%}" for fraction in fractions)
    return f"{without}, {unguarded}, **{complete}**"
