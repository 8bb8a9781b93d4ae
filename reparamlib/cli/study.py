"""`reparamlib study`: the paper's experiments on a folder of images."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .messages import printable

if TYPE_CHECKING:
    from ..study import Results

QUICK_SIZE = 96
QUICK_DRAWS = 3


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "study",
        help="run the paper's experiments",
        description="Add each kind of noise to clean images, denoise them by every method of the "
        "paper, and write tables of the errors. After an interruption, the same command goes on.",
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="the folder for the results"
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--images",
        type=Path,
        metavar="DIR",
        help="a folder of clean images (default: eight photographs that come with scikit-image)",
    )
    source.add_argument(
        "--paper-images",
        action="store_true",
        help="the paper's ten images, downloaded or from the folder that REPARAMLIB_DATA names",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"only the central {QUICK_SIZE}x{QUICK_SIZE} pixels, and {QUICK_DRAWS} noise draws",
    )
    parser.add_argument("--draws", type=int, metavar="N", help="noise draws (default: 20)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes the noise")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="threads (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Run the study, and print its summary."""
    from ..files.samples import PAPER_IMAGES, paper_image
    from ..study import bundled_images, run_study
    from ..study.images import folder_images

    if arguments.paper_images:
        images = {name: paper_image(name) for name in PAPER_IMAGES}
    elif arguments.images is not None:
        images = folder_images(arguments.images)
    else:
        images = bundled_images()
    usual_draws = QUICK_DRAWS if arguments.quick else 20
    results = run_study(
        images,
        arguments.out,
        draws=usual_draws if arguments.draws is None else arguments.draws,
        size=QUICK_SIZE if arguments.quick else None,
        seed=arguments.seed,
        scheduler=arguments.scheduler,
        workers=arguments.workers,
    )
    print(summary(results))
    print(printable(f"\nThe tables are in {arguments.out}: begin with paper_study.csv."))


def summary(results: "Results") -> str:
    """Lay each setting's baseline beside its best k."""
    from ..study import best_method
    from ..study.plan import EXTRAS

    lines = [f"{'setting':22}{'baseline':>9}{'best k':>8}{'risk':>9}{'gain':>8}"]
    for setting in results.risks:
        if setting != EXTRAS:
            baseline, best = results.baseline(setting), best_method(results.curve(setting))
            gain, stderr = best.gain_over(baseline)
            spread = f" +- {stderr:.2%}" if stderr >= 0 else ""
            lines.append(
                f"{setting:22}{baseline.value:9.4f}{best.method.k:8g}{best.value:9.4f}"
                f"{gain:8.2%}{spread}"
            )
    return "\n".join(lines)
