"""Measure what denoising does to fluxes, rings, totals, decay times and traces."""

import argparse

from tools.manual import recorded

from . import tables

TASKS = {
    "apertures": tables.print_apertures,
    "beam": tables.print_beam,
    "totals": tables.print_totals,
    "decay": tables.print_decay,
    "traces": tables.print_traces,
}
parser = argparse.ArgumentParser("python -m benchmarks.measurements", description=__doc__)
parser.add_argument("task", choices=TASKS, nargs="?", help="by default, all of them")
chosen = parser.parse_args().task
for task in [chosen] if chosen else TASKS:
    with recorded(f"measurements {task}"):
        TASKS[task]()
