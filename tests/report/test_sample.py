from pathlib import PureWindowsPath

import cv2
import numpy as np
import pytest

from streamer import meta
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError
from streamer.report.sample import Sampler, _names


def sample(inputs, count):
    return Sampler([str(each) for each in inputs], count, SourceOptions(), lambda name: None)


def picked(inputs, count):
    return [(clip.name, clip.number) for clip in sample(inputs, count)]


def stack(path, length):
    np.save(path, np.arange(length, dtype=np.uint16)[:, None, None] * np.ones((8, 8), np.uint16))
    return path


def stills(folder, count):
    folder.mkdir()
    for number in range(count):
        cv2.imwrite(str(folder / f"{number}.png"), np.full((8, 8), number, np.uint8))
    return folder


def test_footage_is_sampled_evenly_with_the_frames_that_lead_up(tmp_path):
    clips = list(sample([stack(tmp_path / "a.npy", 100)], 4))
    assert [clip.number for clip in clips] == [12, 37, 62, 87]
    assert [frame.raw[0, 0] for frame in clips[1].frames] == list(range(17, 38))


def test_a_folder_is_sampled_evenly(tmp_path):
    assert picked([stills(tmp_path / "a", 30)], 3) == [(f"{n}.png", None) for n in (5, 15, 25)]


def test_footage_takes_what_stills_leave_and_no_frame_comes_twice(tmp_path):
    inputs = [stills(tmp_path / "a", 2), stack(tmp_path / "b.npy", 6)]
    assert [number for _, number in picked(inputs, 5)] == [None, None, 1, 3, 5]
    assert [number for _, number in picked(inputs, 50)] == [None, None, *range(6)]


def test_files_of_one_name_are_told_apart(tmp_path):
    inputs = [stills(tmp_path / "day", 1), stills(tmp_path / "night", 1)]
    assert picked(inputs, 2) == [("day/0.png", None), ("night/0.png", None)]


def test_a_name_shows_no_more_of_its_path_than_tells_it_apart():
    files = ["/home/ann/job/day/0.png", "/media/card/night/0.png", "/old/night/0.png", "/a/1.png"]
    assert list(_names(files).values()) == [
        "day/0.png",
        "card/night/0.png",
        "old/night/0.png",
        "1.png",
    ]


def test_files_of_one_name_on_two_drives_are_told_apart(monkeypatch):
    monkeypatch.setattr("streamer.report.sample.PurePath", PureWindowsPath)
    names = _names([r"E:\DCIM\0.jpg", r"F:\DCIM\0.jpg"])
    assert list(names.values()) == ["E:/DCIM/0.jpg", "F:/DCIM/0.jpg"]


def test_footage_of_nothing_but_the_shutter_is_named(tmp_path, monkeypatch):
    read = Sampler._read

    def with_shutter(sampler, source, name):
        for frame in read(sampler, source, name):
            meta.SHUTTER.set(frame, name == "closed.npy")
            yield frame

    monkeypatch.setattr(Sampler, "_read", with_shutter)
    found = sample([stack(tmp_path / name, 4) for name in ("closed.npy", "open.npy")], 2)
    assert [clip.name for clip in found] == ["open.npy"]
    assert found.left_out == ["closed.npy has no frame with the shutter open"]


def test_an_endless_source_gives_a_frame_in_thirty():
    assert picked(["demo"], 2) == [("demo", 15), ("demo", 45)]


def test_a_damaged_file_is_left_out_and_named(tmp_path):
    folder = stills(tmp_path / "a", 2)
    (folder / "1.png").write_bytes(b"not a picture")
    found = sample([folder], 2)
    assert [clip.name for clip in found] == ["0.png"]
    assert len(found.left_out) == 1 and "1.png" in found.left_out[0]
    with pytest.raises(SourceError, match=r"1\.png"):
        picked([folder / "1.png"], 2)
