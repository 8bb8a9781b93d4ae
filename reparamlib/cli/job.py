"""One file's way through `reparamlib denoise`."""

import argparse
import importlib.util
import math
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .._util.checks import NoValidPixel
from .._util.optional import require
from .._util.threads import thread_count
from ..denoising import Recipe
from ..denoising.api import measure_noise
from ..denoising.choice import Options, recipe_for
from ..denoising.first_stage import Run
from ..denoising.stack import Stack
from ..denoising.tiling import TILE_PIXELS, TILE_VOXELS, denoise_lazily
from ..files import provenance
from ..files.atomic import atomic_path, check_target
from ..files.checks import memory
from ..files.images import check_output, open_image, write_picture
from ..files.loading import as_dask, loaded
from ..files.picture import Picture, Stored, axis_letters
from ..noise import Bernoulli, NoiseModel
from . import channels
from .messages import printable, say
from .paths import FileJob

MAX_FILE = 2**26  # values; a larger file is streamed, however small its frames
BYTES_PER_VALUE = 150  # of a tile, while it is denoised
_MOVIE_HINT = (
    "its {} frames are denoised one by one. With --movie they would share their light: "
    "far less noise, but frames that are no longer independent."
)


def denoise_file(
    job: FileJob, noise: NoiseModel, options: argparse.Namespace, counter: str
) -> None:
    """Read, choose, denoise, write and report. Whatever can be refused is refused first."""
    if job.clash:
        raise ValueError(job.clash)
    picture = open_image(job.source, options.part)
    _check_outputs(job, picture, options.overwrite)
    stored_axes = picture.axes
    if options.axes:
        picture = replace(picture, axes=axis_letters(options.axes, picture.data.shape))
    elif _length(picture, "Q") > 1 or (picture.format == "npy" and "S" in picture.axes):
        say(f"{counter}{job.source}: {_guess(picture, options.movie)}")
    if (frames := _frames(picture, options.movie)) and not options.movie:
        say(f"{counter}{job.source}: {_MOVIE_HINT.format(frames)}")
    tiled = _wants_tiles(picture, options)
    if tiled:
        require("dask.array", "Denoising in tiles")

    def ready(opened: Picture) -> Picture:
        return opened if tiled and not _in_one_piece(opened.data) else loaded(opened)

    picture, flat = ready(picture), options.exposure and ready(open_image(options.exposure))
    parts = channels.split(picture, noise, options.nodata, flat, options.movie)
    with _progress(f"{counter}{job.source.name}", picture.data.size) as bar:
        recipes = _choose(parts, noise, options)
        results = []
        for part, recipe in zip(parts, recipes, strict=True):
            if tiled:
                lazy = part.map(partial(as_dask, axes=part.axes))
                fit = denoise_lazily(lazy, recipe, options.tile)
            else:
                fit = recipe._apply(part, Run(thread_count(options.threads), bar.update))
            results.append(fit.image)
        record = provenance.new_record(
            source=job.source.name,
            axes=picture.axes,
            seed=options.seed,
            recipes=[_facts(recipe) for recipe in recipes],
            **({"movie": any(recipe._movie for recipe in recipes)} if frames else {}),
            **({"exposure": Path(options.exposure).name} if flat else {}),
            **({"previous": picture.provenance} if picture.provenance else {}),
        )
        result = replace(picture, data=channels.join(picture, noise, results), provenance=record)
        if isinstance(noise, Bernoulli):
            result = replace(result, metadata=result.metadata | {"rescaled": True, "packing": None})
        if isinstance(picture.alpha, Stored):
            result = replace(result, alpha=as_dask(picture.alpha, picture.axes))
        result = _as_stored(result, stored_axes, options.nodata)
        with _threads(picture, options) if tiled else nullcontext():
            write_picture(job.target, result, options.overwrite, bar.update)

    print(printable(f"{counter}{job.source} -> {job.target}"))
    for number, recipe in enumerate(recipes, start=1):
        print(f"  channel {number}: " if len(recipes) > 1 else "  ", _summary(recipe), sep="")
    sys.stdout.flush()
    if job.preview:
        from .views import preview

        with atomic_path(job.preview, options.overwrite) as draft:
            preview(
                draft,
                printable(job.source.name),
                picture,
                [*zip(parts, recipes, results, strict=True)],
            )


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


def _frames(picture: Picture, required: bool) -> int:
    """Return the length of the time axis, or zero."""
    if (axis := channels.time_axis(picture)) is None and required:
        raise ValueError(
            f"--movie needs one axis of time, but the axes of {picture.data.shape} are "
            f"{picture.axes}. Name it T with --axes, as in --axes TYX."
        )
    return 0 if axis is None else picture.data.shape[axis]


def _guess(picture: Picture, movie: bool) -> str:
    axes = picture.axes
    frames = "a movie" if movie and "T" not in axes else "separate frames"
    meaning = frames if "Q" in axes else "colours"
    volume = axes.replace("Q", "Z", 1) if "Q" in axes else "ZYX"
    return (
        f"the file does not name every axis of {picture.data.shape}, so it is taken as {meaning} "
        f"({axes}). To say otherwise use --axes, such as --axes {volume} for a volume."
    )


def _wants_tiles(picture: Picture, options: argparse.Namespace) -> bool:
    if options.tile or options.scheduler or picture.data.size > MAX_FILE:
        return True
    large = _length(picture, "ZYXS" + "TQ" * options.movie) > _tile_size(picture)
    return large and bool(importlib.util.find_spec("dask"))


def _tile_size(picture: Picture) -> int:
    return TILE_VOXELS if _length(picture, "Z") > 1 else TILE_PIXELS


def _in_one_piece(data: Any) -> bool:
    """Tell whether every window of a file would cost as much as all of it."""
    return isinstance(data, Stored) and data.chunks == data.shape


def _choose(parts: list[Stack], noise: NoiseModel, options: argparse.Namespace) -> list[Recipe]:
    recipes = {}
    fixed = Options(options.k, options.tau, None, options.refine, options.seed, options.threads)
    for number, part in enumerate(parts):
        try:
            model = measure_noise(part, noise) if options.estimate_gain else noise
            if whole := isinstance(part.y, np.ndarray):
                part.observe(model, part=False)
            recipes[number] = recipe_for([part], model, fixed, check=not whole)
        except NoValidPixel:
            if not recipes and number == len(parts) - 1:
                raise
    # A channel that is all no-data stays so under any recipe.
    return [recipes.get(number, recipes[min(recipes)]) for number in range(len(parts))]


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


def _facts(recipe: Recipe) -> dict[str, Any]:
    return {
        "noise": {"name": recipe.noise.family, **recipe.noise._stated_parameters},
        "reparameterization": type(recipe.f).__name__,
        "k": getattr(recipe.f, "k", None),
        "tau": float(recipe.tau),
        "regularizer": repr(recipe.regularizer),
        "refined": bool(recipe.refined),
    }


def _summary(recipe: Recipe) -> str:
    facts = _facts(recipe)
    numbers = {"tau": facts["tau"], "k": facts["k"]} | facts["noise"]
    shown = [f"{name}={value:.4g}" for name, value in numbers.items() if isinstance(value, float)]
    method = [facts["reparameterization"], type(recipe.regularizer).__name__]
    method += ["second stage"] * recipe.refined + ["as a movie"] * bool(recipe._movie)
    return f"{' '.join(shown)} ({', '.join(method)})"
