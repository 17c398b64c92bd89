import os

import pytest

from streamer.drafts import try_writing, write_whole


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def refuse(descriptor):
        raise OSError("no space")

    path = tmp_path / "a"
    write_whole(path, b"old")
    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(OSError, match="no space"):
        write_whole(path, b"new")
    assert path.read_bytes() == b"old" and os.listdir(tmp_path) == ["a"]


def test_trying_a_folder_leaves_nothing(tmp_path):
    try_writing(tmp_path, 10)
    assert not os.listdir(tmp_path)
    with pytest.raises(FileNotFoundError):
        try_writing(tmp_path / "gone")
