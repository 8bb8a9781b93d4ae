import csv
import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from reparamlib.files import read_image, samples

FILE = samples.SAMPLES["cells"].file


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A local stand-in for the sample's address."""
    (tmp_path / "cells.tif").write_bytes(b"pixels")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{httpd.server_port}/cells.tif"
        table = {FILE: (hashlib.sha256(b"pixels").hexdigest(), address)}
        monkeypatch.setattr(samples, "sources", lambda: table)
        monkeypatch.delenv("REPARAMLIB_DATA", raising=False)
        monkeypatch.setenv("REPARAMLIB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield httpd
        httpd.shutdown()


def test_a_sample_is_downloaded_once(server, tmp_path):
    assert samples.sample_path("cells").read_bytes() == b"pixels"
    (tmp_path / "cells.tif").unlink()
    assert samples.sample_path("cells").read_bytes() == b"pixels"


def test_a_changed_download_is_not_kept(server, tmp_path):
    (tmp_path / "cells.tif").write_bytes(b"other")
    with pytest.raises(OSError, match="checksum is wrong"):
        samples.sample_path("cells")
    assert not list((tmp_path / "cache").iterdir())


def test_with_no_network_the_message_says_what_to_do(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(OSError, match=f"save http.* as FOLDER/{FILE} and set .*REPARAMLIB_DATA"):
        samples.sample_path("cells")


def test_the_data_folder_is_checked_and_never_falls_back_on_the_network(
    server, tmp_path, monkeypatch
):
    monkeypatch.setenv("REPARAMLIB_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="unset the variable"):
        samples.sample_path("cells")
    (tmp_path / FILE).parent.mkdir()
    (tmp_path / FILE).write_bytes(b"other")
    with pytest.raises(ValueError, match="wrong checksum"):
        samples.sample_path("cells")


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(ValueError, match="cells, cells_dim"):
        samples.sample_path("cell")
    with pytest.raises(ValueError, match="barbara, boat"):
        samples.paper_image("cell")


def test_every_sample_is_pinned_and_opens(data_dir, monkeypatch):
    monkeypatch.setenv("REPARAMLIB_DATA", str(data_dir))
    with open(data_dir / "SOURCES.csv", newline="") as table:
        listed = {row["file"]: (row["sha256"], row["source"]) for row in csv.DictReader(table)}
    assert samples.sources().items() <= listed.items()
    for name in samples.SAMPLES:
        assert read_image(samples.sample_path(name)).axes in ("YX", "TYX")
    assert {samples.paper_image(name).shape for name in samples.PAPER_IMAGES} == {
        (256, 256),
        (512, 512),
    }
