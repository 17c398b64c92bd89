import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.capture.files.makers import log, moment, scenes, timed_log
from tests.capture.files.samples import START, counts, read, refusal, write

FRAMES = scenes(8)
NAMES = [f"p{n}" for n in range(768)]


def local(form):
    return lambda n: moment(n).astimezone().strftime(form).split("|")


def days(n):
    return [(datetime.fromtimestamp(START + n / 4) - datetime(1899, 12, 30)) / timedelta(1)]


def prefixed(form):
    return "".join(f"{local(form)(n)[0]} {log([frame])}" for n, frame in enumerate(FRAMES))


def sorted_as_text(names):
    rows = log(FRAMES, lambda n: [START + n / 4], heading=["epoch", *names]).splitlines()
    columns = sorted(zip(*(row.split(",") for row in rows), strict=True))
    return "\n".join(",".join(row) for row in zip(*columns, strict=True))


DATED = {
    "the month's name": log(FRAMES, local("%d-%b-%y %T.%f")),
    "the month's name first": log(FRAMES, local("%B %d, %Y %T.%f"), separator=";"),
    "ctime": log(FRAMES, local("%a %b %d %T %Y")),
    "a spreadsheet's days": log(FRAMES, days, heading=["time", *NAMES]),
    "a time and no separator": prefixed("%F %T.%f"),
    "a logger's prefix": prefixed("[%F %T.%f] frame:"),
    "JSON lines": "".join(
        json.dumps({"time": moment(n).isoformat(), "pixels": frame.tolist()}) + "\n"
        for n, frame in enumerate(FRAMES)
    ),
    "names sorted as text": sorted_as_text(NAMES),
    "numbers sorted as text": sorted_as_text(range(768)),
    "ISO": timed_log(FRAMES),
    "numbered headings": log(FRAMES, local("%F %T.%f"), heading=["timestamp", *range(768)]),
    "whole seconds": log(FRAMES, local("%F %T")),
    "date and time apart": log(FRAMES, local("%d.%m.%Y|%T,%f"), separator=";", mark=","),
    "American": log(FRAMES, local("%m/%d/%Y %I:%M:%S.%f %p"), separator="\t"),
    "spaces": log(FRAMES, local("%F %T.%f"), separator=" "),
    "as in a file name": log(FRAMES, local("%Y%m%d_%H%M%S_%f")),
    "epoch": log(FRAMES, lambda n: [START + n / 4], lambda n: [""]),
    "epoch last, and a label": log(FRAMES, after=lambda n: [START * 1000 + 250 * n, "sitting"]),
    "other readings": "Hall 2\n\n"
    + log(
        FRAMES,
        lambda n: [n, START + n / 4, 24.5],
        lambda n: [31.0],
        ["frame", "time", "ambient", *NAMES, "max"],
    ),
    "a list in a cell": "".join(
        f'{moment(n).isoformat()},"{frame.ravel().tolist()}"\n' for n, frame in enumerate(FRAMES)
    ),
    "restarted": log(FRAMES[:4], lambda n: [START + n / 4], heading=["t", *NAMES])
    + "MLX90640 found at address 0x33\n"
    + log(FRAMES[4:], lambda n: [START + 1 + n / 4], heading=["t", *NAMES]),
    "fahrenheit": "Unit: °F\n" + timed_log(FRAMES * 1.8 + 32),
}
UNDATED = {
    "millis": log(FRAMES, lambda n: [900 + 250 * n], heading=["millis", *NAMES]),
    "grouped millis": log(FRAMES, lambda n: [f'"{900 + 250 * n:,}"'], heading=["ms", *NAMES]),
    "seconds": log(FRAMES, lambda n: [n / 4], heading=["Time (s)", *NAMES]),
    "serial monitor, past midnight": "".join(
        f"{'23:59:59' if n < 4 else '00:00:00'}.{n % 4 * 250:03} -> {log([frame])}"
        for n, frame in enumerate(FRAMES)
    ),
}


@pytest.fixture
def saved(tmp_path):
    return lambda text: write(tmp_path / "a.csv", text)


def assert_frames(result, expected):
    np.testing.assert_allclose([frame.celsius() for frame in result.frames], expected, atol=0.011)


@pytest.mark.parametrize("form", DATED | UNDATED)
def test_every_form_gives_the_frames_and_their_times(saved, form):
    result = read(saved((DATED | UNDATED)[form]))
    assert_frames(result, FRAMES)
    assert result.meta("media_time") == [n / 4 for n in range(8)]
    times = [START * 10**9 + n * 250_000_000 if form in DATED else 0 for n in range(8)]
    assert ([frame.time_ns for frame in result.frames], result.warnings) == (times, [])


@pytest.mark.parametrize("shape", [(8, 8), (4, 16), (12, 16), (32, 32), (120, 160)])
def test_other_sensors(saved, shape):
    assert_frames(read(saved(timed_log(scenes(3, shape)))), scenes(3, shape))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (log(FRAMES), "each line is taken for a frame of 32×24"),
        (log(FRAMES, lambda n: [START + n], lambda n: [24.5]), "columns 2 to 769"),
        (log(FRAMES, lambda n: [250 * n], heading=["time", *NAMES]), "taken for milliseconds"),
        (log(FRAMES, lambda n: [f"01/02/2024 10:00:0{n}"]), "the day could be the month"),
        (log(FRAMES, lambda n: ["noon"], heading=["time", *NAMES]), "times cannot be read"),
    ],
    ids=range(5),
)
def test_what_is_inferred_is_said(saved, text, words):
    result = read(saved(text))
    assert_frames(result, FRAMES)
    assert words in result.warnings[0]


def test_a_size_that_the_user_gives(saved):
    assert_frames(read(saved(log(scenes(3, (5, 7)))), frame_size="7x5"), scenes(3, (5, 7)))
    assert read(saved(log(FRAMES)), frame_size="768x8").raw.shape == (1, 8, 768)
    flat = log(np.full((3, 5, 7), 20), after=lambda n: [20])
    assert "unclear which 35" in refusal(saved(flat), frame_size="7x5")


def test_damaged_lines_are_lost_frames(saved):
    lines = timed_log(FRAMES).splitlines()
    lines[2], lines[4], lines[7] = lines[2][:2000], lines[4].replace(",2", ",x", 1), lines[7][:60]
    result = read(saved("\n".join(lines)))
    assert (result.indices, result.source.dropped) == ([0, 1, 3, 5, 6], 3)
    assert "line 3: it has" in result.warnings[0] and "line 5: 'x" in result.warnings[1]


@pytest.mark.parametrize("shape", [(48, 64), (40, 64), (256, 192), (50, 192), (50, 768)])
@pytest.mark.parametrize("scene", ["smooth", "noise", "panels"])
def test_a_picture_is_never_taken_for_a_log(saved, shape, scene):
    noise = np.random.default_rng(0).normal(20, 0.1, shape)
    period = {64: 8, 192: 16, 768: 32}[shape[1]]
    panels = noise + 5 * (np.arange(shape[1]) % period > period / 2)
    picture = {"smooth": counts(shape=shape) / 500, "noise": noise, "panels": panels}[scene]
    for before in (lambda n: [], lambda n: [n]):
        assert_frames(read(saved(log(picture, before))), [picture])
