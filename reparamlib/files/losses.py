"""Check a written file against the picture that it was made from, and name what it lacks.

Each reader lists what its file states under ``metadata["facts"]``, by names that users know.
"""

from pathlib import Path
from typing import Any

import numpy as np

from .._util.checks import warn
from .ome import SYMBOLS
from .picture import Picture

_NOTICEABLE = 1e-3  # of the values' spread


def _facts(picture: Picture) -> dict[str, Any]:
    found = dict(picture.metadata.get("facts", {}), **{"alpha channel": picture.alpha is not None})
    for axis, (step, unit) in picture.pixel_size.items():
        found[f"pixel size:{axis}"] = f"{step:.4e} {SYMBOLS.get(unit, unit)}"
    for axis, length in zip(picture.axes, picture.data.shape, strict=True):
        found[f"axis names:{axis}"] = axis in "TZ" and length > 1
    return found


def warn_of_losses(path: Path, picture: Picture, written: Picture) -> None:
    """Name the facts that were dropped or changed."""
    kept = _facts(written)
    lost = [name for name, fact in _facts(picture).items() if fact and kept.get(name) != fact]
    if names := list(dict.fromkeys(name.partition(":")[0] for name in lost)):
        listed = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        warn(f"{path.name} does not keep the original's {listed}.", UserWarning)


def cast(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Convert to a type that a format has, and warn if that changes the image."""
    with np.errstate(all="ignore"):
        stored = np.asarray(values, dtype)
        if values.dtype in (dtype, bool) or dtype.itemsize > values.dtype.itemsize:
            return stored
        known = values[np.isfinite(values)]
        change = np.abs(known.astype(dtype).astype(known.dtype) - known)
        spread = _NOTICEABLE * np.std(known) if known.size and values.dtype.kind == "f" else 0
    if np.any(change > spread) and np.ptp(known):
        warn(f"The format has no {values.dtype}, and {dtype} changes the values.", UserWarning)
    return stored
