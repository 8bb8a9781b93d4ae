"""Time the tour's slider in a real browser: a 256×256 denoising for every frame.

Run with `python -m benchmarks.widget_latency`. Times are taken inside the page, from the mouse
event to the first paint after the new picture has loaded.
"""

import numpy as np

from tools.browser import chromium, grab, jupyterlab, run_all

WATCH = """figure => {
    const image = figure.querySelector("img");
    const log = window.timings = {moves: [], frames: [], heights: new Set()};
    document.addEventListener("mousemove", () => log.moves.push(performance.now()), true);
    image.addEventListener("load", () => requestAnimationFrame(
        () => setTimeout(() => log.frames.push(performance.now()))));
    new ResizeObserver(() => log.heights.add(image.clientHeight)).observe(image);
}"""
TAKE = "[timings.moves.splice(0), timings.frames.splice(0)]"


def main() -> None:
    """Move the slider in single jumps, then drag it without a pause."""
    with chromium() as browser, jupyterlab(browser) as lab, lab.open("00_tour.ipynb") as page:
        run_all(page)
        figure = page.locator(".live-figure").first
        left, width, height = grab(page, figure)
        figure.evaluate(WATCH)

        delays = []
        for share in np.tile([0.1, 0.6, 0.2, 0.7, 0.3, 0.8, 0.4, 0.9], 5):
            page.mouse.move(left + share * width, height)
            page.wait_for_function("timings.frames.length > 0", polling=50)
            page.wait_for_timeout(150)
            moves, frames = page.evaluate(TAKE)
            delays.append(frames[0] - moves[0])
        median, slow = np.percentile(delays, [50, 95])
        print(f"One move to its picture: median {median:.0f} ms, 95th percentile {slow:.0f} ms")

        for share in (0.05, 0.95) * 3:
            page.mouse.move(left + share * width, height, steps=30)
        page.wait_for_timeout(3000)
        moves, frames = page.evaluate(TAKE)
        seconds, late = (moves[-1] - moves[0]) / 1000, sum(t > moves[-1] for t in frames)
        print(
            f"A drag of {len(moves)} moves in {seconds:.1f} s: "
            f"{(len(frames) - late) / seconds:.0f} pictures a second, and {late} after it ended, "
            f"the last {frames[-1] - moves[-1]:.0f} ms after"
        )
        print(f"The picture changed its height {page.evaluate('timings.heights.size') - 1} times")


if __name__ == "__main__":
    main()
