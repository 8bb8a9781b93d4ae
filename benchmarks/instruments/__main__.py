"""Measure `denoise` and `estimate_noise` on cameras, photomultipliers and stars."""

import argparse
from importlib.util import find_spec

from tools.manual import recorded

from . import gain, read_noise, stars, stripes

TASKS = {
    "read-noise": read_noise.print_table,
    "gain": gain.print_sweep,
    "advice": gain.print_advice,
    "confocal": gain.print_confocal,
    "stars": stars.print_table,
    "stripes": stripes.print_limits,
    "levelling": stripes.print_levelling,
}
parser = argparse.ArgumentParser("python -m benchmarks.instruments", description=__doc__)
parser.add_argument("task", choices=TASKS)
task = parser.parse_args().task
if task == "read-noise" and not find_spec("bm3d"):
    parser.error(f"{task} needs bm3d, which is free for non-commercial use: pip install bm3d")
with recorded(f"instruments {task}"):
    TASKS[task]()
