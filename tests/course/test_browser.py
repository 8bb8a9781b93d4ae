"""The course as a student meets it: in a real JupyterLab, in Chromium."""

import re

import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

import reparamlib as rl
from reparamlib.course import error
from tools.browser import NOTEBOOKS, PATIENCE, frame, grab, jupyterlab, run_all

NAMES = sorted(path.name for path in NOTEBOOKS.glob("*.ipynb"))
expect.set_options(timeout=PATIENCE / 4)


@pytest.fixture(scope="module")
def lab(browser):
    with jupyterlab(browser) as started:
        yield started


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
        complaints = notebook.locator("[data-mime-type$='.stderr'], [data-mime-type$='.error']")
        assert complaints.all_inner_texts() == []
        figures = notebook.locator(".live-figure")
        expect(figures).to_have_count(
            source.count("course.live(") + source.count("course.Workbench(")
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
        for box in figures.locator(".live-controls input[type=text]").all()[:1]:
            box.fill("-1")  # The nearest stop is the first.
            box.press("Enter")
            expect(box).to_have_value(re.compile(r"^\d"))
            handle = box.locator("xpath=../..").locator(".noUi-handle")
            expect(handle).to_have_attribute("aria-valuenow", "0.0")
        if "course.Workbench(" in source:
            upload_denoise_and_save(page, lab.folder)


def test_cross_references_lead_to_their_cells_and_the_reference_pages_render(lab):
    with lab.open("00_tour.ipynb") as page:
        page.get_by_role("link", name="glossary").click()
        glossary = page.locator(".jp-MarkdownViewer")
        expect(glossary.locator("mjx-container")).not_to_have_count(0)
        glossary.get_by_role("row", name="Duality gap").get_by_role("link").click()
        chapter = page.locator(".jp-NotebookPanel:visible")
        expect(chapter.get_by_role("heading", name="4.5 Stopping rules")).to_be_in_viewport()

        chapter.get_by_role("link", name="Proposition 4.2").first.click()  # within one notebook
        titles = chapter.locator("blockquote strong")
        expect(titles.filter(has_text="Proposition 4.2 (convergence rates).")).to_be_in_viewport()
        chapter.get_by_role("link", name="(2.1)").first.click()  # into another notebook
        expect(titles.filter(has_text="Proposition 2.1 (descent lemma).")).to_be_in_viewport()


def upload_denoise_and_save(page, folder):
    x = np.full((64, 80), 2.0)
    x[16:48, 20:60] = 10
    y = rl.Poisson(gain=4, offset=100).sample(x, rng=0).astype(np.uint16)
    tifffile.imwrite(folder / "$a$ & b.tif", y)
    bench = page.locator(".workbench")
    with page.expect_file_chooser() as chooser:
        bench.get_by_role("button", name="Upload").click()
    chooser.value.set_files(folder / "$a$ & b.tif")
    expect(bench).to_contain_text("Opened $a$ & b.tif: 64 × 80")
    for button, reply in [("Measure", "gain=4"), ("Denoise", "Denoised with"), ("Save", "Saved")]:
        bench.get_by_role("button", name=button).click()
        expect(bench).to_contain_text(reply)
    expect(bench.locator("mjx-container")).to_have_count(0)
    saved = tifffile.imread(folder / "$a$ & b_denoised.tif")
    assert error((saved - 100) / 4, x) < error((y - 100) / 4, x) / 3
