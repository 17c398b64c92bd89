import codecs

import pytest

from streamer.errors import SourceError
from streamer.textfiles import decode_text, read_text, spreadsheet_cell

TEXT = "Wärme;20,5 °C\nzwei\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_newline(encoding, newline):
    assert decode_text(TEXT.replace("\n", newline).encode(encoding)) == TEXT


def test_marks_at_either_end_are_dropped():
    assert decode_text(codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be")) == TEXT
    assert decode_text(codecs.BOM_UTF8 * 2 + b"a\x1a") == "a"
    assert decode_text(b"") == ""


def test_the_size_limit_and_a_missing_file(tmp_path):
    (path := tmp_path / "a.txt").write_text("12345")
    assert read_text(path, 5) == "12345"
    with pytest.raises(SourceError, match="past the limit"):
        read_text(path, 4)
    with pytest.raises(SourceError, match="cannot read"):
        read_text(tmp_path / "b.txt", 5)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " \t=1"])
def test_formulas_become_text(text):
    assert spreadsheet_cell(text) == "'" + text


def test_plain_text_is_unchanged():
    assert spreadsheet_cell("gate-2") == "gate-2"
