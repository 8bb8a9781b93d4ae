"""What the command says on standard error."""

import re
import sys

USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError)


# The library's advice names Python's arguments; here it has to name the command's options.
OPTIONS = [
    (r" \(\w+=\w* in Python\)", ""),
    (r"Poisson\(gain=([^,]+), offset=([^)]+)\)", r"--gain \1 --offset \2"),
    (r"pass y \* n and Bernoulli\(frames=n\)", "multiply the file by n and pass --frames n"),
    (r"(?<= )(gain|offset|frames|looks|scale)='?([-+\w.]*\w)'?(?=[.,:]?( |$))", r"--\1 \2"),
    (r"\bSet frames\b", "Set --frames"),
    (r"\bmask (them|those pixels)", r"mark \1 with --nodata"),
    (r" In mask, True means valid\.", ""),
    (r"Use Speckle noise", "Use --noise speckle"),
    (r"^y(?= )", "the image"),
    (r"(?<=The variance of )y\b", "the image"),
]


def as_options(text: str) -> str:
    """Reword a message of the library for the command line."""
    for pattern, replacement in OPTIONS:
        text = re.sub(pattern, replacement, text)
    return text


def explain(error: BaseException) -> str:
    """Put an exception in one plain sentence."""
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return as_options(str(error)) if isinstance(error, USER_ERRORS) else repr(error)


def printable(text: str) -> str:
    """Escape control characters, so that a file's name cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    """Print a line on standard error, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(f"reparamlib: {printable(text)}", file=sys.stderr)
