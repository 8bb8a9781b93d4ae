"""Turn the course's cross-references into links.

An author writes "Section 2.4", "Proposition 2.1", "Exercise 3.2", "Chapter 5" or, for an equation,
"(1.3)". This tool links each to the notebook cell that holds its target. JupyterLab follows a link
of the form `notebook.ipynb#cell-id=...`, which needs the file's name even within one notebook.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import nbformat

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"

# For each kind of target, the pattern that defines one. The group is its number.
DEFINITIONS = {
    "Chapter": r"^# (\d+)\. ",
    "Section": r"^## (\d+\.\d+) ",
    "Exercise": r"^### Exercise (\d+\.\d+)",
    "Proposition": r"^> \*\*Proposition (\d+\.\d+)",
    "Equation": r"\\tag\{(\d+\.\d+)\}",
}
NUMBER = r"\d+(?:\.\d+)?"
KIND = "Chapter|Section|Exercise|Proposition"
# Headings, the titles of propositions and folds, code, formulas and other links stay as they are.
PROTECTED = (
    r"^#[^\n]*|^> \*\*Proposition \S+|<summary>.*?</summary>|```.*?```|`[^`]*`"
    r"|\$\$.*?\$\$|\$[^$]*\$|\[[^\]]*\]\([^)]*\)"
)
REFERENCE = re.compile(
    rf"{PROTECTED}"
    rf"|\b(?P<kind>{KIND})(?P<numbers>s? {NUMBER}(?:(?:,| and| to) {NUMBER})*)"
    r"|(?<=\s)\((?P<equation>[1-9]\d*\.\d+)\)",
    re.M | re.S,
)
OWN_LINK = re.compile(
    rf"\[((?:(?:{KIND}) )?{NUMBER}|\({NUMBER}\))\]\([./\w]+\.ipynb(?:#cell-id=[\w-]+)?\)"
)

Targets = dict[tuple[str, str], str]


def find_targets(folder: Path = NOTEBOOKS) -> Targets:
    """Return the address of each target, relative to the folder, by its kind and number."""
    targets: Targets = {}
    for path in sorted(folder.glob("*.ipynb")):
        for cell in nbformat.read(path, 4).cells:
            for kind, pattern in DEFINITIONS.items() if cell.cell_type == "markdown" else ():
                for number in re.findall(pattern, cell.source, re.M):
                    if (kind, number) in targets:
                        raise ValueError(f"{kind} {number} is defined twice.")
                    fragment = "" if kind == "Chapter" else f"#cell-id={cell.id}"
                    targets[kind, number] = path.name + fragment
    return targets


def without_links(text: str) -> str:
    """Return Markdown with its cross-references as plain text."""
    return OWN_LINK.sub(r"\1", text)


def with_links(text: str, targets: Targets, prefix: str = "") -> str:
    """Return Markdown with its cross-references linked. `prefix` leads to the notebooks' folder."""

    def link(label: str, kind: str, number: str) -> str:
        if (kind, number) not in targets:
            raise ValueError(f"The text refers to {kind} {number}, which does not exist.")
        return f"[{label}]({prefix}{targets[kind, number]})"

    def replace(match: re.Match[str]) -> str:
        kind, numbers = match["kind"], match["numbers"]
        if match["equation"]:
            return link(match[0], "Equation", match["equation"])
        if kind is None:
            return match[0]
        if numbers.startswith("s"):  # a plural, as in "Sections 2.4 and 2.5"
            return kind + re.sub(NUMBER, lambda each: link(each[0], kind, each[0]), numbers)
        number = re.search(NUMBER, numbers)
        return link(f"{kind} {number[0]}", kind, number[0]) + numbers[number.end() :]

    return REFERENCE.sub(replace, without_links(text))


def outdated_files(folder: Path = NOTEBOOKS) -> Iterator[tuple[Path, str]]:
    """Yield each file whose links are missing or wrong, with its corrected contents."""
    targets = find_targets(folder)
    for path in sorted(folder.glob("*.ipynb")):
        notebook = nbformat.read(path, 4)
        before = nbformat.writes(notebook)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = with_links(cell.source, targets)
        if (after := nbformat.writes(notebook)) != before:
            yield path, after + "\n"
    for path in sorted([*folder.glob("*.md"), *folder.glob("solutions/*.md")]):
        before = path.read_text(encoding="utf-8")
        prefix = "" if path.parent == folder else "../"
        if (after := with_links(before, targets, prefix)) != before:
            yield path, after


def main() -> None:
    """Link the cross-references of the chapters, their solutions, the notation and the glossary."""
    for path, contents in outdated_files():
        path.write_text(contents, encoding="utf-8")
        print(f"Linked the cross-references of {path.relative_to(NOTEBOOKS)}")


if __name__ == "__main__":
    main()
