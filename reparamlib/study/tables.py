"""Write the results of a study as CSV tables, and read them back."""

import os
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .. import regularizers, reparameterizations
from .csvfile import RESTORE_ADVICE, Row, read_table, write_table
from .images import AVERAGE
from .plan import EXTRAS, SETTINGS, TRADEOFF
from .results import Results
from .risk import Risk
from .scoring import Method, Score, standard_error
from .store import MANIFEST, read_manifest
from .tradeoff import Trace

METHOD_COLUMNS = ("map", "k", "regularizer", "delta")
SCORE_COLUMNS = ("setting", "image", *METHOD_COLUMNS, "tau", "lipschitz", "unconverged", "draws")
TRACE_COLUMNS = tuple(column.name for column in fields(Trace))
RUN_COLUMNS = ("image", "start", "k", "draw", "iteration")
TIME_COLUMNS = ("part", "cpu_seconds")
PUBLISHED = "published.csv"


class TradeoffRow(NamedTuple):
    """The accuracy and the cost of SpaRSA for one start and one k, averaged over the draws."""

    rmse: float
    lipschitz: float
    until_small_step: float  # iterations, from `Trace.until_small_step`
    until_near: float  # iterations, from `Trace.until_near`
    seconds: float  # the CPU time of the `until_near` iterations


class _SummaryRow(NamedTuple):
    image: str
    method: Method
    rmse: float
    tau: float | None
    stderr: float


def write_tables(folder: Path, results: Results) -> None:
    """Write three tables for people, and three from which `read_results` restores everything."""
    _write_summary(folder / "paper_study.csv", results)
    _write_extras(folder / "paper_extras.csv", results)
    _write_tradeoff(folder / "paper_tradeoff.csv", results)
    _write_draws(folder / "paper_draws.csv", results)
    _write_iterations(folder / "paper_iterations.csv", results)
    write_table(folder / "paper_time.csv", TIME_COLUMNS, results.cpu_seconds.items())


def tradeoff_row(results: Results, start: str, k: float) -> TradeoffRow:
    """Summarise the runs of SpaRSA from one start at one k."""
    risk = results.at(TRADEOFF, k, results.tradeoff_image)
    traces = results.traces[start, k]
    return TradeoffRow(
        rmse=risk.value,
        lipschitz=risk.lipschitz,
        until_small_step=float(np.mean([trace.until_small_step() for trace in traces])),
        until_near=float(np.mean([trace.until_near() for trace in traces])),
        seconds=float(np.mean([trace.seconds[trace.until_near() - 1] for trace in traces])),
    )


def _write_summary(path: Path, results: Results) -> None:
    """Write the error of the paper's methods on each image, in the layout of the paper's tables."""
    rows = []
    for setting in results.risks:
        if setting == EXTRAS:
            continue
        risks = [results.baseline(setting), *results.curve(setting)]
        for row in _summarise(risks, with_average=not SETTINGS[setting].phantom):
            k = row.method.k or "baseline"
            rows.append((setting, row.image, k, row.rmse, row.tau, row.stderr))
    write_table(path, ("setting", "image", "k", "rmse", "tau", "stderr"), rows)


def _write_extras(path: Path, results: Results) -> None:
    """Write the error of the methods that the paper leaves out."""
    rows = [
        (row.image, *_method_cells(row.method), row.rmse, row.tau, row.stderr)
        for row in _summarise(results.risks[EXTRAS], with_average=True)
    ]
    write_table(path, ("image", *METHOD_COLUMNS, "rmse", "tau", "stderr"), rows)


def _write_tradeoff(path: Path, results: Results) -> None:
    """Write one `TradeoffRow` for each start and k."""
    rows = [
        (results.tradeoff_image, start, k, *tradeoff_row(results, start, k))
        for start, k in sorted(results.traces)
    ]
    write_table(path, ("image", "start", "k", *TradeoffRow._fields), rows)


def _write_draws(path: Path, results: Results) -> None:
    """Write every score, with one column for the error on each noise draw."""
    draws = len(results.baseline(TRADEOFF).by_draw)
    rows = []
    for setting, risks in results.risks.items():
        for risk in risks:
            for image, score in risk.scores.items():
                labels = (setting, image, *_method_cells(risk.method))
                numbers = (score.tau, score.lipschitz, score.unconverged, len(score.errors))
                padding = [None] * (draws - len(score.errors))
                rows.append((*labels, *numbers, *score.errors.tolist(), *padding))
    error_columns = [f"error_{number}" for number in range(1, draws + 1)]
    write_table(path, (*SCORE_COLUMNS, *error_columns), rows)


def _write_iterations(path: Path, results: Results) -> None:
    """Write every iteration of every run of SpaRSA."""
    rows = []
    for (start, k), traces in sorted(results.traces.items()):
        for draw, trace in enumerate(traces, 1):
            columns = [getattr(trace, name) for name in TRACE_COLUMNS]
            for iteration, values in enumerate(np.transpose(columns), 1):
                labels = (results.tradeoff_image, start, k, draw, iteration)
                rows.append((*labels, *map(float, values)))
    write_table(path, (*RUN_COLUMNS, *TRACE_COLUMNS), rows)


def _summarise(risks: list[Risk], with_average: bool) -> Iterator[_SummaryRow]:
    """Yield a row for each image and method, and then one for each method's average."""
    for image in risks[0].scores:
        for risk in risks:
            score = risk.scores[image]
            stderr = standard_error(score.errors)
            yield _SummaryRow(image, risk.method, score.errors.mean(), score.tau, stderr)
    if with_average:
        for risk in risks:
            yield _SummaryRow(AVERAGE, risk.method, risk.value, tau=None, stderr=risk.stderr)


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
        The folder that `run_study` or `reparamlib study --out` wrote, or `figures/data` in a clone.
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
    times = read_table(folder / "paper_time.csv", TIME_COLUMNS)
    risks = _read_risks(folder / "paper_draws.csv")
    tradeoff_image, traces = _read_traces(folder / "paper_iterations.csv")
    return Results(
        risks,
        tradeoff_image,
        traces,
        cpu_seconds={row.text("part"): row.number("cpu_seconds") for row in times},
        published={} if published is None else _read_published(Path(published)),
    )


def _read_risks(path: Path) -> dict[str, list[Risk]]:
    found: dict[str, dict[Method, dict[str, Score]]] = {}
    for row in read_table(path, SCORE_COLUMNS):
        scores = found.setdefault(row.text("setting"), {}).setdefault(_read_method(row), {})
        if row.text("image") in scores:
            raise row.error("this image and method came before")
        errors = np.array([row.number(f"error_{i + 1}") for i in range(row.count("draws"))])
        scores[row.text("image")] = Score(
            row.number("tau"), errors, row.number("lipschitz"), row.count("unconverged")
        )
    for setting, methods in found.items():
        draw_counts = [
            {image: len(score.errors) for image, score in scores.items()}
            for scores in methods.values()
        ]
        if any(counts != draw_counts[0] for counts in draw_counts):
            raise ValueError(
                f"{path}: the methods of {setting} differ in images or draws. {RESTORE_ADVICE}"
            )
    if unknown := found.keys() - SETTINGS.keys():
        raise ValueError(f"{path} has the unknown setting {min(unknown)!r}. {RESTORE_ADVICE}")
    if TRADEOFF not in found:
        raise ValueError(f"{path} has no rows for {TRADEOFF}. {RESTORE_ADVICE}")
    return {
        setting: [Risk(m, dict(sorted(scores.items()))) for m, scores in found[setting].items()]
        for setting in SETTINGS
        if setting in found
    }


def _read_method(row: Row) -> Method:
    f = _instantiate(row, reparameterizations, "map", "k")
    return Method(f, _instantiate(row, regularizers, "regularizer", "delta"))


def _instantiate(row: Row, module: ModuleType, class_column: str, parameter_column: str) -> Any:
    """Create the public class of `module` that a row names, with its parameter if it has one."""
    name, parameter = row.text(class_column), row.text(parameter_column)
    arguments = [row.number(parameter_column)] if parameter else []
    if name not in module.__all__:
        raise row.error(f"{name!r} is no {class_column}")
    try:
        return getattr(module, name)(*arguments)
    except (TypeError, ValueError) as error:
        raise row.error(f"{name} does not go with {parameter_column} = {parameter!r}") from error


def _read_traces(path: Path) -> tuple[str, dict[tuple[str, float], list[Trace]]]:
    """Return the name of the image, and the runs of SpaRSA on it by start and k."""
    rows = read_table(path, (*RUN_COLUMNS, *TRACE_COLUMNS))
    if not rows:
        raise ValueError(f"{path} has no rows. {RESTORE_ADVICE}")
    runs: dict[tuple[str, float, int], dict[int, list[float]]] = {}
    for row in rows:
        run = runs.setdefault((row.text("start"), row.number("k"), row.count("draw")), {})
        run[row.count("iteration")] = [row.number(column) for column in TRACE_COLUMNS]
    traces: dict[tuple[str, float], list[Trace]] = {}
    for (start, k, _), run in sorted(runs.items()):
        if sorted(run) != list(range(1, len(run) + 1)):
            cause = f"lacks iterations of k = {k:g} from {start!r}"
            raise ValueError(f"{path} {cause}. {RESTORE_ADVICE}")
        columns = np.transpose([run[iteration] for iteration in sorted(run)])
        traces.setdefault((start, k), []).append(Trace(*columns))
    return rows[0].text("image"), traces


def _read_published(path: Path) -> dict[tuple[str, str, float | None], float]:
    published = {}
    for row in read_table(path, ("setting", "image", "k", "rmse")):
        k = None if row.text("k") == "baseline" else row.number("k")
        published[row.text("setting"), row.text("image"), k] = row.number("rmse")
    return published
