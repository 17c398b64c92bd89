"""Video from the network.

    link (its own thread) -> inbox -> decoder (the caller's thread) -> frames

A link only receives, so arrival times are true and the decoder can tell when it is behind.

FFmpeg's readers see that a picture is complete only when the next one starts, which holds RTP
back by one frame and MPEG-TS by two. So we have our own, which end in one `Framer`, and go on
through FFmpeg's where `Progress` shows that ours get nowhere.
"""

from streamer.capture.feeds.address import parse_address
from streamer.capture.feeds.source import FeedSource
from streamer.capture.options import SourceOptions
from streamer.capture.source import Source


def open_feed(url: str, options: SourceOptions) -> Source:
    return FeedSource(url, parse_address(url), options)
