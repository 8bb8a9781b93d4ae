"""Write CSV tables, and read them even after a spreadsheet has saved them again."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.atomic import atomic_path

# A spreadsheet evaluates a cell that begins with one of these, unless an apostrophe comes first.
FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r", "'")
NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf", re.IGNORECASE | re.ASCII)
RESTORE_ADVICE = "Run the study's command again to restore it."


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table atomically. Floats keep six digits, and None and NaN become empty cells."""
    with (
        atomic_path(path, overwrite=True) as draft,
        open(draft, "w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        csv.writer(file, lineterminator="\n").writerows([header, *(map(_cell, r) for r in rows)])


def _cell(value: object) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(FORMULA_PREFIXES) else value
    if value is None or value != value:  # Only NaN differs from itself.
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Row:
    """One line of a table. `place` names the file and the line for messages."""

    cells: dict[str, str]
    place: str
    decimal_comma: bool

    def text(self, column: str) -> str:
        """Return a cell as text, without the apostrophe that protected it from a spreadsheet."""
        cell = self.cells.get(column, "")
        return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_PREFIXES) else cell

    def number(self, column: str) -> float:
        """Return a cell as a number. No table of a study holds a negative number."""
        cell = self.cells.get(column, "")
        plain = cell.replace(",", ".") if self.decimal_comma else cell
        if not NUMBER.fullmatch(plain):
            raise self.error(f"{column} is {cell!r}, not a plain number such as 0.25")
        return float(plain)

    def count(self, column: str) -> int:
        """Return a cell as a whole number."""
        if not self.number(column).is_integer():
            raise self.error(f"{column} is {self.cells[column]!r}, not a whole number")
        return int(self.number(column))

    def error(self, cause: str) -> ValueError:
        """Return an exception that names this line and the cause."""
        return ValueError(f"{self.place}: {cause}. {RESTORE_ADVICE}")


def read_table(path: Path, columns: Sequence[str]) -> list[Row]:
    """Read a table that has these columns, in any order, whatever its separator and line ends."""
    text = _decode(path)
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in line]) for line in reader]
        except csv.Error:
            continue
        lines = [(number, cells) for number, cells in lines if any(cells)]
        for first, (_, cells) in enumerate(lines):
            header = [cell.lower() for cell in cells]
            if set(columns) <= set(header):
                return _rows(path, header, lines[first + 1 :], separator)
    raise ValueError(f"{path} has no line with the columns {', '.join(columns)}. {RESTORE_ADVICE}")


def _rows(
    path: Path, header: list[str], lines: list[tuple[int, list[str]]], separator: str
) -> list[Row]:
    names = [name for name in header if name]
    if len(set(names)) < len(names):
        raise ValueError(f"{path} has two columns of one name. {RESTORE_ADVICE}")
    rows = []
    for number, cells in lines:
        by_column = dict(zip(header, cells, strict=False))
        row = Row(by_column, place=f"{path}, line {number}", decimal_comma=separator != ",")
        if any(cells[len(header) :]):
            raise row.error("there are more cells than columns")
        rows.append(row)
    return rows


def _decode(path: Path) -> str:
    data = path.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}, is not UTF-8. Save it as CSV UTF-8.") from error
