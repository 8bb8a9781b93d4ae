"""A study's folder, which keeps finished work so that an interrupted run can resume.

`study.json` holds the format's version and the choices that all results share. `work/` holds
one JSON file for each finished job, named by a digest of everything that the job depends on.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import atomic_path

FORMAT = 1
MANIFEST = "study.json"


def fingerprint(image: np.ndarray) -> str:
    """Return a digest of an image's shape and values."""
    values = np.ascontiguousarray(image, dtype="<f8")
    return hashlib.sha256(repr(values.shape).encode() + values.tobytes()).hexdigest()


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read `study.json`, refusing one that is damaged or from a later release."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        version, images = int(manifest["format"]), manifest.get("images")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged, or not a study's. Use another folder.") from error
    if version > FORMAT:
        raise ValueError(
            f"{folder} has the study format {version}, and this reparamlib knows formats up to "
            f"{FORMAT}. Upgrade reparamlib."
        )
    if not isinstance(images, dict):
        raise ValueError(f"{path} is damaged: it lists no images. Use another folder.")
    return manifest


class Store:
    """The folder of one study. A folder that holds a different study is refused."""

    def __init__(self, folder: Path, images: dict[str, np.ndarray], **choices: Any) -> None:
        self.folder = folder
        digests = {name: fingerprint(image) for name, image in images.items()}
        manifest = {"format": FORMAT, **choices, "images": digests}
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"{folder} is a file. Name a folder for the results.")
        if (folder / MANIFEST).exists():
            _check_same(folder, read_manifest(folder), manifest)
        elif taken := sorted(folder.glob("paper_*.csv")):
            raise FileExistsError(
                f"{taken[0]} exists, and is not from a study that can be resumed. "
                "Choose another folder."
            )
        else:
            folder.mkdir(parents=True, exist_ok=True)
            _write(folder / MANIFEST, manifest)
        (folder / "work").mkdir(exist_ok=True)

    def load(self, job: dict[str, Any]) -> dict[str, Any] | None:
        """Return what was saved for a job, or None if it is missing or damaged."""
        try:
            saved = json.loads(self._path(job).read_bytes())
            intact = saved["job"] == job and saved["checksum"] == _digest(saved["outcome"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        return saved["outcome"] if intact else None

    def save(self, job: dict[str, Any], outcome: dict[str, Any]) -> None:
        """Save a job's outcome atomically."""
        _write(self._path(job), {"job": job, "outcome": outcome, "checksum": _digest(outcome)})

    def _path(self, job: dict[str, Any]) -> Path:
        return self.folder / "work" / f"{job['setting']}-{_digest(job)}.json"


def _check_same(folder: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Raise an error that names the differences between two manifests, if there are any."""
    differences = [
        f"{key} is {stored.get(key)} there and {value} now"
        for key, value in wanted.items()
        if key not in ("format", "images") and stored.get(key) != value
    ]
    old, new = stored["images"], wanted["images"]
    changed = [name for name in sorted(old.keys() | new.keys()) if old.get(name) != new.get(name)]
    if changed:
        more = f" and {len(changed) - 3} more" if len(changed) > 3 else ""
        differences.append(f"the images differ: {', '.join(changed[:3])}{more}")
    if differences:
        raise ValueError(
            f"{folder} holds a study with other settings or images ({'; '.join(differences)}). "
            "Repeat the command that began it, or choose another folder."
        )


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _write(path: Path, content: dict[str, Any]) -> None:
    with atomic_path(path, overwrite=True) as draft:
        draft.write_text(json.dumps(content) + "\n", encoding="utf-8")
