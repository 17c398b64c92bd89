"""What a recording came to."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(kw_only=True)
class Summary:
    """The account of one stream's recording."""

    files: list[Path] = field(default_factory=list)  # without those that the budget deleted
    frames: int = 0
    size: int = 0  # bytes written
    gaps: int = 0
    lost: int = 0  # frames that were published, but never arrived
    dropped: int = 0  # frames that were captured, but never published
    unwritten: int = 0  # frames that arrived, but could not be written
    restarts: int = 0
    deleted: int = 0  # segments

    def __str__(self) -> str:
        where = ""
        if len(self.files) == 1:
            where = f" to {self.files[0]}"
        elif self.files:
            where = f" to {len(self.files)} files, {self.files[0]} to {self.files[-1].name}"
        parts = [f"recorded {_count(self.frames, 'frame')} ({self.size / 1e6:.1f} MB){where}"]
        if self.gaps:
            parts.append(f"{_count(self.gaps, 'gap')}: {missing(self.lost, self.dropped)}")
        if self.unwritten or not self.gaps:
            parts.append(missing(unwritten=self.unwritten) or "no gaps")
        if self.restarts:
            parts.append(_count(self.restarts, "publisher restart"))
        if self.deleted:
            parts.append(f"{_count(self.deleted, 'old segment')} deleted")
        return "; ".join(parts)


def missing(lost: int = 0, dropped: int = 0, unwritten: int = 0) -> str:
    causes = (
        (lost, "lost on the way"),
        (dropped, "dropped before publishing"),
        (unwritten, "lost to failed writes"),
    )
    return " and ".join(f"{_count(frames, 'frame')} {how}" for frames, how in causes if frames)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
