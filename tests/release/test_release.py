"""What worked with the last release still works: each test runs that release beside this tree."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import streamer
from streamer.errors import StreamerError
from tests.capture.files import dji_samples
from tests.recording import footage
from tests.support import free_endpoint, missing, run_streamer, wait_until
from tests.viewer.rigs import Site
from tools.release import COMMIT, release_environment, release_folder

# One group, so that the release's kernels are compiled once.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("release")]

WATCHED = ("--scale", 0.01, "--offset", -273.15, "--region", "pan:x=4,y=4,width=5,above=60")

SUBSCRIBE = """
import sys, streamer
with streamer.subscribe(sys.argv[1], "all", raw=True, timeout=120) as frames:
    print("ready", flush=True)
    got = []
    for f in frames:
        got.append((f.index, int(f.raw.sum()), round(float(f.celsius().max())), f.meta["alarms"]))
        print("joined", flush=True)
    (status,) = frames.statuses().values()
    print([got, [(e.event, e.index) for e in frames.events], status.state, frames.malformed])
"""

FLAGS = """
import json, typer
try:
    from streamer.cli.app import _build_app
except ImportError:
    from streamer.cli import _build_app
print(json.dumps([
    [name, flag, getattr(param, "is_flag", False), param.multiple, param.required]
    for name, command in typer.main.get_command(_build_app("")).commands.items()
    for param in command.params
    for flag in param.opts + param.secondary_opts
]))
"""

CALLS = """
import hashlib, json, sys, numpy, streamer
digest = lambda array: hashlib.sha256(array.tobytes()).hexdigest()
with streamer.open_source("clip.npy", timeout=5, rotate=180, scale=0.01, offset=-273.15) as source:
    frames = list(source)
found = [source.dropped, [digest(frame.celsius()) for frame in frames]]
assert streamer.enhance(frames[0].raw, "auto", strength=1.5, smooth=1).shape == frames[0].raw.shape
for enhancer in ("auto", "tophat", "mabhe:smooth=0.5", lambda picture: 255 - picture):
    done = []
    with streamer.Pipeline(
        enhancer, publish=None, on_frame=done.append, name="a", live=False, workers=2, range=None,
        scale=None, offset=None, key=None, allow=(), insecure=False,
    ) as pipeline:
        for frame in frames:
            pipeline.push(frame, time_ns=None, meta={"mine": 1}, copy=False)
    found += [pipeline.dropped] + [  # the default's pixels are free to improve
        [f.stream, f.index, f.image.shape, f.meta, list(f.metrics)] if enhancer == "auto" else
        [f.stream, f.index, digest(f.image), f.meta, list(f.metrics)]
        + [value for name, value in f.metrics.items() if not name.endswith("_ms")]
        for f in done
    ]
still = streamer.enhance(done[0].image, "mabhe")
found += [digest(still), streamer.measure(done[0].image, still)]
found += [repr(streamer.Frame(stream="s", index=1, time_ns=2, raw=None, metrics={}, meta={}))]
print(json.dumps([streamer.__file__, streamer.__all__, found]))
"""


@pytest.fixture(scope="module")
def old():
    try:
        return release_environment()
    except (OSError, subprocess.CalledProcessError):
        missing(f"git, and commit {COMMIT} in this checkout's history")


@pytest.fixture
def clip(tmp_path):
    """Twenty frames of a drifting slope near 20 °C, with a hot spot in frames 8 to 11."""
    frames = np.random.default_rng(0).integers(29300, 29330, (20, 48, 64), np.uint16)
    frames += (np.arange(64) * np.arange(1, 21)[:, None, None] // 4).astype(np.uint16)
    frames[8:12, 5, 6] = 37315
    np.save(tmp_path / "clip.npy", frames)
    return tmp_path / "clip.npy"


def output_of(program, env, cwd=None):
    command = [sys.executable, "-c", program]
    return json.loads(subprocess.check_output(command, env=env, cwd=cwd, timeout=200))


def test_python_calls_give_the_same_pictures_and_metrics(old, clip):
    (theirs, names, expected), (ours, more_names, found) = (
        output_of(CALLS, e, clip.parent) for e in (old, None)
    )
    assert COMMIT in theirs and COMMIT not in ours
    assert found == expected
    assert set(names) <= set(more_names)


def test_every_flag_is_still_taken_in_the_same_form(old):
    theirs, ours = output_of(FLAGS, old), output_of(FLAGS, None)
    ours += [[*flag[:-1], True] for flag in ours]  # one that was required may become optional
    assert len(theirs) > 100 and [flag for flag in theirs if flag not in ours] == []


@pytest.mark.parametrize("publisher_is_old", [True, False])
def test_either_side_of_the_wire_may_be_the_release(old, processes, clip, publisher_is_old):
    sending, receiving = (old, None) if publisher_is_old else (None, old)
    endpoint, raw = free_endpoint(), np.load(clip)
    subscriber = processes.start(sys.executable, "-c", SUBSCRIBE, endpoint, env=receiving)
    wait_until(lambda: "ready" in subscriber.log())
    flags = ("--enhancer", "none", "--publish", endpoint, "--fps", 0, *WATCHED)
    assert (
        run_streamer(
            "run", clip, *flags, "--record", clip.with_suffix(".mkv"), env=sending
        ).returncode
        == 0
    )
    assert subscriber.wait(60) == 0
    frames = [
        (i, int(raw[i].sum()), round(raw[i].max() / 100 - 273.15), ["pan"] * (8 <= i < 12))
        for i in range(20)
    ]
    events = [("alarm", 8), ("alarm_cleared", 12)]
    assert subscriber.log().splitlines()[-1] == str([frames, events, "ended", 0])


@pytest.mark.parametrize("name", ["clip.npy", "dji.jpg"])
def test_it_gets_frames_and_no_temperatures_from_a_later_calibration(old, processes, clip, name):
    clip.with_name("dji.jpg").write_bytes(dji_samples.iirp())
    source, recording, endpoint = clip.with_name(name), clip.with_suffix(".mkv"), free_endpoint()
    options = {"emissivity": 0.9} | ({"scale": 0.01, "offset": -273.15} if source == clip else {})
    with streamer.open_source(source, **options) as frames:
        expected = [(int(frame.raw.sum()), frame.calibration) for frame in frames]
    listing = "print([(int(frame.raw.sum()), frame.calibration) for frame in frames])"
    program = f"""
import streamer
with streamer.subscribe({endpoint!r}, "all", raw=True, timeout=120) as frames:
    print("ready", flush=True)
    {listing}
"""
    subscriber = processes.start(sys.executable, "-c", program, env=old)
    wait_until(lambda: "ready" in subscriber.log())
    flags = [f"--{key}={value}" for key, value in options.items()]
    flags += ["--enhancer", "none", "--publish", endpoint, "--fps", 0, "--record", recording]
    assert run_streamer("run", source, *flags, "--compact").returncode == 0
    assert subscriber.wait(60) == 0
    program = f"import streamer; frames = streamer.open_source({str(recording)!r}); {listing}"
    stored = subprocess.check_output([sys.executable, "-c", program], env=old, cwd=clip.parent)
    uncalibrated = str([(total, None) for total, _ in expected])
    assert subscriber.log().splitlines()[-1] == stored.decode().strip() == uncalibrated
    assert [(frame.raw.sum(), frame.calibration) for frame in footage.read(recording)] == expected


def test_its_subscriber_takes_alarms_on_targets(old, processes):
    endpoint, ids = free_endpoint(), [(), (1,), (1, 2), (1, 2)]
    subscriber = processes.start(sys.executable, "-c", SUBSCRIBE, endpoint, env=old)
    wait_until(lambda: "ready" in subscriber.log())
    given = {"regions": {"all": {"target": True}}, "scale": 1, "offset": 0}
    with streamer.Pipeline("none", publish=endpoint, live=False, **given) as pipeline:
        for each in ids:
            found = [{"id": id, "x": 1, "y": 1, "width": 1, "height": 1, "score": 2} for id in each]
            pipeline.push(np.ones((8, 8), np.uint16), meta={"targets": found})
            wait_until(lambda: "joined" in subscriber.log())  # events are not replayed
    assert subscriber.wait(60) == 0
    frames = [(index, 64, 1, ["all"] * bool(each)) for index, each in enumerate(ids)]
    events = [("alarm", 1), ("alarm", 2)]
    assert subscriber.log().splitlines()[-1] == str([frames, events, "ended", 0])


def test_asking_it_for_a_later_form_gives_a_message(old, processes, clip):
    endpoint = free_endpoint()
    processes.streamer("run", clip, "--loop", "--enhancer", "none", "--publish", endpoint, env=old)
    for form, mode in [("compress", "latest"), ("compress", "all"), ("video", "all")]:
        with streamer.subscribe(endpoint, mode, timeout=120, **{form: True}) as frames:
            with pytest.raises(StreamerError, match=f"older release.*leave out --{form}"):
                next(frames)
            assert "bad_requests" not in frames.statuses()["clip"].faults


def test_its_recordings_open_whole(old, clip):
    for name, *flags in [("counts.mkv",), ("picture.mkv", "--no-raw", "--palette", "iron")]:
        path = clip.with_name(name)
        flags = ("--enhancer", "none", *WATCHED, *flags)
        assert run_streamer("enhance", clip, "-o", path, *flags, env=old).returncode == 0
        with streamer.open_source(path) as source:
            frames = list(source)
        assert [f.index for f in frames if f.meta["alarms"]] == [8, 9, 10, 11]
        assert len(frames) == 20 and frames[9].metrics["pan.max_c"] == 100
    with streamer.open_source(clip.with_name("counts.mkv")) as source:
        assert np.array_equal([frame.raw for frame in source], np.load(clip))


def test_it_reads_our_compact_recordings_and_refuses_those_it_would_misread(old, tmp_path):
    forms = [{"compact": True}, {"raw": False}, {}]
    forms += [{"compact": True, "tolerance": "9counts"}, {"compact": True, "raw_every": 1}]
    for number, options in enumerate(forms):
        footage.record(tmp_path / f"{number}.mkv", footage.clip(3), **options)
    program = """
import json, streamer
def sums(number):
    try:
        return [int(frame.raw.sum()) for frame in streamer.open_source(f"{number}.mkv")]
    except streamer.StreamerError as error:
        return str(error)
print(json.dumps([sums(number) for number in range(5)]))
"""
    compact, picture, *refused = output_of(program, old, tmp_path)
    assert compact == [footage.counts(index).sum() for index in range(3)] and len(picture) == 3
    assert all("upgrade thermal-streamer" in message for message in refused)


def test_its_pipeline_files_give_the_same_settings(old, tmp_path):
    program = f"""
import glob, msgspec, os
os.environ["YARD_PASSWORD"] = "secret"
from streamer.engine.pipeline_file import load_run
files = sorted(glob.glob({str(release_folder() / "pipelines" / "*.toml")!r}))
print(msgspec.json.encode([load_run(file, {{}}) for file in files]).decode())
"""

    def holds(ours, theirs):
        if isinstance(theirs, dict):
            if ours.get("rtsp_transport", "") is None:  # unnamed: TCP as before, and then UDP
                ours["rtsp_transport"] = "tcp"
            return all(holds(ours[key], value) for key, value in theirs.items())
        if isinstance(theirs, list):
            return all(holds(*pair) for pair in zip(ours, theirs, strict=True))
        return ours == theirs

    theirs = output_of(program, old)
    assert len(theirs) == 4 and holds(output_of(program, None), theirs)


def test_its_routes_answer_alike_and_its_page_steers_our_publisher(old, processes, clip):
    endpoint, sites = free_endpoint(), (Site(), Site())
    flags = ("--enhancer", "none", "--loop", "--allow-control", *WATCHED)
    processes.streamer("run", clip, "--publish", endpoint, *flags)
    answers = []
    for site, env in zip(sites, (old, os.environ), strict=True):
        processes.streamer("view", endpoint, "--http", f"127.0.0.1:{site.port}", env=env)
        site.wait_for("ok")
        routes = ("/", "/snapshot.jpg", "/snapshot.png?stream=clip&palette=iron", "/metrics")
        got = [site.get(route) for route in routes] + [site.get("/stream.mjpg", method="HEAD")]
        answers.append({(n, a.status, a.headers["Content-Type"]) for n, a in enumerate(got)})
        for family in text_string_to_metric_families(got[3].text):
            answers[-1] |= {(sample.name, *sorted(sample.labels)) for sample in family.samples}
    assert answers[0] <= answers[1] and len(answers[0]) > 15

    steer = f"""
import streamer
with streamer.subscribe({endpoint!r}, timeout=60) as frames:
    next(frames)
    frames.change("clip", range="20:40C")
    print(next(f.meta["range"] for f in frames if round(f.meta["range"][1]) == 31315))
"""
    assert output_of(steer, old) == pytest.approx([29315, 31315])
