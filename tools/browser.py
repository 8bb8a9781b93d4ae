"""Drive a real JupyterLab in Chromium, for the browser test and the latency benchmark."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Browser, Locator, Page, sync_playwright

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
PATIENCE = 240_000  # milliseconds: the first notebook may have to compile the solver

# Without windowing, cells out of sight are in the page too.
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "docmanager-extension/plugin": {"autosave": False},
}


class NoBrowser(Exception):
    """Chromium was not found."""


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start the browser that REPARAMLIB_CHROMIUM names, the one on PATH, or Playwright's own."""
    with sync_playwright() as playwright:
        names = [
            "chromium",
            "chromium-browser",
            "google-chrome",
            playwright.chromium.executable_path,
        ]
        setting = os.environ.get("REPARAMLIB_CHROMIUM")
        path = next(filter(None, map(shutil.which, [setting] if setting else names)), None)
        if path is None:
            raise NoBrowser(
                "no Chromium: put it on PATH, name it in REPARAMLIB_CHROMIUM, "
                "or run `playwright install chromium`"
            )
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@dataclass
class Lab:
    """A JupyterLab that serves a copy of the notebooks from `folder`."""

    browser: Browser
    url: str
    token: str
    folder: Path

    @contextmanager
    def open(self, name: str) -> Iterator[Page]:
        """Open a notebook, wait for its kernel, and shut the kernel down afterwards."""
        page = self.browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(PATIENCE)
        try:
            page.goto(f"{self.url}lab/tree/{name}?reset&token={self.token}")
            page.wait_for_function(
                "window.jupyterapp?.shell.currentWidget?.sessionContext"
                "?.session?.kernel?.status === 'idle'"
            )
            yield page
            page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
        finally:
            page.close()


@contextmanager
def jupyterlab(browser: Browser) -> Iterator[Lab]:
    """Start JupyterLab on a free local port, with settings and files of its own."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        home, token = Path(scratch), secrets.token_hex(16)
        for folder in ("notebooks", "figures"):
            shutil.copytree(NOTEBOOKS.parent / folder, home / folder)
        for plugin, values in SETTINGS.items():
            file = home / "settings" / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(values))
        folders = ["JUPYTER_CONFIG", "JUPYTER_DATA", "JUPYTER_RUNTIME", "JUPYTERLAB_WORKSPACES"]
        environment = {f"{name}_DIR": str(home / name.lower()) for name in folders}
        environment |= {"JUPYTERLAB_SETTINGS_DIR": str(home / "settings"), "JUPYTER_TOKEN": token}
        command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
        command += ["--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
        command += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
        with (home / "log").open("w") as log:
            server = subprocess.Popen(
                command, cwd=home / "notebooks", env=os.environ | environment, stderr=log
            )
        try:
            yield Lab(browser, _address(server, home), token, home / "notebooks")
        finally:
            server.terminate()
            server.wait()


def _address(server: subprocess.Popen[bytes], home: Path) -> str:
    for _ in range(1200):
        if server.poll() is not None:
            break
        for file in (home / "jupyter_runtime").glob("jpserver-*.json"):
            with suppress(json.JSONDecodeError):  # It may be half written.
                return json.loads(file.read_text())["url"]
        time.sleep(0.1)
    raise RuntimeError(f"JupyterLab did not start:\n{(home / 'log').read_text()}")


def run_all(page: Page) -> None:
    """Run every cell, and wait until the widgets are drawn."""
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    page.wait_for_function("!document.body.innerText.includes('Loading widget...')")


def frame(figure: Locator) -> str | None:
    """Return the address of a live figure's picture. Every new frame has a new one."""
    return figure.locator("img").get_attribute("src")


def grab(page: Page, figure: Locator, index: int = 0) -> tuple[float, float, float]:
    """Press the mouse on a slider's handle. Return the track's left end, width and height."""
    figure.scroll_into_view_if_needed()
    slider = figure.locator(".noUi-target").nth(index)
    slider.locator(".noUi-handle").hover()
    page.mouse.down()
    box = slider.bounding_box()
    assert box is not None
    return box["x"], box["width"], box["y"] + box["height"] / 2
