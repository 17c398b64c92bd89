import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.capture.position import klv
from streamer.capture.position.klv import KlvReader
from tests.capture.position.packets import KEY, cells, st0601


def parse_klv(*packets):
    reader = KlvReader()
    results = [reader.add(packet) for packet in packets]
    return [found for positions, _ in results for found in positions], sum(
        bad for _, bad in results
    )


def test_several_sets_behind_a_header_and_a_long_tag():
    tag_141 = b"\x81\x0d\x04abcd"  # its last byte is latitude's tag
    data = b"\0\0\xdf\0\x20" + st0601(-33.5) + st0601(extra=tag_141 + b"\x0f\x02\0\0")
    assert parse_klv(data) == ([{"latitude": pytest.approx(-33.5)}, {"altitude": -900}], 0)


def test_empty_and_reserved_values_are_unknown():
    packet = st0601(extra=b"\x0d\x04\x80\0\0\0\x05\x00")
    assert parse_klv(packet) == ([{"latitude": None, "heading": None}], 0)


def test_every_cut_and_every_flipped_byte_is_counted_and_spares_the_next_set():
    packet, expected = st0601(10), ([{"latitude": pytest.approx(20)}], 1)
    for at in range(4, len(packet)):  # from where it is known to be a set
        assert parse_klv(packet[:at], st0601(20)) == expected
    for at in range(len(KEY), len(packet)):
        damaged = packet[:at] + bytes([packet[at] ^ 0x40]) + packet[at + 1 :]
        assert parse_klv(damaged, st0601(20)) == expected


@pytest.mark.parametrize("strips_first_header", [False, True])  # FFmpeg does
@pytest.mark.parametrize("per_packet", [1, 2, 100])
def test_a_set_may_be_split_across_cells_and_packets(per_packet, strips_first_header):
    for size in range(1, 60):
        packets = []
        for latitude in (10, 20):
            parts = cells(st0601(latitude, extra=b"\3\x10" + b"mission one, two"), size)
            packets += [
                b"".join(parts[at:][:per_packet]) for at in range(0, len(parts), per_packet)
            ]
        positions, bad = parse_klv(*(packet[5 * strips_first_header :] for packet in packets))
        assert ([round(found["latitude"]) for found in positions], bad) == ([10, 20], 0)


def test_a_set_that_never_ends_is_given_up():
    assert parse_klv(KEY + b"\x84\x7f\xff\xff\xff", bytes(2**16)) == ([], 1)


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


def test_a_written_position_reads_back_and_an_impossible_value_is_unknown():
    position = {"latitude": -33.856784, "longitude": 151.215297, "altitude": 87.3, "heading": -10}
    (read,), bad = KlvReader().add(klv.local_set(position, 1_700_000_000 * 10**9))
    assert not bad and read["heading"] == pytest.approx(350, abs=0.01)
    assert read["altitude"] == pytest.approx(87.3, abs=0.16)
    assert (read["latitude"], read["longitude"]) == pytest.approx(
        (-33.856784, 151.215297), abs=1e-7
    )
    unknown = klv.local_set({"latitude": 91, "longitude": None, "altitude": -1000}, 0)
    assert KlvReader().add(unknown) == ([dict.fromkeys(["latitude", "longitude", "altitude"])], 0)
