"""One video file from frames that are all at hand, as in converting footage."""

import dataclasses
import os
from pathlib import Path
from typing import Self

import msgspec

from streamer.errors import StreamerError, WriteError
from streamer.frame import Frame
from streamer.palettes import palette
from streamer.recording.continuity import Continuity
from streamer.recording.encoder import Encoder, Layout, layout_of
from streamer.recording.options import RecordOptions
from streamer.recording.output import OutputFile, container_for
from streamer.recording.thinning import Thinner


class VideoWriter:
    """One video file, whose bytes depend on its frames alone. It replaces what is at `path`."""

    def __init__(self, path: str | os.PathLike[str], options: RecordOptions | None = None) -> None:
        self.path = Path(path)
        self._options = options or RecordOptions()
        self._noted = container_for(self.path).noted
        palette(self._options.palette)
        self._continuity = Continuity()
        self._thinner = Thinner(self._options)
        self._is_thinned = False
        self._open: tuple[Encoder, OutputFile] | None = None

    def begin_thinned(self, measured: Frame, raw_every: float) -> None:
        """For footage that has counts only that often. `measured` is its first frame with them."""
        every = max(raw_every, self._options.counts_interval or 0)
        self._begin(measured, msgspec.structs.replace(self._options, raw_every=every))
        self._is_thinned = True

    def write(self, frame: Frame) -> None:
        encoder, file = self._open or self._begin(frame, self._options)
        layout = self._layout_of(frame)
        if self._is_thinned and frame.raw is None:
            layout = dataclasses.replace(layout, depth=file.tracks.layout.depth)
        if layout != file.tracks.layout:
            raise StreamerError(
                f"frame {frame.index} is {layout}, but the video began as {file.tracks.layout}; "
                "write images instead, or one video for each size"
            )
        self._thinner.write(file, encoder.encode(frame, self._continuity.place(frame)))

    def close(self) -> None:
        if self._open:
            encoder, file = self._open
            encoder.close()
            file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _layout_of(self, frame: Frame) -> Layout:
        return layout_of(frame, self._options.raw and self._noted, self._options)

    def _begin(self, frame: Frame, options: RecordOptions) -> tuple[Encoder, OutputFile]:
        encoder = Encoder(self._layout_of(frame), frame, options, self._noted)
        try:
            self._open = encoder, OutputFile(self.path, encoder.tracks, overwrite=True)
        except OSError as error:
            raise WriteError(self.path, error) from None
        return self._open
