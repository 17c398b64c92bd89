import csv
import json
import threading

import numpy as np
import pytest

import streamer
from streamer.engine.pipeline_file import load_run
from streamer.engine.sinks import metrics
from streamer.engine.sinks.metrics_log import MetricsLog
from streamer.errors import StreamerError, UsageError
from tests.support import free_endpoint, not_on_windows, run_streamer, wait_until

RAW = np.arange(2000, 2000 + 12 * 16, dtype=np.uint16).reshape(12, 16)


@pytest.fixture(autouse=True)
def quick_writes(monkeypatch):
    monkeypatch.setattr(metrics, "WRITE_SECONDS", 0.01)


def logging_to(path, **settings):
    return streamer.Pipeline("none", publish=None, live=False, metrics=path, **settings)


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_rows_appear_as_it_goes_with_a_late_position_and_a_second_run_adds_to_them(tmp_path):
    path, settings = tmp_path / "m.csv", {"scale": 0.01, "offset": 0, "regions": {"=Tür": {}}}
    with logging_to(path, name="@gate", **settings) as pipeline:
        pipeline.push(RAW, time_ns=1_700_000_000_500_000_000)
        (row,) = wait_until(lambda: path.exists() and rows(path))
        pipeline.push(RAW, meta={"position": {"latitude": -3.5, "longitude": 8}})
        assert pipeline.sinks["metrics"].state == "ok"
    assert (row["stream"], row["time"]) == ("'@gate", "2023-11-14T22:13:20.500000Z")
    assert row["'=Tür.max_c"] == "21.91"
    with logging_to(path, **settings) as pipeline:
        pipeline.push(RAW)
    assert [(r["index"], r["latitude"]) for r in rows(path)] == [
        ("0", ""),
        ("1", "-3.5"),
        ("0", ""),
    ]
    with logging_to(path, overwrite=True) as pipeline:
        pipeline.push(RAW)
    assert len(rows(path)) == 1 and [*tmp_path.iterdir()] == [path]


def test_a_rate_of_rise_has_its_column_before_it_has_a_value(tmp_path):
    path = tmp_path / "m.csv"
    with logging_to(path, regions={"all": {"rise": 5, "rise_window": 0.2}}) as pipeline:
        pipeline.push(RAW)
        wait_until(lambda: path.exists() and rows(path))
        for _ in range(12):
            pipeline.push(RAW)
    assert float(rows(path)[12]["all.rise"]) == 0


def test_new_columns_go_on_in_a_new_file_and_a_moved_file_is_begun_again(tmp_path):
    path = tmp_path / "m.csv"
    file = MetricsLog(path, [], overwrite=False)
    file.append([{"stream": "a", "index": 0}])
    path.rename(tmp_path / "old")
    file.append([{"stream": "a", "index": 1}])
    file.append([{"stream": "a", "index": 2, "max_c": 3}])
    assert rows(path) == [{"stream": "a", "index": "1"}]
    assert rows(*tmp_path.glob("m-*Z.csv")) == [{"stream": "a", "index": "2", "max_c": "3"}]


def test_somebody_elses_file_is_left_alone(tmp_path):
    (tmp_path / "m.csv").write_text("a,b\n")
    for name, complaint in (("m.csv", "overwrite"), ("m.txt", ".jsonl"), ("x/m.csv", "no folder")):
        with pytest.raises(UsageError, match=complaint):
            logging_to(tmp_path / name)
    assert (tmp_path / "m.csv").read_text() == "a,b\n"


@pytest.mark.parametrize("recovers", [True, False])
@not_on_windows("cannot limit the size of files")
def test_a_full_disk_shows_keeps_whole_rows_and_counts_the_loss(tmp_path, monkeypatch, recovers):
    import resource

    monkeypatch.setattr(metrics, "MAX_WAITING_VALUES", 500)
    path, done = tmp_path / "m.jsonl", []
    pipeline = logging_to(path, on_frame=done.append)
    pipeline.push(RAW)
    size = wait_until(lambda: path.exists() and path.stat().st_size)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    monkeypatch.setattr(metrics.log, "disabled", True)  # its file would be limited too
    resource.setrlimit(resource.RLIMIT_FSIZE, (size + 20, limits[1]))
    try:
        for _ in range(59):
            pipeline.push(RAW)
        wait_until(lambda: len(done) == 60 and "disk is full" in pipeline.sinks["metrics"].reason)
        if not recovers:
            with pytest.raises(StreamerError, match=r"disk is full.*rows lost: 59"):
                pipeline.close()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    if recovers:
        wait_until(lambda: pipeline.sinks["metrics"].state == "ok")
        pipeline.close()
    indices = [json.loads(line)["index"] for line in path.read_text().splitlines()]
    assert indices == list(range(60 - pipeline.sinks["metrics"].lost))
    assert 1 < len(indices) < 60 if recovers else indices == [0]


def test_a_disk_that_hangs_delays_no_frame(tmp_path, monkeypatch):
    answers, append, done = threading.Event(), MetricsLog.append, []
    monkeypatch.setattr(MetricsLog, "append", lambda *args: answers.wait() and append(*args))
    monkeypatch.setattr(metrics, "_STUCK_SECONDS", 0.05)
    with logging_to(tmp_path / "m.csv", on_frame=done.append) as pipeline:
        for _ in range(20):
            pipeline.push(RAW)
        wait_until(lambda: len(done) == 20 and "not answer" in pipeline.sinks["metrics"].reason)
        answers.set()
        wait_until(lambda: len(list(tmp_path.iterdir())) and len(rows(tmp_path / "m.csv")) == 20)


def test_a_pipeline_file_gives_each_stream_a_log_beside_it_and_the_flag_overrides_it(tmp_path):
    np.save(tmp_path / "a.npy", np.stack([RAW] * 5))
    file = tmp_path / "site.toml"
    file.write_text('source = "a.npy"\nmetrics = "m.csv"\n[streams.gate]\n[streams.yard]\n')
    assert load_run(str(file), {})[1][0].play.metrics == str(tmp_path / "m.csv")
    flags = "--enhancer", "none", "--fps", 0, "--publish", free_endpoint()
    result = run_streamer("run", file, "--metrics", tmp_path / "n.csv", *flags)
    assert result.returncode == 0, result.stderr
    for name in ("gate", "yard"):
        found = [(row["stream"], int(row["index"])) for row in rows(tmp_path / f"n-{name}.csv")]
        assert found == [(name, index) for index in range(5)]
