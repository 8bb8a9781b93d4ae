"""Write the reference's pages, which Sphinx fills from the docstrings and the command's parser."""

import inspect
from importlib import import_module
from pathlib import Path

import reparamlib

# The library's top level, by the subpackage that defines each name.
TOPICS = {
    "denoising": "Denoising",
    "solvers": "Solving",
    "noise": "Noise models",
    "reparameterizations": "Maps",
    "regularizers": "Regularizers",
    "files": "Files",
    "datafit": "The data term",
    "_util": "Warnings",
}
MODULES = ["study", "course", "course.paper", "files.samples"]
COMMAND = """\
.. argparse::
   :module: reparamlib.cli
   :func: build_parser
   :prog: reparamlib
   :path: {}
   :nodefault:
   :noepilog:
"""


def write(folder: Path) -> None:
    """Write a page for each topic, public module and subcommand."""
    topics: dict[str, list[str]] = {topic: [] for topic in TOPICS}
    for name in reparamlib.__all__:
        if callable(value := getattr(reparamlib, name)):
            topics[value.__module__.split(".")[1]].append(name)
    pages = {TOPICS[topic]: _entries("reparamlib", names) for topic, names in topics.items()}
    for module in (f"reparamlib.{name}" for name in MODULES):
        text = _entries(module, import_module(module).__all__)
        pages[module] = f".. automodule:: {module}\n\n{text}"
    pages |= {f"reparamlib {name}": COMMAND.format(name) for name in ("denoise", "study")}

    folder.mkdir()
    names = [title.lower().replace(" ", "-") for title in pages]
    for name, (title, text) in zip(names, pages.items(), strict=True):
        (folder / f"{name}.rst").write_text(_titled(title, text), encoding="utf-8")
    contents = ".. toctree::\n   :maxdepth: 2\n\n" + "".join(f"   {name}\n" for name in names)
    (folder / "index.rst").write_text(_titled("Reference", contents), encoding="utf-8")


def _titled(title: str, text: str) -> str:
    return f"{title}\n{'=' * len(title)}\n\n{text}"


def _entries(module: str, names: list[str]) -> str:
    """List the functions first, then base classes, and then the rest."""
    values = {name: getattr(import_module(module), name) for name in names}

    def entry(name: str) -> tuple[int, str]:
        if inspect.isclass(value := values[name]):
            # A subclass's methods are described once, with its base.
            derived = any(base is each for base in value.__mro__[1:] for each in values.values())
            brief = derived and not inspect.isabstract(value)
            options = "   :members:\n" * (not brief)
            return 1 + derived + brief, f".. autoclass:: {name}\n{options}"
        return (0, f".. autofunction:: {name}\n") if callable(value) else (4, f".. data:: {name}\n")

    return "\n".join([f".. currentmodule:: {module}\n", *(t for _, t in sorted(map(entry, names)))])
