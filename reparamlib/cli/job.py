"""One file's way through `reparamlib denoise`."""

import argparse
import importlib.util
import math
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._util.optional import require
from .._util.threads import thread_count
from ..denoising import Denoised
from ..denoising.api import Options, denoise_stack
from ..denoising.recipe import band_settings
from ..denoising.tiling import TILE_PIXELS, TILE_VOXELS
from ..files import provenance
from ..files.atomic import atomic_path, check_target
from ..files.checks import memory
from ..files.images import check_output, open_image, write_picture
from ..files.loading import as_dask, loaded
from ..files.picture import Picture, Stored, axis_letters
from ..files.read_warnings import warn_if_much_is_masked
from ..noise import Bernoulli, NoiseModel
from . import stacks
from .messages import printable, say
from .paths import FileJob
from .report import recorded_settings, summary

# The number of values above which a file is streamed, however small its frames. A judgement.
MAX_FILE = 2**26
# The memory that a tile takes while it is denoised. The manual's 100 to 130, with a margin.
BYTES_PER_VALUE = 150
_MOVIE_HINT = (
    "its {} frames are denoised one by one. With --movie they would be denoised jointly: "
    "far less noise, but frames that are no longer independent."
)
_FOUR_AXES_HINT = (
    "For four axes of space, as in 4D-STEM, pass --axes TZYX --movie, which denoises all four "
    "jointly."
)


def denoise_file(
    job: FileJob, noise: NoiseModel, options: argparse.Namespace, counter: str
) -> None:
    """Read, denoise, write and report. Whatever can be refused is refused first."""
    if job.clash:
        raise ValueError(job.clash)
    picture = open_image(job.source, options.part)
    _check_outputs(job, picture, options.overwrite)
    stored_axes = picture.axes
    picture = _settle_axes(picture, options, f"{counter}{job.source}")
    tiled = _wants_tiles(picture, options)
    if tiled:
        require("dask.array", "Denoising in tiles")

    def load_unless_streamed(opened: Picture) -> Picture:
        return opened if tiled and not _in_one_piece(opened.data) else loaded(opened)

    picture = load_unless_streamed(picture)
    warn_if_much_is_masked(job.source, picture)
    exposure = load_unless_streamed(open_image(options.exposure)) if options.exposure else None
    stack = stacks.to_stack(picture, noise, options.nodata, exposure, options.movie)
    with _progress(f"{counter}{job.source.name}", picture.data.size) as bar:
        result = denoise_stack(
            stack,
            noise,
            Options(options.k, options.tau, None, options.refine, options.seed, options.threads),
            measure_noise=bool(options.estimate_gain),
            lazy=stacks.as_lazy(stack) if tiled else None,
            tile=options.tile,
            progress=bar.update,
        )
        output = _as_stored(_output(job, picture, result, options), stored_axes, options.nodata)
        with _threads(picture, options) if tiled else nullcontext():
            write_picture(job.target, output, options.overwrite, bar.update)

    print(printable(f"{counter}{job.source} -> {job.target}"))
    bands = band_settings(result.recipe)
    for number, settings in enumerate(bands, start=1):
        print(f"  channel {number}: " if len(bands) > 1 else "  ", summary(settings), sep="")
    sys.stdout.flush()
    if job.preview:
        from .views import preview

        with atomic_path(job.preview, options.overwrite) as draft:
            preview(draft, printable(job.source.name), picture, stack, result)


def _settle_axes(picture: Picture, options: argparse.Namespace, label: str) -> Picture:
    """Apply --axes, check --movie, and say what is assumed where the file leaves it open."""
    if options.axes:
        if len(options.axes) == picture.data.ndim == 4 and set(options.axes.upper()) <= set("ZYX"):
            raise ValueError(f"--axes may name at most three axes of space. {_FOUR_AXES_HINT}")
        picture = replace(picture, axes=axis_letters(options.axes, picture.data.shape))
    elif _length(picture, "Q") > 1 or (picture.format == "npy" and "S" in picture.axes):
        say(f"{label}: {_describe_guess(picture, options.movie)}")
    time_axis = stacks.time_axis(picture)
    if options.movie and time_axis is None:
        example = "TZYX" if picture.axes == "QQYX" else "TYX"
        raise ValueError(
            f"--movie needs one axis of time, but the axes of {picture.data.shape} are "
            f"{picture.axes}. Name it T with --axes, as in --axes {example}."
        )
    if not options.movie and time_axis is not None:
        say(f"{label}: {_MOVIE_HINT.format(picture.data.shape[time_axis])}")
    return picture


def _output(
    job: FileJob, picture: Picture, result: Denoised, options: argparse.Namespace
) -> Picture:
    """Return the picture to write: the result, with the input's metadata and a record."""
    bands = band_settings(result.recipe)
    record: dict[str, Any] = {
        "source": job.source.name,
        "axes": picture.axes,
        "seed": options.seed,
        "recipes": [recorded_settings(settings) for settings in bands],
    }
    if stacks.time_axis(picture) is not None:
        record["movie"] = any(settings.movie for settings in bands)
    if options.exposure:
        record["exposure"] = Path(options.exposure).name
    if picture.provenance:
        record["previous"] = picture.provenance

    data = stacks.to_stored_values(picture, result.noise, result.image)
    output = replace(picture, data=data, provenance=provenance.new_record(**record))
    if isinstance(result.noise, Bernoulli):  # The result is a probability.
        output = replace(output, metadata=output.metadata | {"rescaled": True, "packing": None})
    if isinstance(picture.alpha, Stored):
        output = replace(output, alpha=as_dask(picture.alpha, picture.axes))
    return output


def _check_outputs(job: FileJob, picture: Picture, overwrite: bool) -> None:
    if job.preview:
        require("matplotlib", "--preview")
        if job.preview.suffix.lower() != ".png":
            raise ValueError(f"The preview is a PNG file, so {job.preview} must end in .png.")
    for path in filter(None, (job.target, job.preview)):
        if job.in_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
    check_output(job.target, picture, 4, overwrite)
    if job.preview:
        check_target(job.preview, overwrite)


def _length(picture: Picture, letters: str) -> int:
    sizes = zip(picture.axes, picture.data.shape, strict=True)
    return math.prod(n for axis, n in sizes if axis in letters)


def _describe_guess(picture: Picture, movie: bool) -> str:
    axes = picture.axes
    frames = "a movie" if movie and "T" not in axes else "separate frames"
    meaning = frames if "Q" in axes else "colours"
    volume = axes.replace("Q", "Z", 1) if "Q" in axes else "ZYX"
    guess = (
        f"the file does not name every axis of {picture.data.shape}, so it is taken as {meaning} "
        f"({axes}). To say otherwise use --axes, such as --axes {volume} for a volume."
    )
    return f"{guess} {_FOUR_AXES_HINT}" if axes == "QQYX" else guess


def _wants_tiles(picture: Picture, options: argparse.Namespace) -> bool:
    if options.tile or options.scheduler or picture.data.size > MAX_FILE:
        return True
    joint_axes = "ZYXSTQ" if options.movie else "ZYXS"
    is_large = _length(picture, joint_axes) > _tile_size(picture)
    return is_large and bool(importlib.util.find_spec("dask"))


def _tile_size(picture: Picture) -> int:
    return TILE_VOXELS if _length(picture, "Z") > 1 else TILE_PIXELS


def _in_one_piece(data: Any) -> bool:
    """Tell whether every window of a file would cost as much as all of it."""
    return isinstance(data, Stored) and data.chunks == data.shape


def _as_stored(result: Picture, axes: str, nodata: list[float]) -> Picture:
    """Undo --axes where other metadata hang on the file's own, and mark what --nodata marked."""
    metadata, geographic = result.metadata, result.metadata.get("flavour") == "gdal"
    if geographic and nodata and metadata["storage"]["nodata"] is None:
        storage = metadata["storage"] | {"nodata": nodata[0]}
        result = replace(result, metadata=metadata | {"storage": storage})
    fixed = geographic or metadata.get("flavour") == "ome" or result.alpha is not None
    return replace(result, axes=axes) if fixed else result


def _threads(picture: Picture, options: argparse.Namespace) -> AbstractContextManager[Any]:
    if options.scheduler:
        return nullcontext()
    config = require("dask.config", "Denoising in tiles")
    threads = thread_count(options.threads)
    if options.threads is None:
        # Leave half of the memory free.
        size = TILE_VOXELS if options.movie else _tile_size(picture)
        threads = int(max(1, min(threads, memory() / (2 * BYTES_PER_VALUE * size))))
    return config.set(scheduler="threads", num_workers=threads)


def _progress(name: str, total: int) -> tqdm:
    """Return a bar that keeps out of short runs, and writes seldom to a log file."""
    pause = 0.3 if sys.stderr.isatty() else 15
    return tqdm(
        desc=printable(name),
        total=total,
        unit="px",
        unit_scale=True,
        leave=False,
        delay=0 if sys.stderr.isatty() else pause,
        mininterval=pause,
    )
