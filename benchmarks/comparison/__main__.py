"""Compare `denoise` with other methods, and write the results into the manual."""

import argparse
from importlib.util import find_spec

from tools.manual import recorded

from . import checks, figure, grain, speed, table

TASKS = {
    "table": lambda: table.write_table(options.rivals),
    "whole": checks.print_whole_images,
    "radar": checks.print_radar,
    "grain": grain.print_table,
    "speed": speed.compare_speed,
}
parser = argparse.ArgumentParser("python -m benchmarks.comparison", description=__doc__)
parser.add_argument("task", choices=[*TASKS, "figure"])
parser.add_argument("--rivals", action="store_true", help="in the table, measure them again too")
task = (options := parser.parse_args()).task
if (task == "speed" or options.rivals) and not find_spec("bm3d"):
    parser.error(f"{task} needs bm3d, which is free for non-commercial use: pip install bm3d")
if task in TASKS:
    with recorded(f"comparison {task}"):
        TASKS[task]()
if task in ("table", "figure"):
    figure.draw()
