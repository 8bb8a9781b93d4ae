"""Write a file atomically: it either appears complete, or nothing changes."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._util.messages import Message, format_message


def check_target(path: Path, overwrite: bool) -> None:
    """Raise an error if `path` may not be replaced, or if its folder cannot be written to."""
    if os.path.lexists(path) and not overwrite:
        text = "{} exists. Choose another name, or replace it with {}."
        raise FileExistsError(format_message(text, path, Message("overwrite=True", "--overwrite")))
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist: create it first.")
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(f"You may not write in the folder {path.parent}: choose another.")


@contextmanager
def atomic_path(path: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Yield a draft path, and move what the block wrote there (a file or a folder) to `path`.

    After any exception, including Ctrl-C, the draft is deleted and `path` is unchanged. The draft
    has the name of `path`, in a hidden folder of its own. Any other file that the block leaves in
    that folder is a sidecar, and is moved with the draft.
    """
    path = Path(path)
    check_target(path, overwrite)
    # If `path` is a symbolic link, replace the file that it points to, as writing in place would.
    target = Path(os.path.realpath(path))
    folder = Path(tempfile.mkdtemp(prefix=".reparamlib-", dir=target.parent))
    try:
        draft = folder / path.name
        yield draft
        moves = {new: path.parent / new.name for new in folder.iterdir() if new != draft}
        if moves or draft.is_dir():
            for place in (path, *moves.values()):
                check_target(place, overwrite)
            _publish_together(moves | {draft: target})
        else:
            _publish_file(draft, target, overwrite)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _publish_file(draft: Path, target: Path, overwrite: bool) -> None:
    with open(draft, "rb+") as file:
        os.fsync(file.fileno())
    if not overwrite:
        try:
            # Unlike a rename, a hard link fails if another process has created the target.
            os.link(draft, target)
            return
        except OSError:
            check_target(target, overwrite)
    elif target.is_file():
        shutil.copymode(target, draft)
    os.replace(draft, target)


def _publish_together(moves: dict[Path, Path]) -> None:
    """Move each draft to its target. If any move fails, undo all of them."""
    done = []
    try:
        for draft, target in moves.items():
            backup = Path(f"{draft}.old")
            for source, destination in ((target, backup), (draft, target)):
                if os.path.lexists(source):
                    done.append((source, destination))
                    shutil.move(source, destination)
    except BaseException:
        for source, destination in reversed(done):
            if not os.path.lexists(source):
                shutil.move(destination, source)
        raise
