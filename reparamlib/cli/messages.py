"""What the command says on standard error."""

import sys

from .._util.messages import for_command

USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError)


def explain(error: BaseException) -> str:
    """Put an exception in one plain sentence."""
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return for_command(error) if isinstance(error, USER_ERRORS) else repr(error)


def printable(text: str) -> str:
    """Escape control characters, so that a file's name cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    """Print a line on standard error, above any progress bar."""
    from tqdm import tqdm

    # In a log, tqdm would draw even a bar that is still waiting to appear.
    (tqdm.write if sys.stderr.isatty() else print)(
        f"reparamlib: {printable(text)}", file=sys.stderr
    )
