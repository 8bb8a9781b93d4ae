"""Argument checks, array aliases and warnings that every layer uses."""

import logging
import math
import numbers
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .containers import with_nan

Array = NDArray[Any]
Seed = int | np.random.Generator | np.random.SeedSequence | None


class ConvergenceWarning(UserWarning):
    """A solver stopped before it was within its tolerance of the minimiser."""


class DataWarning(UserWarning):
    """The data were usable, but not quite what the noise model describes."""


class NoiseModelWarning(DataWarning):
    """The data clearly do not fit the stated noise model."""


class NoValidPixel(ValueError):
    """Every pixel is missing."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning that is attributed to the nearest caller outside this package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message), stacklevel=level)


@contextmanager
def captured_log(library: str) -> Iterator[list[str]]:
    """Collect what a library logs, instead of letting it print."""
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logging.getLogger(library).addFilter(keep)
    try:
        yield messages
    finally:
        logging.getLogger(library).removeFilter(keep)


def finite_number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}.")
    return float(value)


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return `value` as a positive float. Zero is accepted only if `or_zero` is true."""
    checked = finite_number(name, value)
    if checked < 0 or (checked == 0 and not or_zero):
        bound = "zero or positive" if or_zero else "positive"
        raise ValueError(f"{name} must be {bound}, not {checked:g}.")
    return checked


def positive_integer(name: str, value: Any) -> int:
    """Return `value` as a whole number of at least 1."""
    checked = finite_number(name, value)
    if checked < 1 or not checked.is_integer():
        raise ValueError(f"{name} must be a whole number of at least 1, not {checked:g}.")
    return int(checked)


def check_instance(name: str, value: Any, kind: type, example: str) -> None:
    """Raise a TypeError that names an `example` if `value` is not an instance of `kind`."""
    if not isinstance(value, kind):
        given = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise TypeError(f"{name} must be a {kind.__name__} such as {example}, not {given}.")


def as_floats(values: ArrayLike) -> Array:
    """Return `values` as float32 if they are that already, and otherwise as float64.

    Missing values become NaN.
    """
    array = values if type(values) is np.ndarray else with_nan(values)
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
