"""The command that stores the notebooks' outputs."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from tools.refresh_notebooks import refresh


def write(path, *sources):
    nbformat.write(new_notebook(cells=[new_code_cell(source) for source in sources]), path)
    return path


def test_a_one_time_notice_is_not_stored(tmp_path):
    setup = "import logging; from reparamlib import course; course.setup()"
    notice = "logging.getLogger('reparamlib').warning('compiling'); print(6 * 7)"
    refresh(path := write(tmp_path / "a.ipynb", setup, notice))
    assert [output.text for output in nbformat.read(path, 4).cells[1].outputs] == ["42\n"]


def test_a_notebook_that_warns_is_left_as_it_was(tmp_path):
    path = write(tmp_path / "a.ipynb", "import warnings; warnings.warn('careful')")
    before = path.read_bytes()
    with pytest.raises(SystemExit, match="careful"):
        refresh(path)
    assert path.read_bytes() == before
