import pytest
from hypothesis import given
from hypothesis import strategies as st

from reparamlib.study.csvfile import read_table, write_table

PLAIN = "image,rmse\ncafé,0.125\n"


def read(path):
    return [(row.text("image"), row.number("rmse")) for row in read_table(path, ["image", "rmse"])]


@given(st.text("=+-@'\",;|<b>é 1", min_size=1).filter(lambda name: name == name.strip()))
def test_any_name_comes_back_and_none_is_a_formula(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_table(path, ["image", "rmse"], [(name, 0.5)])
    assert read(path) == [(name, 0.5)]
    assert path.read_text(encoding="utf-8").splitlines()[1].removeprefix('"')[0] not in "=+-@"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("\n", "\r").encode(),
        "sep=;\r\nimage;rmse\r\ncafé;0,125\r\n;\r\n".encode(),
        "My results\n\n RMSE , Image ,note\n1.25E-01, café ,good\n".encode(),
    ],
)
def test_a_table_saved_by_a_spreadsheet_reads_the_same(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    assert read(tmp_path / "t.csv") == [("café", 0.125)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN.encode("cp1252"), "line 2, is not UTF-8"),
        (b"image,rmse\nhouse,12.5%\n", "line 2: rmse is '12.5%'"),
        (b"image,rmse\nhouse,0,125\n", "more cells than columns"),
        (b"image,rmse\nhouse\n", "rmse is ''"),
        (b"image,rmse,rmse\nhouse,1,2\n", "two columns"),
        (b"", "no line with the columns"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, content, cause):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "t.csv")
