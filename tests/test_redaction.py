import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.redaction import redact, redact_url


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("rtsp://admin:s3cret@cam:554/ir", "rtsp://***@cam:554/ir"),
        ("RTSP://admin:s@3/c#r?et@cam/ir", "RTSP://***@cam/ir"),
        ("rtsp://me@example.org:s3cret@cam/ir", "rtsp://***@cam/ir"),
        ("https://s3cret@cam/ir", "https://***@cam/ir"),
        ("http://cam/v.cgi?user=a&pwd=s3cret&size=2", "http://cam/v.cgi?user=a&pwd=***&size=2"),
        ("http://cam/v?access_token=s3cret", "http://cam/v?access_token=***"),
        ("http://cam:80/v?pwd=s3@cret", "http://***"),
        ("rtsp://cam/user=admin_password=s3cret_channel=1", "rtsp://cam/user=admin_password=***"),
        ("srt://relay:9000?passphrase=s3cret", "srt://relay:9000?passphrase=***"),
        ("rtmp://relay/live/s3cret", "rtmp://relay/live/***"),
        ("rtmps://a:s3/cret@relay:443/live/s3/cret?x=1", "rtmps://***@relay:443/live/***"),
        ("rtmp://relay/live?s3cret/x", "rtmp://relay/live?***"),
        ("rtmp://:1935/live/s3cret?listen", "rtmp://:1935/live/***?listen"),
        ("failed: 'rtmp://relay/live/s3cret' twice", "failed: 'rtmp://relay/live/***' twice"),
        ("rtsp://a:b@one/x and rtsp://c:d@two/y", "rtsp://***@one/x and rtsp://***@two/y"),
    ],
)
def test_secrets_become_stars(text, shown):
    assert redact(text) == shown
    assert redact(shown) == shown


@pytest.mark.parametrize(
    "text",
    [
        "rtsp://cam:554/ir?channel=2",
        "udp://@:5600",
        "rtp://[::1]:5600",
        "rtmp://0.0.0.0/live?listen",
        "tcp://127.0.0.1:5555",
        "my flights/it's key=3@home.mp4",
    ],
)
def test_the_rest_is_left_alone(text):
    assert redact_url(text) == text


@given(st.text(" \t'\"@:/?#;=%[é", max_size=6), st.sampled_from(["rtsp", "rtmp", "http"]))
def test_no_punctuation_lets_a_password_out(middle, scheme):
    for url in (f"://admin:XX{middle}XX@cam/live/ir", f"://cam:80/ir?password=XX{middle}XX"):
        assert "XX" not in redact_url(scheme + url)
