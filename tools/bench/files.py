"""How fast files and the demo give frames, beside OpenCV; and how fast they seek, beside PyAV."""

import dataclasses
import itertools
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import av
import cv2

import streamer
from streamer.capture import make_source
from streamer.capture.footage import Footage, Mark
from streamer.capture.options import SourceOptions
from streamer.frame import Frame, Image
from streamer.recording import notes
from streamer.recording.continuity import Place
from streamer.recording.encoder import Encoder, layout_of
from streamer.recording.options import RecordOptions
from streamer.recording.output import OutputFile, container_for
from streamer.recording.thinning import Thinner
from tools.bench.common import (
    argument_parser,
    as_uint8,
    as_uint16,
    load_frames,
    paired_medians,
    print_table,
)

_SEGMENTS_A_DAY = 144


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="of the recording to seek in")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)  # of thinned counts, at each opening
    frames = [as_uint16(frame) for frame in load_frames(arguments.data)]
    cv2.setNumThreads(0)
    rows: list[tuple[str, float, object]] = []
    for name, suffix in (("16-bit PNG", ".png"), ("16-bit LZW TIFF", ".tif")):
        with tempfile.TemporaryDirectory() as folder:
            paths = [str(Path(folder, f"{number}{suffix}")) for number in range(len(frames))]
            for path, frame in zip(paths, frames, strict=True):
                cv2.imwrite(path, frame)
            rows.append((f"a folder of {name}", *_beside_opencv(folder, paths)))

    start = time.perf_counter()
    demo = iter(make_source("demo"))
    next(demo)
    rows.append(("demo, first frame", 1000 * (time.perf_counter() - start), "–"))
    start = time.perf_counter()
    count = sum(1 for _ in itertools.islice(demo, 900))
    rows.append(("demo, mean of the next 30 s", 1000 * (time.perf_counter() - start) / count, "–"))
    print_table(("Source, 640×512", "ms a frame", "cv2.imread, ms"), rows)
    with tempfile.TemporaryDirectory() as folder:
        header = ("Opening, and reading the last frame", "GB", "ms", "PyAV, ms")
        print_table(header, _seeks(Path(folder), frames, round(60 * arguments.minutes)))


def _seeks(folder: Path, frames: list[Image], seconds: int) -> Iterator[list[object]]:
    """One second of footage is encoded, and written again and again with new notes."""
    second = [
        Frame(raw=raw, image=as_uint8(raw)) for raw in itertools.islice(itertools.cycle(frames), 30)
    ]
    for name, options in (("a.mkv", {}), ("b.mkv", {"raw_every": 1}), ("a.mp4", {})):
        path, last = folder / name, seconds - (1 if options else 1 / 30)
        file = _write(path, second, RecordOptions(**options), range(30 * seconds))
        for state in ("after a crash", "closed"):
            label = f"{path.suffix}{' with --raw-every 1s' * bool(options)}, {state}"
            ours, peer = _ms(_seek, path, last), _ms(_seek_with_pyav, path, last)
            yield [label, file.size / 1e9, ours, peer]
            file.close()
        path.unlink()

    for number in range(_SEGMENTS_A_DAY):  # their length hardly matters, so they are short
        numbers = range(60 * number, 60 * number + 60)
        _write(folder / f"{number}.mkv", second, RecordOptions(raw_every=1), numbers).close()
    end = 2 * _SEGMENTS_A_DAY
    yield [f"{_SEGMENTS_A_DAY} segments", "–", _ms(_seek, folder, end - 1), "–"]
    row = make_source(folder, SourceOptions(track="picture"))
    assert isinstance(row, Footage)
    row.extent()
    slowest = max(_ms(row.frame_at, Mark(end - n / 30)) for n in range(1, 31))
    yield ["once they are open, the slowest picture", "–", slowest, "–"]


def _write(path: Path, second: list[Frame], options: RecordOptions, numbers: range) -> OutputFile:
    noted = container_for(path).noted
    encoder = Encoder(layout_of(second[0], noted, options), second[0], options, noted=False)
    samples = [encoder.encode(frame, Place(n, n / 30)) for n, frame in enumerate(second)]
    encoder.close()
    file, thinner = OutputFile(path, encoder.tracks), Thinner(options)
    for number in numbers:
        sample = dataclasses.replace(samples[number % 30], seconds=number / 30)
        if noted:
            note = notes.Note(number=number, seconds=sample.seconds, index=number, time_ns=0)
            picture = notes.attach(note, sample.picture, sample.counts)
            sample = dataclasses.replace(sample, picture=picture)
        thinner.write(file, sample)
    file.flush()
    return file


def _seek(path: Path, seconds: float) -> None:
    with streamer.open_source(path, start=seconds) as frames:
        assert next(frames).index == round(30 * seconds)


def _seek_with_pyav(path: Path, seconds: float) -> None:
    with av.open(path) as container:
        container.seek(round(seconds * av.time_base))
        track = container.streams.video[-1]
        next(frame for frame in container.decode(track) if frame.time >= seconds - 0.01)


def _ms(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return 1000 * (time.perf_counter() - start)


def _beside_opencv(folder: str, paths: list[str]) -> tuple[float, float]:
    frames = itertools.chain.from_iterable(itertools.repeat(make_source(folder)))
    times = paired_medians(
        {
            "ours": lambda _: next(frames),
            "peer": lambda path: cv2.imread(path, cv2.IMREAD_ANYDEPTH),
        },
        paths,
    )
    return times["ours"], times["peer"]


if __name__ == "__main__":
    main()
