"""Writing a file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._util.messages import Message, format_message


def check_target(path: Path, overwrite: bool) -> None:
    """Raise if `path` is taken, or if its folder cannot be written to."""
    if os.path.lexists(path) and not overwrite:
        text, how = "{} exists. Choose another name, or replace it with {}.", "overwrite=True"
        raise FileExistsError(format_message(text, path, Message(how, "--overwrite")))
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist: create it first.")
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(f"You may not write in the folder {path.parent}: choose another.")


@contextmanager
def atomic_path(path: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Yield a draft path, and move what the block wrote there (a file or a folder) to `path`.

    After any exception, Ctrl-C too, the draft is gone and `path` is as it was. The draft has
    the name of `path`, in a hidden folder of its own. Any file left beside it is a sidecar, and
    moves with it.
    """
    path = Path(path)
    check_target(path, overwrite)
    # Through a link, replace what it points to, as writing in place would.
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
            # Unlike a rename, a link fails if someone took the name meanwhile.
            os.link(draft, target)
            return
        except OSError:
            check_target(target, overwrite)
    elif target.is_file():
        shutil.copymode(target, draft)
    os.replace(draft, target)


def _publish_together(moves: dict[Path, Path]) -> None:
    """Move each draft to its target, or else put back all that was there."""
    done = []
    try:
        for draft, target in moves.items():
            for start, end in ((target, Path(f"{draft}.old")), (draft, target)):
                if os.path.lexists(start):
                    done.append((start, end))
                    shutil.move(start, end)
    except BaseException:
        for start, end in reversed(done):
            if not os.path.lexists(start):
                shutil.move(end, start)
        raise
