"""The web viewer: an ordinary subscriber that serves a page, MJPEG, snapshots and metrics."""
