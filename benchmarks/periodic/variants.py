"""`denoise` as it is, and with parts of the Fourier filter switched off."""

from contextlib import ExitStack

import numpy as np

import reparamlib as rl

from ..ablation import switched_off

# The steps of the ablation that each variant leaves out.
VARIANTS = {
    "Without Fourier windows": ["Fourier windows"],
    "Without the safeguards": [
        "Fourier windows: sparing defects",
        "Fourier windows: sparing the vacuum",
    ],
    "`denoise`": [],
}
WITHOUT, UNGUARDED, COMPLETE = VARIANTS


def denoised(y: np.ndarray, noise: rl.NoiseModel, variant: str = COMPLETE) -> np.ndarray:
    """Return the estimate of one of the `VARIANTS`."""
    with ExitStack() as stack:
        for step in VARIANTS[variant]:
            stack.enter_context(switched_off(step))
        return rl.denoise(y, noise).image


def print_header(*titles: str) -> None:
    """Print the first two lines of a Markdown table."""
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: str) -> None:
    """Print one line of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)
