import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.capture.position.klv import parse_klv
from tests.capture.position.packets import KEY, st0601


def test_several_sets_behind_a_header_and_a_long_tag():
    tag_141 = b"\x81\x0d\x04abcd"  # its last byte is latitude's tag
    data = b"\0\0\xdf\0\x20" + st0601(-33.5) + st0601(extra=tag_141 + b"\x0f\x02\0\0")
    assert parse_klv(data) == ([{"latitude": pytest.approx(-33.5)}, {"altitude": -900}], 0)


def test_unknown_values_are_left_out():
    assert parse_klv(st0601(extra=b"\x0d\x04\x80\0\0\0\x05\x00")) == ([{}], 0)


def test_every_cut_and_every_flipped_byte_is_counted():
    packet = st0601(10)
    for at in range(1, len(packet)):
        assert parse_klv(packet[:at]) == ([], 1)
    for at in range(len(KEY), len(packet)):
        damaged = packet[:at] + bytes([packet[at] ^ 0x40]) + packet[at + 1 :]
        assert parse_klv(damaged) == ([], 1)


@given(st.binary(max_size=40))
def test_any_body_is_one_position_or_one_fault(body):
    positions, bad = parse_klv(st0601(extra=body))
    assert len(positions) + bad == 1


def test_the_standards_own_examples(real_data):
    good, broken = (
        (real_data / "klv-packets" / f"Dynamic{kind}MISMMSPacketData.bin").read_bytes()
        for kind in ("Only", "Constant")
    )
    expected = {"latitude": 60.176823, "longitude": 128.426759, "altitude": 14190.72}
    assert parse_klv(good) == ([pytest.approx(expected | {"heading": 159.974})], 0)
    assert parse_klv(broken) == ([], 1)


def test_the_older_universal_set(real_data):
    with av.open(real_data / "klv-ts" / "aphill_short.ts") as container:
        packet = bytes(next(container.demux(data=0)))
    expected = {"latitude": 38.252336, "longitude": -77.366859, "altitude": 1054.4}
    assert parse_klv(packet) == ([pytest.approx(expected | {"heading": 257.212})], 0)
