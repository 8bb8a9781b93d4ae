"""Benchmarks write their figures into the manual."""

import pytest

from tools.manual import recorded, times

PAGE = "Before\n<!-- a -->\nold\n<!-- end -->\n<!-- b -->\nother\n<!-- end -->\n"


def test_only_a_finished_benchmark_replaces_its_own_block(tmp_path):
    (page := tmp_path / "page.md").write_text(PAGE)
    with pytest.raises(KeyboardInterrupt), recorded("a", tmp_path):
        print("half")
        raise KeyboardInterrupt
    assert page.read_text() == PAGE
    with recorded("a", tmp_path):
        print(r"new \1")
    assert page.read_text() == PAGE.replace("old", r"new \1")
    with pytest.raises(ValueError, match="one block"), recorded("c", tmp_path):
        pass


def test_ratios_have_two_digits():
    assert list(map(times, (443.1, 32.7, 9.97, 1.04))) == ["440×", "33×", "10×", "1.0×"]
