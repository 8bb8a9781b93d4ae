"""Gather the site's sources in a scratch folder, and run Sphinx on them."""

import multiprocessing
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat

from . import frames, pages, reference

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def build(site: Path, coarse: bool = False, workers: int = 1) -> None:
    """Write the site, in place of an earlier one. Any warning is an error."""
    # Sphinx leaves the first of these, and the pages of version 1.0 had the second.
    ours = any((site / name).exists() for name in (".buildinfo", "course.css"))
    if site.exists() and not ours and any(site.iterdir()):
        sys.exit(f"{site} holds something other than the website. Name a new or an empty folder.")
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "built")
        _manual(source)
        _course(source, built, coarse, workers)
        _problem_sets(source, Path(scratch, "problems"))
        reference.write(source / "reference")
        options = ["-W", "-q", "-c", HERE, "-d", Path(scratch, "trees"), "-j", str(workers)]
        _run("sphinx", *options, source, built)
        shutil.rmtree(site, ignore_errors=True)
        shutil.move(built, site)


def _run(*command: str | Path, folder: Path = ROOT) -> None:
    done = subprocess.run([sys.executable, "-m", *command], cwd=folder, capture_output=True)
    if done.returncode:
        sys.exit(done.stderr.decode(errors="replace"))


def _manual(source: Path) -> None:
    """Keep the repository's layout, so that the links between its files hold."""
    shutil.copytree(ROOT / "docs", source / "docs")
    shutil.copytree(ROOT / "figures", source / "figures", ignore=shutil.ignore_patterns("work"))
    for name in ("README.md", "LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, source)


def _course(source: Path, built: Path, coarse: bool, workers: int) -> None:
    paths = sorted(ROOT.glob("notebooks/*.ipynb"))
    draw = partial(frames.draw_chapter, site=built, coarse=coarse)
    if workers == 1:
        figures = list(map(draw, paths))
    else:
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            figures = list(pool.map(draw, paths))
    (source / "notebooks").mkdir()
    for path, drawn in zip(paths, figures, strict=True):
        nbformat.write(pages.chapter(path, drawn), source / "notebooks" / path.name)
    for path in ROOT.glob("notebooks/*.md"):  # the notation and the glossary
        text = pages.with_page_links(path.read_text(encoding="utf-8"))
        (source / "notebooks" / path.name).write_text(text, encoding="utf-8")
    (first,) = figures[0].values()
    front = (HERE / "index.md").read_text(encoding="utf-8")
    front = front.replace("<!-- slider -->", pages.live_html(first, root="", bare=True))
    (source / "index.md").write_text(front, encoding="utf-8")


def _problem_sets(source: Path, scratch: Path) -> None:
    """Let nbgrader make the students' copies elsewhere, so that no answer is near the site."""
    shutil.copytree(ROOT / "notebooks/problems/source", scratch / "source")
    _run("nbgrader", "generate_assignment", "ps*", "--no-db", folder=scratch)
    (source / "problems").mkdir()
    for path in scratch.glob("release/*/*.ipynb"):
        handout = shutil.copytree(path.parent, source / "handouts" / path.parent.name) / path.name
        page = pages.problem_set(path, f"/{handout.relative_to(source).as_posix()}")
        nbformat.write(page, source / "problems" / f"{path.parent.name}.ipynb")
