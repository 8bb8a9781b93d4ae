"""The record, kept inside an output file, of how it was made.

It is a JSON object. Later releases may add keys; `version` changes if a key changes its meaning.
"""

import json
import re
from typing import Any

from .._version import __version__

KEY = "reparamlib"
VERSION = 1

_LINE = re.compile(rf"\n?^{KEY} = (\{{.*\}})$", re.MULTILINE)


def new_record(**facts: Any) -> dict[str, Any]:
    """Return a record of the current version."""
    return {"version": VERSION, "software": f"reparamlib {__version__}", **facts}


def encode(record: dict[str, Any]) -> str:
    """Return the record as one line of ASCII."""
    return json.dumps(record, separators=(",", ":"))


def decode(text: Any) -> dict[str, Any] | None:
    """Return the record in `text`. A damaged record gives None, so that the image still opens."""
    try:
        record = text if isinstance(text, dict) else json.loads(text)
    except (TypeError, ValueError):
        return None
    return record if isinstance(record, dict) and "version" in record else None


def append(text: str, record: dict[str, Any] | None) -> str:
    """Add the record to free text, as a line of its own."""
    if record is None:
        return text
    return "\n".join(filter(None, [text, f"{KEY} = {encode(record)}"]))


def extract(text: str) -> tuple[str, dict[str, Any] | None]:
    """Return the text without the line that `append` added, and the record in that line."""
    match = _LINE.search(text)
    return (_LINE.sub("", text), decode(match[1])) if match else (text, None)
