import csv
import importlib.util
import json
import signal
import sys

import av
import cv2
import numpy as np
import psutil
import pytest
import tifffile

import streamer
from streamer.frame import Frame
from streamer.recording.video_file import VideoWriter
from tests.support import free_port, missing, run_streamer, wait_until


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    (tmp_path / "in").mkdir()


def footage(frames, seed=0, dtype=np.uint16):
    base = 7000 if dtype == np.uint16 else 50
    return (base + np.random.default_rng(seed).integers(0, 150, (frames, 33, 47))).astype(dtype)


def enhance(*args, code=0):
    result = run_streamer("enhance", *args)
    assert result.returncode == code and "Traceback" not in result.stderr, result.stderr
    return result.stderr


def read(path):
    return cv2.imread(str(path), cv2.IMREAD_UNCHANGED)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_recording_under_way_is_never_replaced(tmp_path):
    frames = footage(6)
    np.save("a.npy", frames[:2])
    with streamer.Pipeline("none", publish=None, live=False, record="b.mkv") as pipeline:
        pipeline.push(frames[0])
        wait_until(lambda: (tmp_path / "b.mkv").exists() and (tmp_path / "b.mkv").stat().st_size)
        assert "a recorder is writing" in enhance("a.npy", "-o", "b.mkv", "--overwrite", code=2)
        for raw in frames[1:]:
            pipeline.push(raw)
    with streamer.open_source("b.mkv") as source:
        assert np.array_equal([frame.raw for frame in source], frames)


def test_an_image_equals_the_api_and_is_never_overwritten_unasked(tmp_path):
    image = footage(1, dtype=np.uint8)[0]
    cv2.imwrite("a.png", image)
    enhance("a.png", "-o", "b.png", "--enhancer", "tophat:scales=3")
    expected = streamer.enhance(image, "tophat", scales=3)
    assert np.array_equal(read("b.png"), expected)
    assert "--overwrite" in enhance("a.png", "-o", "b.png", "--enhancer", "none", code=2)
    assert "is an input" in enhance("a.png", "-o", "a.png", "--overwrite", code=2)
    assert np.array_equal(read("b.png"), expected)
    enhance("a.png", "-o", "b.png", "--enhancer", "none", "--overwrite", "--palette", "black-hot")
    assert np.array_equal(read("b.png"), 255 - image)


def test_targets_are_exported_from_a_batch_and_survive_a_cut(tmp_path):
    def rows(name):
        return list(csv.DictReader((tmp_path / name).read_text().splitlines()))

    raw = np.random.default_rng(0).normal(7000, 5, (20, 64, 96))
    np.save("in/empty.npy", raw.astype(np.uint16))
    down, across = np.ogrid[:64, :96]
    raw += [600 * np.exp(-((down - 20) ** 2 + (across - 30 - n) ** 2) / 4) for n in range(20)]
    np.save("in/=bird.npy", raw.astype(np.uint16))
    flags = ("--enhancer", "none", "--scale", 0.01, "--offset", -50, "--fps", 10)
    enhance("in", "-o", "out/", "--targets-file", "all.csv", *flags)
    found = rows("all.csv")
    assert {(row["file"], row["id"]) for row in found} == {("'=bird.npy", "1")}
    assert len(found) > 12 and found[-1]["seconds"] == "1.9"
    for row in found:
        assert 0 <= 30 + int(row["index"]) - int(row["x"]) < int(row["width"])
        assert float(row["max_c"]) == pytest.approx(26, abs=0.3)
    enhance("out/=bird.mkv", "--start", 1, "--enhancer", "none", "-o", "cut.mkv")
    enhance("cut.mkv", "--enhancer", "none", "--targets-file", "cut.csv")
    kept = [[*row.values()][4:] for row in rows("cut.csv")]
    assert kept == [[*row.values()][4:] for row in found[-10:]]


def test_video_is_the_same_for_any_worker_count_and_keeps_the_counts(tmp_path):
    np.save("a.npy", footage(12))
    for workers in (1, 3):
        enhance("a.npy", "-o", f"{workers}.mkv", "--workers", workers, "--fps", 10)
    assert (tmp_path / "1.mkv").read_bytes() == (tmp_path / "3.mkv").read_bytes()
    with streamer.open_source("1.mkv") as frames:
        assert np.array_equal([frame.raw for frame in frames], footage(12))
    enhance("1.mkv", "-o", "b.mp4", "--enhancer", "none")
    with av.open("b.mp4") as video:
        assert [frame.time for frame in video.decode()] == pytest.approx(np.arange(12) / 10)


def test_frames_to_a_folder_are_viewable_and_measured(tmp_path):
    np.save("=a.npy", footage(3))
    enhance("=a.npy", "-o", "out", "--enhancer", "none", "--metrics", "m.csv", "--measure", "ssim")
    assert sorted(contents(tmp_path / "out")) == [f"=a_00000{index}.png" for index in range(3)]
    picture = read("out/=a_000002.png")
    assert picture.dtype == np.uint8 and 100 < picture.mean() < 156
    with open("m.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["file"], row["index"]) for row in rows] == [("'=a.npy", str(i)) for i in range(3)]
    assert float(rows[2]["sd"]) == pytest.approx(picture.std()) and float(rows[2]["ssim"]) == 1
    enhance("=a.npy", "-o", "b.tif", "--enhancer", "none", "--metrics", "m.jsonl")
    assert np.array_equal(tifffile.imread("b.tif")[2], picture)
    assert json.loads((tmp_path / "m.jsonl").read_text().splitlines()[0])["psnr"] is None


def test_frames_left_from_longer_footage_are_pointed_out():
    np.save("a.npy", footage(3))
    enhance("a.npy", "-o", "out", "--enhancer", "none")
    again = enhance("a.npy", "-o", "out", "--enhancer", "none", "--frames", 1, "--overwrite")
    assert "2 image(s) of an earlier run remain, from a_000001.png on" in again


def test_counts_and_temperatures_are_exported_exactly():
    counts = footage(2)
    np.save("a.npy", counts)
    enhance("a.npy", "-o", "counts/", "--export", "counts")
    assert np.array_equal(read("counts/a_000001.png"), counts[1])
    enhance("a.npy", "-o", "t.tiff", "--export", "celsius", "--scale", 0.04, "--offset", -273.15)
    celsius = tifffile.imread("t.tiff")
    assert celsius.dtype == np.float32 and celsius == pytest.approx(
        counts * 0.04 - 273.15, abs=1e-4
    )
    assert "no temperature calibration" in enhance(
        "a.npy", "-o", "u.tif", "--export", "celsius", code=2
    )


def test_stacks_are_exported_one_for_each_piece_of_footage():
    np.save("in/a.npy", footage(3))
    np.save("in/still.npy", footage(1)[0])
    enhance("in", "-o", "out", "--export", "counts", "--format", "npy")
    assert np.array_equal(np.load("out/a.npy"), footage(3))
    assert np.array_equal(np.load("out/still.npy"), footage(1)[0])
    enhance("in", "-o", "all.npy", "--export", "celsius", "--scale", 0.04, "--offset", -273.15)
    expected = np.concatenate([footage(3), footage(1)]) * 0.04 - 273.15
    assert np.load("all.npy") == pytest.approx(expected, abs=1e-4)


def test_metrics_alone_have_time_and_position_and_outlive_a_bad_file(tmp_path):
    with VideoWriter("in/a.mkv") as video:
        for index, raw in enumerate(footage(2)):
            meta = {"position": {"latitude": 1.5, "longitude": -2.5}} if index else {}
            time_ns, image = (1_700_000_000 + index) * 10**9, raw.astype(np.uint8)
            video.write(Frame(index=index, time_ns=time_ns, raw=raw, image=image, meta=meta))
    cv2.imwrite("in/b.png", footage(1)[0])
    (tmp_path / "in/bad.png").write_text("no picture")
    command = "in", "--metrics", "m.csv", "--enhancer", "none"
    assert "3 frames measured" in enhance(*command, code=1)
    with open("m.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:4] == ["file", "index", "seconds", "time_ns"]
    assert [(row["file"], row["time"], row["longitude"]) for row in rows] == [
        ("a.mkv", "2023-11-14T22:13:20.000000Z", ""),
        ("a.mkv", "2023-11-14T22:13:21.000000Z", "-2.5"),
        ("b.png", "", ""),
    ]
    assert {path.name for path in tmp_path.iterdir()} - {"state"} == {"in", "m.csv"}
    assert "already exists" in enhance(*command, code=2)


def test_numbered_frames_share_their_gain_and_other_stills_do_not():
    frames = footage(4) + np.arange(0, 20, 5, np.uint16)[:, None, None]
    np.save("all.npy", frames)
    for index, frame in enumerate(frames):
        cv2.imwrite(f"in/f{index + 8}.png", frame)
    for source, output, *flags in (
        ("all.npy", "video"),
        ("in", "together"),
        ("in", "apart", "--no-sequence"),
    ):
        enhance(source, "-o", output, "--enhancer", "none", *flags)
    assert np.array_equal(read("together/f11.png"), read("video/all_000003.png"))
    assert not np.array_equal(read("together/f11.png"), read("apart/f11.png"))


def test_a_batch_survives_a_bad_file_and_a_second_run_does_only_what_is_left(tmp_path):
    for seed, name in enumerate("abc"):
        np.save(f"in/{name}.npy", footage(5, seed))
    np.save("in/a.png.npy", footage(1))
    (tmp_path / "in/bad.mp4").write_bytes(np.random.default_rng(0).bytes(3000))
    command = ("in", "-o", "out", "--enhancer", "none")
    assert "bad.mp4" in enhance(*command, code=1)
    first = contents(tmp_path / "out")
    assert sorted(first) == ["a.mkv", "a.png.png", "b.mkv", "c.mkv"]

    (tmp_path / "in/bad.mp4").unlink()
    (tmp_path / "out/b.mkv").unlink()
    written = (tmp_path / "out/a.mkv").stat().st_mtime_ns
    assert "skipped 3" in enhance(*command)
    assert contents(tmp_path / "out") == first
    assert (tmp_path / "out/a.mkv").stat().st_mtime_ns == written
    assert "--overwrite" in enhance("in", "-o", "out", "--enhancer", "he", code=2)
    (tmp_path / "out/c.mkv").write_text("the user's own")
    assert "c.mkv already exists" in enhance(*command, code=2)


def test_inputs_of_one_name_get_different_outputs(tmp_path):
    for name in ("day/a.png", "day/a.tif", "night/a.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        cv2.imwrite(name, footage(1)[0])
    enhance("day", "night", "-o", "out", "--enhancer", "none")
    assert sorted(contents(tmp_path / "out")) == ["day_a_png.png", "day_a_tif.png", "night_a.png"]


@pytest.mark.parametrize(
    ("args", "code", "complaint"),
    [
        (["gone.png", "-o", "b.png"], 1, "no such file"),
        (["a.npy", "-o", "b.avi"], 2, "choose from mkv, mp4"),
        (["a.npy", "-o", "b.png", "--enhancer", "none"], 2, "more than one frame"),
        (["a.npy", "-o", "b.jpg", "--export", "counts"], 2, "cannot write counts"),
        (["a.npy", "-o", "b", "--metrics", "m.txt"], 2, ".csv or .jsonl"),
        (["a.npy"], 2, "there is nothing to write"),
        (["a.npy", "-o", "b.npy", "--export", "counts", "--overlay", "all"], 2, "never on counts"),
        (["demo", "-o", "b.mp4"], 2, "--frames"),
        (["camera", "-o", "b.mp4"], 2, "--record"),
    ],
)
def test_a_mistake_leaves_nothing_behind(tmp_path, args, code, complaint):
    np.save("a.npy", footage(3))
    assert complaint in enhance(*args, code=code).splitlines()[-1]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.npy", "in"]


def test_an_interrupted_conversion_leaves_no_half_output(processes, tmp_path):
    flags = ("--frames", 10**6, "--enhancer", "none")
    process = processes.streamer("enhance", "demo", "-o", "in/a.mp4", *flags)
    wait_until(lambda: list(tmp_path.glob("in/.partial*/*/a.mp4")), 120)
    assert not (tmp_path / "in/a.mp4").exists()
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 1 and list((tmp_path / "in").iterdir()) == []


@pytest.mark.slow
def test_a_cluster_gives_the_same_outputs_despite_a_bad_file_and_a_killed_worker(
    processes, tmp_path
):
    if not importlib.util.find_spec("distributed"):
        missing("the cluster extra")
    for seed in range(6):
        np.save(f"in/clip-{seed}.npy", footage(400, seed))
    (tmp_path / "in/bad.mp4").write_bytes(np.random.default_rng(0).bytes(3000))
    flags = ("--enhancer", "mabhe")
    enhance("in", "-o", "here", *flags, "--metrics", "here.csv", code=1)

    address = f"tcp://127.0.0.1:{free_port()}"
    dask = (sys.executable, "-m", "dask")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    processes.start(*dask, "scheduler", *local, "--port", address.rpartition(":")[2])
    workers = [
        processes.start(*dask, "worker", address, *local, "--nthreads", 1, "--no-nanny", cwd="/")
        for _ in range(2)
    ]
    wait_until(lambda: all("Registered to" in worker.log() for worker in workers), 120)
    command = ("enhance", "in", "-o", "there", *flags, "--scheduler", address)
    client = processes.streamer(*command, "--metrics", "there.csv")
    victim = psutil.Process(workers[0].pid)
    wait_until(lambda: any(file.path.endswith(".mkv") for file in victim.open_files()), 120)
    victim.kill()
    assert client.wait(180) == 1 and "1 input(s) failed" in client.log()
    assert contents(tmp_path / "there") == contents(tmp_path / "here")
    assert (tmp_path / "there.csv").read_text() == (tmp_path / "here.csv").read_text()
    assert "skipped 6" in run_streamer(*command).stderr


def test_rows_tell_apart_inputs_that_share_a_name(tmp_path):
    names = ["100/a.png", "100/b.npy", "100/c.png", "101/a.png", "101/b.npy"]
    for name in names:
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        np.save(path, footage(2)) if name.endswith("npy") else cv2.imwrite(name, footage(1)[0])
    enhance(*names, "--enhancer", "none", "--metrics", "m.jsonl")
    rows = map(json.loads, (tmp_path / "m.jsonl").read_text().splitlines())
    assert {row["file"] for row in rows} == {*names, "c.png"} - {"100/c.png"}
