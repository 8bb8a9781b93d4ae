"""Put each measured figure into its one place in the manual."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


class _Copy(io.StringIO):
    def write(self, text: str) -> int:
        print(text, end="", file=sys.__stdout__, flush=True)
        return super().write(text)


def filled(text: str, name: str, content: str) -> str:
    """Replace what lies between `<!-- name -->` and `<!-- end -->`."""
    block = rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)"
    text, found = re.subn(block, lambda match: match[1] + content + match[2], text, flags=re.S)
    if found != 1:
        raise ValueError(f"The page needs one block named {name!r}, and has {found}.")
    return text


@contextmanager
def recorded(name: str, docs: Path = DOCS) -> Iterator[None]:
    """Fill the manual's block of this name with what is printed, if the benchmark finishes."""
    pages = [page for page in docs.glob("*.md") if f"<!-- {name} -->" in page.read_text("utf-8")]
    if len(pages) != 1:
        raise ValueError(f"The manual needs one block named {name!r}, and has {len(pages)}.")
    with redirect_stdout(_Copy()) as printed:
        yield
    pages[0].write_text(filled(pages[0].read_text("utf-8"), name, printed.getvalue()), "utf-8")


def times(ratio: float) -> str:
    """Round a ratio of times to two digits. A shared machine does not repeat a third."""
    return f"{float(f'{ratio:.2g}'):,.{int(ratio < 9.95)}f}×"
