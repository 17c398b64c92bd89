import pytest

from streamer.capture.options import SourceOptions
from streamer.capture.position import PositionTrack
from tests.capture.position.packets import st0601
from tests.capture.test_pseudocolour import Nothing

LOG = """1
00:00:00,000 --> 00:00:00,033
[latitude: 10.0] [longitude: 20.0]

2
00:00:00,034 --> 00:00:60,000
[latitude: 11.0] [longitude: 20.0]
"""


@pytest.fixture
def source():
    return Nothing("clip", SourceOptions())


def latitudes(track, *times):
    found = [track.meta_at(time).get("position", {}).get("latitude") for time in times]
    return [None if value is None else round(value) for value in found]


def test_a_position_holds_from_its_time_until_it_is_stale(source):
    track = PositionTrack(source)
    track.add_packet(st0601(1), 1.0)
    track.add_packet(st0601(9)[:-1], 1.5)
    track.add_packet(st0601(2), 2.0)
    track.add_packet(st0601(extra=b"\x05\x02\0\0"), 3.0)  # only what has changed
    assert latitudes(track, 0.5, 1.0, 1.9, 2.0, 4.0, 40) == [None, 1, 1, 2, 2, None]
    assert source.faults == {"bad_klv": 1}


@pytest.mark.parametrize("unknown", [b"\x0d\0", b"\x0d\4\x80\0\0\0"], ids=["empty", "reserved"])
def test_a_fix_that_is_lost_is_not_held(source, unknown):
    track = PositionTrack(source)
    track.add_packet(st0601(1), 1.0)
    track.add_packet(st0601(extra=unknown), 2.0)
    track.add_packet(st0601(3), 3.0)
    assert latitudes(track, 1) == [1]
    assert track.meta_at(2) == {}
    assert latitudes(track, 3) == [3]


def test_packets_without_a_time_and_a_clock_that_restarts(source):
    track = PositionTrack(source)
    track.add_packet(st0601(1), None)
    assert latitudes(track, 500) == [1]
    track.add_packet(st0601(2), 501)
    track.add_packet(st0601(3), 0)
    assert latitudes(track, 0) == [3]


@pytest.mark.parametrize("name", ["DJI_0001_T.SRT", "dji_0001_t.srt"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_sidecar_is_found_and_read(source, tmp_path, name, encoding):
    (tmp_path / name).write_text(LOG, encoding, newline="\r\n")
    track = PositionTrack(source, tmp_path / "DJI_0001_T.MP4")
    assert latitudes(track, 0, 1 / 29.97, 59, 70) == [10, 11, 11, None]


def test_ordinary_subtitles_get_a_warning(source, tmp_path, caplog):
    (tmp_path / "talk.srt").write_text("1\n00:00:00,000 --> 00:00:05,000\nHello\n")
    assert PositionTrack(source, tmp_path / "talk.mp4").meta_at(1) == {}
    assert "not a DJI flight log" in caplog.text
