import pytest

from streamer.capture.feeds.address import parse_address
from streamer.errors import UsageError


@pytest.mark.parametrize(
    ("url", "place"),
    [
        ("udp://:5600", "127.0.0.1:5600"),
        ("UDP://@:5600", "127.0.0.1:5600"),
        ("rtp://0.0.0.0:5600/", "0.0.0.0:5600"),
        ("rtp://[::1]:5600", "[::1]:5600"),
        ("udp://@239.1.1.1:5000?fifo_size=1", "239.1.1.1:5000"),
        ("rtmp:///live/x?listen", "127.0.0.1:1935"),
        ("rtmp://10.0.0.2:1936/live/x?listen=1", "10.0.0.2:1936"),
    ],
)
def test_where_we_listen(url, place):
    address = parse_address(url)
    assert (address.listens, address.place) == (True, place)


@pytest.mark.parametrize(
    ("typed", "opened"),
    [
        ("RTSP://cam/ir ", "rtsp://cam/ir"),
        ("rtsp://a:p%40ss@cam/ir", "rtsp://a:p%40ss@cam/ir"),
        ("rtsp://a:p@s/s#1%@cam/ir", "rtsp://a:p%40s%2Fs%231%25@cam/ir"),
        ("rtsp://a:123/4@cam/ir", "rtsp://a:123%2F4@cam/ir"),
        ("http://a:b@10.0.0.2:81/v?to=me@home", "http://a:b@10.0.0.2:81/v?to=me@home"),
        ("rtmp://relay/live/x?listen=0", "rtmp://relay/live/x?listen=0"),
    ],
)
def test_what_is_dialled(typed, opened):
    address = parse_address(typed)
    assert (address.listens, address.url) == (False, opened)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("srt://relay:9000?passphrase=hunter2", "MediaMTX"),
        ("rstp://a:hunter2@cam/ir", "did you mean 'rt"),
        ("rtsp://a:hunter2/ir", "HOST:PORT"),
        ("rtsp://a:hunter2@/ir", "name the server"),
        ("udp://0.0.0.0", "name the port"),
        ("udp://:70000", "1 to 65535"),
        ("rtmps://:1935/live/hunter2?listen", "plain rtmp"),
        ("http://cam/a\r\nb", "line break"),
        ("file:///clip.mp4", "by its path"),
    ],
)
def test_mistakes_are_named_without_the_password(url, words):
    with pytest.raises(UsageError, match=words) as raised:
        parse_address(url)
    assert "hunter2" not in str(raised.value)
