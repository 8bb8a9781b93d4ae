"""Compare `denoise` with other methods."""

import argparse
import sys
from importlib.util import find_spec

from .figure import draw
from .speed import compare_speed
from .table import write_table
from .targets import check_targets

parser = argparse.ArgumentParser("python -m benchmarks.comparison", description=__doc__)
parser.add_argument(
    "task",
    choices=("table", "figure", "targets", "speed"),
    help="table: measure all methods, and write figures/data/comparison.csv and the figure; "
    "figure: only draw; targets: check denoise against its limits; speed: time it against bm3d",
)
task = parser.parse_args().task
if task == "targets":
    sys.exit(not check_targets())
if task == "speed":
    if not find_spec("bm3d"):
        parser.error("speed needs bm3d, which is free for non-commercial use: pip install bm3d")
    sys.exit(not compare_speed())
if task == "table":
    write_table()
draw()
