"""`reparamlib denoise`: its options, and its loop over the files."""

import argparse
import math
import warnings
from collections.abc import Callable
from typing import Any

from .._util.cluster import connect
from .._util.messages import for_command
from ..noise import Bernoulli, NoiseModel, Poisson, Speckle
from .messages import explain, say

NOISE_OPTIONS = {
    "poisson": ("gain", "offset", "read_noise", "estimate_gain"),
    "bernoulli": ("frames",),
    "speckle": ("looks", "scale"),
}
EXAMPLES = """examples:
  reparamlib denoise cells.tif clean.tif --noise poisson --preview cells.png
  reparamlib denoise camera/ clean/ --noise poisson --gain 2.2 --offset 100 --read-noise 1.5
  reparamlib denoise timelapse.tif clean.tif --noise poisson --movie
  reparamlib denoise vv.tif vh.tif clean/ --noise speckle --scale db
"""


def add_parser(subparsers: Any) -> None:
    """Register the subcommand."""
    parser = subparsers.add_parser(
        "denoise",
        help="denoise image files",
        description="Denoise PNG, JPEG, TIFF, GeoTIFF, FITS, NumPy or Zarr images, keeping their\n"
        "units and metadata. Whatever you leave out is chosen from the data.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    parser.add_argument("inputs", nargs="+", metavar="IN", help="an image, or a folder of images")
    parser.add_argument("output", metavar="OUT", help="the result; a folder for several images")

    add = parser.add_argument_group("noise").add_argument
    add("--noise", required=True, type=str.lower, choices=NOISE_OPTIONS, help="the kind of noise")
    add("--gain", type=float, metavar="G", help="poisson: stored units per photon (default 1)")
    add("--offset", type=float, metavar="O", help="poisson: the value of darkness (default 0)")
    add("--read-noise", type=float, metavar="R", help="poisson: rms, in photons (default 0)")
    add(
        "--exposure",
        metavar="FILE",
        help="poisson: a flat field or an exposure map, shaped like the image or one frame",
    )
    add(
        "--estimate-gain",
        action="store_const",
        const=True,
        help="poisson: measure the camera, for each channel of each file; an offset that suits "
        "the data is kept",
    )
    add("--frames", type=int, metavar="N", help="bernoulli: binary frames summed (default 1)")
    add("--looks", type=float, metavar="S", help="speckle: number of looks (default: measured)")
    add(
        "--scale",
        type=str.lower,
        choices=("intensity", "amplitude", "db"),
        help="speckle: how the values are stored (default intensity)",
    )

    add = parser.add_argument_group("method").add_argument
    add("--k", type=_at_least(0.0), metavar="K", help="the map's parameter (default: chosen)")
    add(
        "--tau", type=_at_least(0.0), metavar="T", help="the regularizer's weight (default: chosen)"
    )
    add("--movie", action="store_true", help="denoise the frames of a time series jointly")
    add(
        "--no-refine",
        dest="refine",
        action="store_false",
        help="leave out the second stage: faster, and less detailed",
    )
    add(
        "--seed",
        type=_at_least(0),
        default=0,
        metavar="N",
        help="fixes which data are held out (default 0)",
    )

    add = parser.add_argument_group("files").add_argument
    add("--axes", help="what the axes are, such as ZYX or TCYX (default: as the file says)")
    add("--part", help="which image of a file: a FITS HDU, a TIFF series or page, a Zarr array")
    add(
        "--nodata",
        type=float,
        action="append",
        default=[],
        metavar="V",
        help="a stored value that marks missing pixels, besides any that the file marks; "
        "may be -inf, and may be given several times",
    )
    add("--format", metavar="ENDING", help="the ending of results in a folder, such as tif")
    add("--preview", metavar="PNG", help="draw before and after; a folder for several images")
    add("--overwrite", action="store_true", help="replace existing results, but never an input")

    add = parser.add_argument_group("large images").add_argument
    add(
        "--threads",
        type=_at_least(1),
        metavar="N",
        help="threads to use (default: REPARAMLIB_THREADS, or all cores)",
    )
    add(
        "--tile",
        type=_at_least(16),
        metavar="SIDE",
        help="work in tiles of this many pixels a side (default: only for large images)",
    )
    add("--scheduler", metavar="ADDRESS", help="run the tiles on this Dask scheduler")


def run(arguments: argparse.Namespace) -> int:
    """Denoise each file. One that fails does not stop the rest, but makes the status 2."""
    from .job import denoise_file
    from .paths import plan

    noise = _noise(arguments)
    jobs = plan(
        arguments.inputs, arguments.output, arguments.preview, arguments.format, arguments.exposure
    )
    failed = 0
    with connect(arguments.scheduler):
        for number, job in enumerate(jobs, start=1):
            counter = f"[{number}/{len(jobs)}] " if len(jobs) > 1 else ""
            try:
                with warnings.catch_warnings():
                    warnings.showwarning = _warner(job.source.name if counter else "")
                    denoise_file(job, noise, arguments, counter)
            except Exception as error:
                if len(jobs) == 1 or isinstance(error, ConnectionError):
                    raise
                say(f"error: {counter}{job.source}: {explain(error)}")
                failed += 1
    if failed:
        say(f"{failed} of {len(jobs)} files failed")
    return 2 if failed else 0


def _noise(arguments: argparse.Namespace) -> NoiseModel:
    given = {}
    for kind, names in NOISE_OPTIONS.items():
        for name in names:
            if (value := getattr(arguments, name)) is None:
                continue
            if kind != arguments.noise:
                raise ValueError(f"--{name.replace('_', '-')} goes with --noise {kind} only.")
            given[name] = value
    if given.pop("estimate_gain", False) and given.keys() - {"offset"}:
        raise ValueError("--estimate-gain measures them: leave out --gain and --read-noise.")
    if arguments.exposure and arguments.noise != "poisson":
        raise ValueError("--exposure goes with --noise poisson only.")
    models = {"poisson": Poisson, "bernoulli": Bernoulli, "speckle": Speckle}
    return models[arguments.noise](**given)


def _warner(name: str) -> Callable[..., None]:
    """Return a `warnings.showwarning` that says each thing once for a file."""
    said = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            prefix = "" if name in str(message) else f"{name}: "
            say(f"warning: {prefix}{for_command(message)}")

    return show


def _at_least(least: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = type(least)(text)
        if not least <= value < math.inf:
            raise argparse.ArgumentTypeError(f"must be at least {least:g}, not {text}")
        return value

    return number
