"""The course as a student meets it: in a real JupyterLab, in Chromium."""

import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tools.browser import NOTEBOOKS, PATIENCE, NoBrowser, chromium, frame, grab, jupyterlab, run_all

NAMES = sorted(path.name for path in NOTEBOOKS.glob("*.ipynb"))
expect.set_options(timeout=PATIENCE / 4)


@pytest.fixture(scope="module")
def lab():
    with ExitStack() as stack:
        try:
            browser = stack.enter_context(chromium())
        except NoBrowser as reason:
            pytest.skip(str(reason))
        yield stack.enter_context(jupyterlab(browser))


@pytest.mark.parametrize("name", NAMES)
def test_notebook(lab, name):
    source = (NOTEBOOKS / name).read_text(encoding="utf-8")
    with lab.open(name) as page:
        notebook = page.locator(".jp-Notebook")
        expect(notebook.locator(".jp-RenderedImage img")).to_have_count(
            len(re.findall(r'"image/png": "', source))
        )
        expect(notebook.locator(".jupyter-widgets")).to_have_count(0)

        run_all(page)
        expect(notebook.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(
            0
        )
        expect(notebook.locator("[data-mime-type='application/vnd.jupyter.error']")).to_have_count(
            0
        )
        figures = notebook.locator(".live-figure")
        expect(figures).to_have_count(
            source.count("course.live(") + source.count("course.workbench(")
        )

        expect(notebook.locator("mjx-container")).not_to_have_count(0)
        expect(
            notebook.locator(".jp-RenderedMarkdown", has_text=re.compile(r"\$|\\[a-z]"))
        ).to_have_count(0)
        expect(notebook.locator("mjx-merror, [data-mjx-error]")).to_have_count(0)

        sliding = figures.filter(has=page.locator(".live-controls .noUi-handle"))
        assert sliding.count()
        for figure in sliding.all():
            before = frame(figure)
            left, width, height = grab(page, figure)
            page.mouse.move(left + 0.1 * width, height)
            page.mouse.move(left + 0.77 * width, height)
            expect(figure.locator("img")).not_to_have_attribute("src", before)  # while still held
            page.mouse.up()
            expect(figure.locator(".live-problem")).to_be_hidden()
