import os

import pytest

from streamer.capture.files import expand
from tests.capture.files.samples import counts, encoded, refusal, write
from tests.support import WINDOWS, not_on_windows

PNG = encoded(counts())


def fill(folder, *names, data=PNG):
    folder.mkdir(exist_ok=True)
    for name in names:
        write(folder / name, data)


def names(location):
    return [path.name for path in expand(location)]


def test_natural_order_whatever_the_case(tmp_path):
    ordered = ["9.png", "10.PNG", "a.png", "a1.png", "A2.png", "a10", "a10_2.png", "é².png"]
    fill(tmp_path, *ordered)
    assert names(tmp_path) == ordered


@pytest.mark.parametrize("pattern", ["", "*"])
def test_clutter_is_left_out(tmp_path, pattern):
    fill(tmp_path, "a.jpg", "._a.jpg", ".hidden.png", "a.THM", "a_thumb.jpg", "thumbnail.png")
    fill(tmp_path, "LICENSE", "notes.txt", "Thumbs.db", data=b"Permission is granted")
    fill(tmp_path, "a.csv", data=b"1.5,2\n3,4")
    (tmp_path / "b.png").mkdir()
    if not WINDOWS:
        os.mkfifo(tmp_path / "c.png")
    assert names(tmp_path / pattern) == ["a.jpg"]


@pytest.mark.parametrize("suffix", ["CSV", "txt", "asc"])
def test_tables_count_where_there_are_no_pictures(tmp_path, suffix):
    fill(tmp_path, f"1.{suffix}", f"2.{suffix}", data=b"20.5,21.5\n22.5,23.5")
    fill(tmp_path, "LICENSE.txt", data=b"Copyright 2024")
    assert names(tmp_path) == [f"1.{suffix}", f"2.{suffix}"]


def test_brackets_are_literal_where_such_a_name_exists(tmp_path):
    folder = tmp_path / "flight [1]"
    fill(folder, "a1.png", "a2.png", "a3.png", "a[1].png", "b[x]7.png")
    assert names(folder / "a[1].png") == ["a[1].png"]
    assert names(folder / "a[23].png") == ["a2.png", "a3.png"]
    assert names(folder / "b[x]*") == ["b[x]7.png"]


def test_subfolders_need_a_glob(tmp_path, monkeypatch):
    fill(tmp_path / "day10", "1.png")
    fill(tmp_path / "day2", "2.png")
    assert "**" in refusal(tmp_path)
    monkeypatch.setenv("USERPROFILE" if WINDOWS else "HOME", str(tmp_path))
    assert names("~/**/*") == ["2.png", "1.png"]


def test_what_is_not_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "holds no images" in refusal(tmp_path)
    fill(tmp_path, "Flight.png")
    for location, words in (
        ("dmeo", "did you mean 'demo'?"),
        ("fligt.png" if WINDOWS else "flight.png", "did you mean 'Flight.png'?"),
        ("127.0.0.1:5555", "needs its scheme"),
        ("127.0.0.1/main", "needs its scheme"),
        ("0", "camera:N"),
        ("nowhere/x", "no such file"),
        ("x" * 5000, "no such file"),
        ("a\0b", "no such file"),
        ("*.seq", "nothing matches"),
        ("", "empty"),
    ):
        assert words in refusal(location)


@not_on_windows("keeps no pipes among its files")
def test_a_pipe_and_a_link_to_nowhere(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    os.symlink("gone", tmp_path / "link")
    assert "pipe or a device" in refusal(tmp_path / "pipe")
    assert "No such file" in refusal(tmp_path / "link")
