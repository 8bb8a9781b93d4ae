"""Measure a built website in Chromium: what each page loads, and how quickly its sliders answer.

Run `make html`, and then `python -m benchmarks.website`.
"""

from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np
from playwright.sync_api import Locator, Page, Request

from tools.browser import chromium
from tools.manual import recorded

SITE = Path(__file__).parents[1] / "site"

# From the input event until the browser has shown the new picture, at every step of the slider.
SWEEP = """async figure => {
    const slider = figure.querySelector(".live-controls input"), times = [];
    for (let step = 0; step <= slider.max; step++) {
        const began = performance.now();
        slider.value = step;
        slider.dispatchEvent(new Event("input"));
        do await new Promise(requestAnimationFrame); while (figure.ariaBusy === "true");
        await new Promise(done => setTimeout(done));
        times.push(performance.now() - began);
    }
    return times;
}"""


def bytes_loaded(page: Page, path: Path) -> int:
    """Open a page, and add up the files that it asks for."""
    files = set()

    def note(request: Request) -> None:
        files.add(request.url)

    page.on("request", note)
    page.goto(path.as_uri(), wait_until="networkidle")
    page.remove_listener("request", note)
    paths = (url2pathname(urlparse(url).path) for url in files if url.startswith("file:"))
    return sum(Path(each).stat().st_size for each in paths)


def delays(page: Page, figure: Locator) -> list[float]:
    """Touch a figure, let it load, and time its main slider."""
    figure.locator("input").first.focus()
    page.wait_for_timeout(2000)
    return figure.evaluate(SWEEP)


def main() -> None:
    """Print the size of the site, of its heaviest page, and the time that moves take."""
    sizes, moves = [], []
    with chromium() as browser:
        for path in sorted(SITE.rglob("*.html")):
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            sizes.append(bytes_loaded(page, path) / 1e6)
            figures = page.locator(".live", has=page.locator(".live-controls input")).all()
            moves += [delays(page, figure) for figure in figures]
            page.close()
    total = sum(path.stat().st_size for path in SITE.rglob("*") if path.is_file()) / 1e6
    medians = [np.median(times) for times in moves]
    print(
        f"The site takes {total:.0f} MB, and no page loads more than {max(sizes):.1f} MB before a "
        f"slider is touched.\nA move shows its picture in a median of {min(medians):.0f} to "
        f"{max(medians):.0f} ms, by figure. The slowest took {max(map(max, moves)):.0f} ms."
    )


if __name__ == "__main__":
    with recorded("website"):
        main()
