"""Time every figure's first slider in a real JupyterLab, and report the slowest of each chapter.

Run with `python -m benchmarks.widget_latency`. Times are taken inside the page, from the mouse
event to the first paint after the new picture has loaded.
"""

import sys

import numpy as np
from playwright.sync_api import Locator, Page

from tools.browser import NOTEBOOKS, chromium, grab, jupyterlab, run_all
from tools.manual import recorded

WATCH = """figure => {
    const log = window.timings = {moves: [], frames: []};
    document.addEventListener("mousemove", () => log.moves.push(performance.now()), true);
    figure.querySelector("img").addEventListener("load", () => requestAnimationFrame(
        () => setTimeout(() => log.frames.push(performance.now()))));
}"""
TAKE = "[timings.moves.splice(0), timings.frames.splice(0)]"


def delay(page: Page, figure: Locator) -> float:
    """Return the median milliseconds for jumps all over a slider's track."""
    left, width, height = grab(page, figure)
    page.mouse.move(left + width, height)
    page.wait_for_timeout(1000)
    figure.evaluate(WATCH)
    delays = []
    for share in (0.1, 0.6, 0.2, 0.7, 0.3, 0.8, 0.4, 0.9):
        page.mouse.move(left + share * width, height)
        page.wait_for_function("timings.frames.length > 0", polling=50)
        page.wait_for_timeout(100)
        moves, frames = page.evaluate(TAKE)
        delays.append(frames[0] - moves[0])
    page.mouse.up()
    return float(np.median(delays))


def main() -> None:
    """Print a row for each chapter."""
    print("| Chapter | Its slowest slider | Median, ms |\n|---|---|---|")
    with chromium() as browser, jupyterlab(browser) as lab:
        for path in sorted(NOTEBOOKS.glob("*.ipynb")):
            with lab.open(path.name) as page:
                run_all(page)
                slider = page.locator(".live-controls .widget-slider")
                delays = [
                    (
                        delay(page, figure),
                        figure.locator(slider).first.locator("label").inner_text(),
                    )
                    for figure in page.locator(".live-figure", has=slider).all()
                ]
            print(path.stem, delays, file=sys.stderr)
            print(f"| {path.stem[1]} | {max(delays)[1]} | {round(max(delays)[0], -1):.0f} |")


if __name__ == "__main__":
    with recorded("widgets"):
        main()
