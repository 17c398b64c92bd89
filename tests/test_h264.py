import av
import cv2
import numpy as np
import pytest

from streamer.engine.settings import SharedSettings, pick
from streamer.errors import UsageError
from streamer.h264 import H264Encoder
from streamer.palettes import palette

NOISE = np.random.default_rng(1).integers(0, 256, (200, 96, 128), np.uint8)


def busy(number):
    return cv2.blur(NOISE[number % len(NOISE)], (3, 3))


def decode(coded, decoder=None):
    (frame,) = (decoder or av.CodecContext.create("h264", "r")).decode(av.Packet(coded.data))
    return frame.to_ndarray(format="rgb24").astype(int)


def test_each_picture_decodes_at_once_and_a_key_frame_stands_alone():
    encoder, decoder = H264Encoder(500_000, "iron"), av.CodecContext.create("h264", "r")
    for number in range(8):
        level = 30 * number
        coded = encoder.encode(np.full((48, 64), level, np.uint8), number / 30, key=number == 5)
        assert coded.key == (number in (0, 5))
        assert np.abs(decode(coded, decoder) - palette("iron")[level]).max() <= 5
        if coded.key:
            assert decode(coded).shape == (48, 64, 3)


def test_a_new_size_begins_with_a_key_frame_and_rgb_keeps_its_colours():
    encoder = H264Encoder(500_000, "iron")
    encoder.encode(busy(0), 0)
    coded = encoder.encode(np.full((31, 45, 3), (20, 200, 90), np.uint8), 0.03)
    assert coded.key and encoder.size == (46, 32)
    assert np.abs(decode(coded) - (20, 200, 90)).max() <= 5


@pytest.mark.parametrize("fps", [2, 9, 25, 60])
def test_the_bitrate_holds_at_any_frame_rate(fps):
    encoder = H264Encoder(8000 * fps)
    sizes = [len(encoder.encode(busy(n), n / fps).data) for n in range(100)]
    assert 0.75 * 8000 < 8 * np.mean(sizes[30:]) < 1.1 * 8000


def test_the_bitrate_can_change_and_only_a_large_step_costs_a_key_frame():
    encoder, number = H264Encoder(300_000), 0
    for bitrate, keys in [(300_000, 1), (200_000, 0), (450_000, 0), (60_000, 1), (400_000, 1)]:
        encoder.bitrate = bitrate
        coded = [encoder.encode(busy(n), n / 30) for n in range(number, number + 60)]
        number += 60
        assert sum(each.key for each in coded) == keys
        rate = 8 * 30 * np.mean([len(each.data) for each in coded[15:]])
        assert rate == pytest.approx(bitrate, rel=0.15)


def test_a_pause_is_no_slow_camera():
    encoder = H264Encoder(300_000)
    coded = [encoder.encode(busy(n), n / 30 + 60 * (n >= 20)) for n in range(40)]
    assert not any(each.key for each in coded[1:])


@pytest.mark.parametrize("text", ["1.5M", "1500k", " 1.5 Mbit/s", "1.5mbps", "1500 kb/s", 1500000])
def test_a_bitrate_is_read_as_people_write_it(text):
    assert pick(SharedSettings, {"bitrate": text}).bits_per_second == 1_500_000


@pytest.mark.parametrize("text", ["", "fast", "1000", "0", "-1M", "5G", "1MB/s"])
def test_a_wrong_bitrate_is_refused(text):
    with pytest.raises(UsageError, match="bitrate"):
        pick(SharedSettings, {"bitrate": text})
