"""Measure `denoise` on periodic scenes."""

import argparse

from tools.manual import recorded

from . import cost, errors, inventions

TASKS = {
    "errors": errors.print_table,
    "defects": inventions.print_defects,
    "vacuum": inventions.print_vacuum,
    "noise": inventions.print_noise,
    "time": cost.print_table,
}
parser = argparse.ArgumentParser("python -m benchmarks.periodic", description=__doc__)
parser.add_argument("task", choices=TASKS)
task = parser.parse_args().task
with recorded(f"periodic {task}"):
    TASKS[task]()
