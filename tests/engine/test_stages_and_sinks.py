import itertools
import re
import subprocess
import sys
import threading
import time
import types
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pytest

import streamer
from streamer import meta
from streamer.engine import head_start, sinks, stages
from streamer.engine.engine import Engine
from streamer.engine.settings import SharedSettings, StreamSettings, picture_settings
from streamer.engine.stages.picture import PictureStage
from streamer.engine.stream import _warm_up_stages
from streamer.errors import UsageError
from tests.engine.test_pipeline import through
from tests.support import free_endpoint, wait_until

DOCS = Path(__file__).parents[2] / "docs"
CALIBRATED = {"scale": 0.01, "offset": -273.15}


def scene(hot=False):
    counts = np.random.default_rng(0).integers(29300, 29330, (48, 64), np.uint16)
    counts[5, 6] = 37315 if hot else 29315
    return counts


def add_from_the_manual(monkeypatch, package, module):
    """Makes the manual's example a module of the package, and returns its line for the table."""
    page = (DOCS / "architecture.md").read_text("utf-8")
    code, line = re.findall(r"```python\n(.*?)```", page.split(f"/{module}.py`")[1], re.DOTALL)[:2]
    made = types.ModuleType(f"{package.__name__}.{module}")
    exec(code, made.__dict__)
    monkeypatch.setitem(sys.modules, made.__name__, made)
    ((key, value),) = eval(f"{{{line}}}").items()
    return key, value


def test_the_manuals_stage_and_sink_run_as_printed(monkeypatch, capsys):
    monkeypatch.setitem(stages.STAGES, *add_from_the_manual(monkeypatch, stages, "motion"))
    monkeypatch.setitem(sinks.SINKS, *add_from_the_manual(monkeypatch, sinks, "console"))
    regions = {"pan": {"above": 60}}
    done = through([scene(), scene(), scene(hot=True)], regions=regions, workers=3, **CALIBRATED)
    assert [frame.metrics["motion"] for frame in done] == [0, 0, pytest.approx(8000 / 48 / 64)]
    assert capsys.readouterr().out == "stream: alarm in pan at frame 2\n"


def test_stages_write_the_keys_that_they_declare_and_the_manual_lists_them():
    given = {"regions": {"pan": {"above": 6, "polygon": "0 0 9 0 9 9"}}, "measure": ["ssim"]}
    given["targets"] = True
    of_a_video = streamer.Frame(raw=scene(hot=True), meta={meta.MEDIA_TIME.name: 0.0})
    (frame,) = through([of_a_video], **given, **CALIBRATED)
    settings = picture_settings(given)
    used = [PictureStage(settings, False), *stages.analyses(settings, False)]
    assert len(used) == len(stages.STAGES) + 1
    declared = [pattern for stage in used for pattern in stage.metrics]
    undeclared = [n for n in frame.metrics if not any(fnmatchcase(n, p) for p in declared)]
    assert all(name.endswith("_ms") or name.startswith("dropped") for name in undeclared)
    keys = {meta.STREAM_TIME.name, *(key.name for stage in used for key in stage.meta)}
    assert frame.meta.keys() - {meta.MEDIA_TIME.name, meta.PLAYED_NS.name} == keys
    assert keys <= {key.name for key in (*meta.DERIVED, meta.TARGETS)}
    manual = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    names = [*declared, *(key.name for key in (*meta.DERIVED, *meta.FROM_SOURCE))]
    assert [name for name in names if f"`{name.replace('*', 'NAME')}`" not in manual] == []


@pytest.mark.parametrize("live", [True, False])
def test_a_pipeline_has_regions_alarms_metrics_and_a_recording(tmp_path, live):
    done = []
    with streamer.Pipeline(
        "none",
        publish=None,
        live=live,
        on_frame=done.append,
        regions={"pan": {"width": 8, "above": 45}},
        measure=["ssim"],
        measure_every=1,
        record=tmp_path / "a.mkv",
        flip="vertical",
        **CALIBRATED,
    ) as pipeline:
        for index in range(12):
            pipeline.push(scene(hot=4 <= index < 7))
            wait_until(lambda: len(done) > index)  # noqa: B023
    assert {name: sink.state for name, sink in pipeline.sinks.items()}["recorder"] == "ok"
    with streamer.open_source(tmp_path / "a.mkv") as source:
        recorded = list(source)
    for frames in (done, recorded):
        assert [f.index for f in frames if f.meta["alarms"] == ["pan"]] == [4, 5, 6]
        assert [f.metrics["ssim"] for f in frames] == [pytest.approx(1)] * 12
        assert np.array_equal(frames[5].raw, scene(hot=True)[::-1])


def test_a_pipeline_has_the_clean_up_switches():
    frames = np.random.default_rng(0).normal(8000, 20, (12, 48, 64)).astype(np.uint16)
    plain, calm = (through(frames, range="7800:8200", denoise=on)[-1] for on in (None, True))
    assert calm.image.std() < 0.8 * plain.image.std()


def test_settings_that_a_pipeline_cannot_use_are_refused():
    with pytest.raises(UsageError, match="did you mean 'regions'"):
        through([], regoins={})
    with pytest.raises(UsageError, match="loop is a setting of `streamer run`"):
        through([], loop=True)


def test_further_metrics_do_not_run_the_users_script_again(tmp_path):
    (tmp_path / "script.py").write_text("""
import time, numpy, streamer
print("started", flush=True)
done = []
with streamer.Pipeline("none", publish=None, on_frame=done.append, measure="ssim") as pipeline:
    while not (done and "ssim" in done[-1].metrics):
        pipeline.push(numpy.eye(32, dtype="uint8"))
        time.sleep(0.02)
""")
    result = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, timeout=120
    )
    assert (result.returncode, result.stdout.split(), result.stderr) == (0, [b"started"], b"")


def test_a_callback_fails_alone_and_costs_no_published_frame():
    def choosy(frame):
        if frame.index in (1, 3):
            raise RuntimeError("not this one")

    endpoint = free_endpoint()
    with streamer.subscribe(endpoint, "all", timeout=60) as frames:
        with streamer.Pipeline("none", publish=endpoint, on_frame=choosy) as pipeline:
            wait_until(frames.statuses)
            for index, state in enumerate(("ok", "failing", "ok", "failing")):
                pipeline.push(scene())
                assert next(frames).metrics["dropped"] == 0
                wait_until(lambda: pipeline._stream.delivered > index)  # noqa: B023
                assert pipeline.sinks["on_frame"].state == state
        assert not list(frames) and pipeline.dropped == 0
        told = frames.statuses()["stream"].sinks
    assert str(told["on_frame"]) == "failing (not this one), frames lost: 2"
    assert str(told["zeromq"]) == "ok"


def test_one_warning_names_each_key_that_clashes_and_the_gain_is_not_held(caplog):
    mine = {"run": 7, "range": 1250.5, "gap": 0.3, "shutter": "1/500"}
    frames = [scene() + np.uint16(40 * index) for index in range(8)]
    clashing = through(
        [streamer.Frame(raw=raw, index=i, meta=mine) for i, raw in enumerate(frames)]
    )
    (warning,) = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert all(f"'{key}'" in warning for key in mine)
    assert [f.meta["range"] for f in clashing] == [f.meta["range"] for f in through(frames)]
    kept = {"user_run": 7, "user_range": 1250.5, "user_gap": 0.3, "shutter": "1/500"}
    assert clashing[-1].meta.items() >= kept.items()

    closed = [
        streamer.Frame(raw=raw, meta={"shutter": np.bool_(i)}) for i, raw in enumerate(frames)
    ]
    assert len({tuple(frame.meta["range"]) for frame in through(closed)}) == 1


@pytest.mark.parametrize("live", [True, False])
def test_latency_of_pushed_footage_is_its_time_in_the_pipeline(live):
    done, year = [], 365 * 86400 * 10**9
    with (
        streamer.open_source(Path(__file__).parents[1] / "recording/version-1.mkv") as source,
        streamer.Pipeline("none", publish=None, live=live, on_frame=done.append) as pipeline,
    ):
        frame = next(source)
        pipeline.push(frame)
        pipeline.push(frame.raw, time_ns=frame.time_ns - year)
    assert [f.time_ns for f in done] == [frame.time_ns, frame.time_ns - year]
    assert all(0 < f.metrics["latency_ms"] < 240_000 for f in done)


@pytest.mark.parametrize(("room", "first"), [(1000, 0), (100, 200)])
def test_live_frames_wait_for_kernels_within_a_bound(monkeypatch, room, first):
    compiled, done = threading.Event(), []
    monkeypatch.setattr("streamer.engine.stream._warm_up_stages", lambda *_: compiled.wait())
    monkeypatch.setattr(head_start, "MAX_BYTES", room * (scene().nbytes + 4096))
    settings = {"s": StreamSettings(picture=picture_settings({"enhancer": "none"}))}
    with Engine(
        SharedSettings(publish=None), settings, threading.Event(), on_frame=done.append
    ) as e:
        stream = e.streams["s"]
        stream.report("live")
        for index in range(300):
            frame = streamer.Frame(raw=scene(), index=index)
            stream.timeline.place(frame, None)
            stream.push(frame, wait=False)
        assert stream.state == "starting"
        compiled.set()
        assert e.finish() is None
    assert [frame.index for frame in done] == list(range(first, 300))
    assert done[-1].metrics["dropped"] == stream.dropped == first


@pytest.mark.parametrize("is_stuck", [False, True])
def test_frames_that_waited_for_kernels_go_at_a_followers_pace_for_a_while(monkeypatch, is_stuck):
    compiled, endpoint, picture = threading.Event(), free_endpoint(), {"enhancer": "none"}
    _warm_up_stages(picture_settings(picture), "uint16")
    monkeypatch.setattr("streamer.engine.stream._warm_up_stages", lambda *_: compiled.wait())
    monkeypatch.setattr("streamer.wire.publisher.PATIENCE_SECONDS", 1000)
    if not is_stuck:
        monkeypatch.setattr(head_start, "LEAST_SECONDS", 100)
    raw = np.zeros((256, 256), np.uint16)  # the replay buffer holds 40

    settings = {"s": StreamSettings(picture=picture_settings(picture))}
    shared = SharedSettings(publish=endpoint, replay=8)
    with (
        Engine(shared, settings, threading.Event()) as engine,
        streamer.subscribe(endpoint, "all", raw=True, timeout=20) as frames,
    ):
        stream = engine.streams["s"]
        wait_until(lambda: engine.publisher._senders["s"].replay.slowest(0) is not None)
        for index in range(400):
            frame = streamer.Frame(raw=raw, index=index)
            stream.timeline.place(frame, None)
            stream.push(frame, wait=False)
        compiled.set()
        if is_stuck:
            wait_until(lambda: stream.delivered == 400)
        else:
            wait_until(lambda: stream.delivered)
            time.sleep(1)  # the workers could finish meanwhile
            assert [next(frames).index for _ in range(400)] == list(range(400))
        assert stream.lane.backlog.dropped == 0


def test_an_overloaded_stream_gives_up_the_frames_that_waited_for_kernels(monkeypatch):
    compiled, done, indices = threading.Event(), [], itertools.count()
    monkeypatch.setattr("streamer.engine.stream._warm_up_stages", lambda *_: compiled.wait())

    def push(count):
        for _ in range(count):
            frame = streamer.Frame(raw=scene(), index=next(indices))
            stream.timeline.place(frame, None)
            stream.push(frame, wait=False)

    def take(frame):
        done.append(frame.index)
        push(5 * (len(done) < 40))  # five more come while each one is worked on

    settings = {"s": StreamSettings(picture=picture_settings({"enhancer": "none"}))}
    with Engine(SharedSettings(publish=None), settings, threading.Event(), on_frame=take) as engine:
        stream = engine.streams["s"]
        push(300)
        compiled.set()
        wait_until(lambda: stream.dropped)
        assert engine.finish() is None
    assert len([index for index in done if index < 300]) < 150
