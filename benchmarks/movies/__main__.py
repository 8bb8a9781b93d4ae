"""Measure `denoise` on movies, series of dates and volumes."""

import argparse
from importlib.util import find_spec

from tools.manual import recorded

from . import ablation, cost, events, particles, table

TASKS = {
    "table": lambda: table.write_table(options.rivals),
    "awkward": table.print_awkward,
    "volumes": table.print_volumes,
    "events": events.print_table,
    "particles": particles.print_table,
    "ablation": ablation.print_table,
    "time": cost.print_time,
    "memory": cost.print_memory,
}
parser = argparse.ArgumentParser("python -m benchmarks.movies", description=__doc__)
parser.add_argument("task", choices=TASKS)
parser.add_argument("--rivals", action="store_true", help="in the table, measure them again too")
task = (options := parser.parse_args()).task
if options.rivals and not find_spec("bm4d"):
    parser.error("--rivals needs bm4d, which is free for non-commercial use: pip install bm4d")
with recorded(f"movies {task}"):
    TASKS[task]()
