"""Compare a written file with the picture that it was made from, and warn of lost metadata.

Each reader lists the metadata of its file in ``metadata["facts"]``. A key is a name that users
know, such as "CRS", and its value is false if the file has no such metadata. Anything after a
colon in a key only keeps keys distinct, and is left out of the warning.
"""

from pathlib import Path
from typing import Any

from .._util.checks import warn
from .ome import UNIT_SYMBOLS
from .picture import Picture


def _facts(picture: Picture) -> dict[str, Any]:
    """Return the reader's facts, with those that the fields of every picture state."""
    found = picture.metadata.get("facts", {}) | {"alpha channel": picture.alpha is not None}
    for axis, (step, unit) in picture.pixel_size.items():
        found[f"pixel size:{axis}"] = f"{step:.4e} {UNIT_SYMBOLS.get(unit, unit)}"
    for axis, length in zip(picture.axes, picture.data.shape, strict=True):
        found[f"axis names:{axis}"] = axis in "TZ" and length > 1
    return found


def warn_of_losses(path: Path, picture: Picture, written: Picture) -> None:
    """Warn of the facts of `picture` that `written` has dropped or changed."""
    kept = _facts(written)
    lost = [name for name, fact in _facts(picture).items() if fact and kept.get(name) != fact]
    if names := list(dict.fromkeys(name.partition(":")[0] for name in lost)):
        listed = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        warn(f"{path.name} does not keep the original's {listed}.", UserWarning)
