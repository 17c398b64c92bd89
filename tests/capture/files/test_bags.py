import struct
import sys

import numpy as np
import pytest
import zstandard

from streamer.capture.files.bags import storage
from tests.capture.files.makers import bag
from tests.capture.files.samples import START, counts, read, refusal, stack, write

KINDS = {
    "ROS 1": ("bag", {}),
    "ROS 1, bz2": ("bag", {"compression": "BZ2"}),
    "ROS 1, lz4": ("bag", {"compression": "LZ4"}),
    "SQLite": ("db3", {}),
    "SQLite, zstd": ("db3", {"compression": "ZSTD"}),
    "MCAP": ("mcap", {}),
    "MCAP, zstd": ("mcap", {"compression": "ZSTD"}),
    "MCAP, lz4": ("mcap", {"compression": "LZ4"}),
    "MCAP, no chunks": ("mcap", {"chunk_bytes": 0}),
}


@pytest.mark.parametrize("name", KINDS)
def test_whole_and_cut_off(tmp_path, name):
    kind, options = KINDS[name]
    data = bag(kind, {"/camera": stack(40)}, **options)
    result = read(write(tmp_path / "a", data).parent)
    np.testing.assert_array_equal(result.raw, stack(40))
    assert [f.time_ns for f in result.frames] == [START * 10**9 + n * 10**8 for n in range(40)]
    assert (result.source.info.fps, result.warnings) == (10, [])
    part = read(tmp_path / "a", start="2023-11-14T22:13:22Z", duration=0.25)
    assert part.indices == [20, 21, 22]

    cut = read(write(tmp_path / "a", data[: len(data) * 3 // 4]))
    assert 15 < len(cut.frames) < 36 and "cut short" in cut.warnings[-1]
    np.testing.assert_array_equal(cut.raw, stack(40)[cut.indices])
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


@pytest.mark.parametrize(("count", "shape"), [(5, (60, 80)), (40, (24, 32)), (80, (16, 16))])
def test_no_cut_in_a_database_gives_wrong_pixels(tmp_path, count, shape):
    frames = [counts(n, shape) for n in range(count)]
    data = bag("db3", {"/a": frames})
    for end in range(len(data) - 20_000, len(data), 700):
        cut = read(write(tmp_path / "a.db3", data[:end]))
        np.testing.assert_array_equal(cut.raw, np.array(frames)[cut.indices])
        assert "cut short" in cut.warnings[-1]


def test_a_ros_1_bag_whose_recorder_died_in_its_first_chunk(tmp_path):
    data = bytearray(bag("bag", chunk_bytes=2**20))
    sizes = data.index(b"size=") + 5
    data[sizes : sizes + 8] = bytes(8)  # they are written when the chunk is closed
    result = read(write(tmp_path / "a.bag.active", data[: data.find(stack(7)[6, 0].tobytes())]))
    np.testing.assert_array_equal(result.raw, stack(6))


@pytest.mark.parametrize(
    ("encoding", "pixels", "expected"),
    [
        ("16UC1", counts().astype(">u2"), counts()),
        ("png", counts(), counts()),
        ("mono8", counts().astype(np.uint8), counts() % 256),
        ("bgr8", np.full((4, 6, 3), (10, 20, 40), np.uint8), np.full((4, 6), 25)),
        ("32FC1", np.float32([[20, 21.5]]), [[29315, 29465]]),
        ("yuv422", np.full((4, 6, 2), (128, 235), np.uint8), np.full((4, 6), 255)),
    ],
)
def test_encodings(tmp_path, encoding, pixels, expected):
    result = read(write(tmp_path / "a.mcap", bag("mcap", {"/a": [pixels]}, encoding=encoding)))
    np.testing.assert_array_equal(result.raw, [expected])


def test_one_scale_for_a_topic(tmp_path):
    frames = np.int16([[[100, 100]], [[100, -1]]])
    result = read(write(tmp_path / "a.mcap", bag("mcap", {"/a": frames}, encoding="16SC1")))
    np.testing.assert_array_equal(result.raw, frames.astype(int) + 32768)


def test_the_choice_of_topic(tmp_path):
    path = write(tmp_path / "a.mcap", bag("mcap", {"/left": stack(2), "/right": stack(3)}))
    assert "--topic from /left, /right" in refusal(path)
    assert "choose from /left, /right" in refusal(path, topic="/chatter")
    assert len(read(path, topic="right").frames) == 3
    result = read(write(path, bag("mcap", {"/rgb": stack(2), "/thermal/raw": stack(3)})))
    assert len(result.frames) == 3 and "/thermal/raw is read" in result.warnings[0]
    assert "/chatter (std_msgs/msg/String)" in refusal(write(path, bag("mcap", {"/none": []})))


def test_without_the_extra(tmp_path, monkeypatch):
    path = write(tmp_path / "a.mcap", bag("mcap"))
    monkeypatch.setitem(sys.modules, "rosbags", None)
    assert "pip install 'thermal-streamer[ros]'" in refusal(path)


def test_a_chunk_is_not_unpacked_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MAX_CHUNK_BYTES", 2**20)
    packed = zstandard.compress(bytes(2**21))
    chunk = struct.pack("<28xI4sQ", 4, b"zstd", len(packed)) + packed
    data = b"\x89MCAP0\r\n" + struct.pack("<BQ", 6, len(chunk)) + chunk
    assert "past the limit" in refusal(write(tmp_path / "a.mcap", data))


def test_the_folder_of_a_bag_that_was_compressed_whole(tmp_path):
    write(tmp_path / "a_0.db3.zstd", zstandard.compress(bag("db3")))
    assert "unpack it first" in refusal(tmp_path)
