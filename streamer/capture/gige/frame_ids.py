"""Lost frames, from the ids of those that came."""

from typing import NamedTuple

_LAST_SHORT_ID = 0xFFFF  # followed by 1, since 0 is no id. Ids of 64 bits never wrap
_MAX_FPS = 2000


class Arrival(NamedTuple):
    """A frame's id, and its time by the camera's clock and by ours."""

    frame_id: int
    camera_ns: int
    host_ns: int

    def missing_since(self, earlier: "Arrival") -> int:
        """More than any camera makes in the time means that it has begun to count afresh."""
        missing = self.frame_id - earlier.frame_id - 1
        if self.frame_id < earlier.frame_id <= _LAST_SHORT_ID:
            missing += _LAST_SHORT_ID
        # Frames that waited reach us in a burst, and a camera's clock may stand still or be reset.
        elapsed_ns = max(self.camera_ns - earlier.camera_ns, self.host_ns - earlier.host_ns)
        return missing if 0 < missing <= _MAX_FPS * elapsed_ns / 1e9 else 0
