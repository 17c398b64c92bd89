"""Where the aircraft was: from KLV packets in the video, or a DJI subtitle file beside it."""

from streamer.capture.position.track import PositionTrack

__all__ = ["PositionTrack"]
