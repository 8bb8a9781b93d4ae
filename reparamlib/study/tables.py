"""A study's tables: written from its results, and read back."""

import os
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from .. import regularizers, reparameterizations
from .csvfile import RESTORE, Row, read_table, write_table
from .images import AVERAGE
from .plan import EXTRAS, SETTINGS, TRADEOFF
from .results import Results
from .risk import Risk
from .scoring import Method, Score, standard_error
from .store import MANIFEST, read_manifest
from .tradeoff import Trace

METHOD = ("map", "k", "regularizer", "delta")
SCORE = ("setting", "image", *METHOD, "tau", "lipschitz", "unconverged", "draws")
TRACE = tuple(column.name for column in fields(Trace))
RUN = ("image", "start", "k", "draw", "iteration")
PUBLISHED = "published.csv"


def write_tables(folder: Path, results: Results) -> None:
    """Write three tables for people, and three from which `read_results` restores everything."""
    write_table(
        folder / "paper_study.csv",
        ("setting", "image", "k", "rmse", "tau", "stderr"),
        (
            (setting, image, risk.method.k or "baseline", *figures)
            for setting in results.risks
            if setting != EXTRAS
            for image, risk, figures in _summary(
                [results.baseline(setting), *results.curve(setting)], SETTINGS[setting].phantom
            )
        ),
    )
    write_table(
        folder / "paper_extras.csv",
        ("image", *METHOD, "rmse", "tau", "stderr"),
        (
            (image, *_method_cells(risk.method), *figures)
            for image, risk, figures in _summary(results.risks[EXTRAS], False)
        ),
    )
    write_table(
        folder / "paper_tradeoff.csv",
        ("image", "start", "k", "rmse", "lipschitz", "until_small_step", "until_near", "seconds"),
        (
            (results.tradeoff_image, start, k, *tradeoff_row(results, start, k))
            for start, k in sorted(results.traces)
        ),
    )
    draws = len(results.baseline(TRADEOFF).by_draw)
    write_table(
        folder / "paper_draws.csv",
        (*SCORE, *(f"error_{number}" for number in range(1, draws + 1))),
        (
            (setting, image, *_method_cells(risk.method), s.tau, s.lipschitz, s.unconverged)
            + (len(s.errors), *s.errors.tolist(), *[None] * (draws - len(s.errors)))
            for setting, risks in results.risks.items()
            for risk in risks
            for image, s in risk.scores.items()
        ),
    )
    write_table(
        folder / "paper_iterations.csv",
        (*RUN, *TRACE),
        (
            (results.tradeoff_image, start, k, draw, iteration, *map(float, values))
            for (start, k), traces in sorted(results.traces.items())
            for draw, trace in enumerate(traces, 1)
            for iteration, values in enumerate(np.transpose([getattr(trace, c) for c in TRACE]), 1)
        ),
    )
    write_table(folder / "paper_time.csv", ("part", "cpu_seconds"), results.cpu_seconds.items())


def tradeoff_row(results: Results, start: str, k: float) -> tuple[float, ...]:
    """Return the error, L, the iterations under each rule, and the time to get near."""
    risk = results.at(TRADEOFF, k, results.tradeoff_image)
    costs = [
        (trace.until_small_step(), trace.until_near(), trace.seconds[trace.until_near() - 1])
        for trace in results.traces[start, k]
    ]
    return risk.value, risk.lipschitz, *np.mean(costs, axis=0).tolist()


def _summary(risks: list[Risk], alone: bool) -> Iterator[tuple[str, Risk, tuple[Any, ...]]]:
    for image in risks[0].scores:
        for risk in risks:
            score = risk.scores[image]
            yield image, risk, (score.errors.mean(), score.tau, standard_error(score.errors))
    for risk in [] if alone else risks:
        yield AVERAGE, risk, (risk.value, None, risk.stderr)


def _method_cells(method: Method) -> tuple[Any, ...]:
    rho = method.regularizer
    return type(method.f).__name__, method.k, type(rho).__name__, getattr(rho, "delta", None)


def read_results(
    folder: str | os.PathLike[str], published: str | os.PathLike[str] | None = None
) -> Results:
    """Read the tables of a finished study.

    Parameters
    ----------
    folder : path
        What `run_study` or `reparamlib study --out` wrote, or `figures/data` in a clone.
    published : path, optional
        The table of the paper's own figures. By default `published.csv`, if the folder has it.

    Returns
    -------
    Results
        The errors on every draw, and SpaRSA's progress.
    """
    folder = Path(folder)
    if not (folder / "paper_draws.csv").is_file():
        raise FileNotFoundError(
            f"{folder} holds no finished study. Run `reparamlib study --out {folder}` to its end."
        )
    if (folder / MANIFEST).exists():
        read_manifest(folder)
    if published is None and (folder / PUBLISHED).exists():
        published = folder / PUBLISHED
    times = read_table(folder / "paper_time.csv", ("part", "cpu_seconds"))
    return Results(
        _read_risks(folder / "paper_draws.csv"),
        *_read_traces(folder / "paper_iterations.csv"),
        {row.text("part"): row.number("cpu_seconds") for row in times},
        {} if published is None else _read_published(Path(published)),
    )


def _read_risks(path: Path) -> dict[str, list[Risk]]:
    found: dict[str, dict[Method, dict[str, Score]]] = {}
    for row in read_table(path, SCORE):
        scores = found.setdefault(row.text("setting"), {}).setdefault(_read_method(row), {})
        if row.text("image") in scores:
            raise row.fault("this image and method came before")
        errors = np.array([row.number(f"error_{i + 1}") for i in range(row.count("draws"))])
        numbers = row.number("tau"), errors, row.number("lipschitz"), row.count("unconverged")
        scores[row.text("image")] = Score(*numbers)
    for setting, methods in found.items():
        shapes = {
            frozenset((name, len(s.errors)) for name, s in m.items()) for m in methods.values()
        }
        if len(shapes) > 1:
            raise ValueError(
                f"{path}: the methods of {setting} differ in images or draws. {RESTORE}"
            )
    if unknown := found.keys() - SETTINGS.keys():
        raise ValueError(f"{path} has the unknown setting {min(unknown)!r}. {RESTORE}")
    if TRADEOFF not in found:
        raise ValueError(f"{path} has no rows for {TRADEOFF}. {RESTORE}")
    return {
        setting: [Risk(m, dict(sorted(scores.items()))) for m, scores in found[setting].items()]
        for setting in SETTINGS
        if setting in found
    }


def _read_method(row: Row) -> Method:
    parts = []
    for module, kind, parameter in ((reparameterizations, "map", "k"), (regularizers, *METHOD[2:])):
        name = row.text(kind)
        values = [row.number(parameter)] if row.text(parameter) else []
        if name not in module.__all__:
            raise row.fault(f"{name!r} is no {kind}")
        try:
            parts.append(getattr(module, name)(*values))
        except (TypeError, ValueError) as error:
            raise row.fault(
                f"{name} does not go with {parameter} = {row.text(parameter)!r}"
            ) from error
    return Method(*parts)


def _read_traces(path: Path) -> tuple[str, dict[tuple[str, float], list[Trace]]]:
    rows = read_table(path, (*RUN, *TRACE))
    if not rows:
        raise ValueError(f"{path} has no rows. {RESTORE}")
    runs: dict[tuple[str, float, int], dict[int, list[float]]] = {}
    for row in rows:
        run = runs.setdefault((row.text("start"), row.number("k"), row.count("draw")), {})
        run[row.count("iteration")] = [row.number(column) for column in TRACE]
    traces: dict[tuple[str, float], list[Trace]] = {}
    for (start, k, _), run in sorted(runs.items()):
        if sorted(run) != list(range(1, len(run) + 1)):
            raise ValueError(f"{path} lacks iterations of k = {k:g} from {start!r}. {RESTORE}")
        columns = np.transpose([run[iteration] for iteration in sorted(run)])
        traces.setdefault((start, k), []).append(Trace(*columns))
    return rows[0].text("image"), traces


def _read_published(path: Path) -> dict[tuple[str, str, float | None], float]:
    return {
        (
            row.text("setting"),
            row.text("image"),
            None if row.text("k") == "baseline" else row.number("k"),
        ): row.number("rmse")
        for row in read_table(path, ("setting", "image", "k", "rmse"))
    }
