"""Draw every figure of the paper from a study's tables."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...files.atomic import atomic_path
from ...study import Results, bundled_images, read_results
from ...study.images import folder_images
from ...study.risk import checked_images
from ..canvas import Canvas, Drawing, as_png
from .curves import comparison_plot, maps_plot, regularizers_plot, risk_plot, tradeoff_plots
from .pictures import gallery_row, implicit_row, phantom_row, zoomed

NOISES = ("bernoulli", "poisson", "speckle")
# The two rows of each gallery: a setting, and the bundled photograph that it shows.
GALLERIES = {
    "bernoulli": (("bernoulli", "camera"), ("bernoulli", "coffee")),
    "poisson_mean5": (("poisson_mean5", "astronaut"), ("poisson_mean5", "brick")),
    "poisson_mean10": (("poisson_mean10", "chelsea"), ("poisson_mean10", "cell")),
    "speckle_mean3": (("speckle_mean3_looks3", "coffee"), ("speckle_mean3_looks5", "camera")),
    "speckle_mean5": (("speckle_mean5_looks3", "gravel"), ("speckle_mean5_looks5", "rocket")),
}


def drawings(
    results: Results, images: Mapping[str, np.ndarray], size: int
) -> Iterator[tuple[str, Drawing]]:
    """Yield each figure with its name. `size` is the side of the pictures."""
    for noise in NOISES:
        yield f"implicit_{noise}", implicit_row(noise)
    settings = ("bernoulli", "poisson_mean5", "poisson_mean10")
    yield "risk_bernoulli_poisson", [risk_plot(results, setting) for setting in settings]
    speckle = [[f"speckle_mean{mean}_looks{looks}" for looks in (3, 5)] for mean in (3, 5)]
    yield "risk_speckle", [[risk_plot(results, setting) for setting in row] for row in speckle]
    if results.published:
        yield "against_paper", [comparison_plot(results, baseline) for baseline in (False, True)]
    yield "extras", [maps_plot(results), regularizers_plot(results)]
    yield "tradeoff", tradeoff_plots(results)
    rows = [phantom_row(results, noise, size) for noise in NOISES]
    yield "phantom", rows
    yield "phantom_zoom", [[zoomed(picture) for picture in row] for row in rows]
    names = list(images)
    for gallery_number, (title, pair) in enumerate(GALLERIES.items()):
        rows = []
        for row_number, (setting, name) in enumerate(pair, start=2 * gallery_number):
            if name not in images:  # The user's own images take turns.
                name = names[row_number % len(names)]
            rows.append(gallery_row(results, setting, name, images[name], size))
        yield f"gallery_{title}", rows


def main(argv: Sequence[str] | None = None) -> None:
    """Read the options, and write the figures."""
    parser = argparse.ArgumentParser(prog="python -m reparamlib.course.paper", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default="figures/data", metavar="DIR", help="a study's folder")
    add("--out", type=Path, metavar="DIR", help="default: figures, or with --data DIR/figures")
    add("--images", type=Path, metavar="DIR", help="for the galleries; default: bundled ones")
    add("--published", type=Path, metavar="CSV", help="the paper's values, to overlay them")
    add("--size", type=int, default=512, metavar="N", help="side of the pictures (default: 512)")
    arguments = parser.parse_args(argv)
    committed = arguments.data == Path("figures/data")
    out = arguments.out or (Path("figures") if committed else arguments.data / "figures")
    try:
        if arguments.size < 8:
            raise ValueError(f"--size must be at least 8, not {arguments.size}.")
        results = read_results(arguments.data, arguments.published)
        images = folder_images(arguments.images) if arguments.images else bundled_images()
        images = checked_images(images)
        out.mkdir(parents=True, exist_ok=True)
        for name, drawing in drawings(results, images, arguments.size):
            with atomic_path(out / f"{name}.png", overwrite=True) as draft:
                draft.write_bytes(as_png(Canvas().render(drawing)))
            print(out / f"{name}.png")
    except (ValueError, TypeError, OSError, ImportError) as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
