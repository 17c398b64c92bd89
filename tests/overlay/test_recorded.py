import av
import cv2
import numpy as np
import pytest

import streamer
from streamer.overlay import Overlay
from streamer.recording.options import RecordOptions
from streamer.recording.video_file import VideoWriter
from tests.overlay.test_overlay import ALL, processed, scene
from tests.support import free_endpoint, run_streamer, wait_until


def pictures(path):
    with av.open(str(path)) as video:
        return [frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)]


def difference(a, b):
    return np.abs(np.asarray(a, int) - b).mean()


def test_a_recording_shows_the_overlay_and_keeps_its_counts_and_subscribers_get_none(tmp_path):
    path, done, raws = tmp_path / "a.mkv", [], [scene(161, 121) + n for n in range(3)]
    settings = {"record": path, "overlay": "all", "palette": "iron", "scale": 0.01, "offset": 0}
    with streamer.Pipeline("none", publish=None, live=False, on_frame=done.append, **settings) as p:
        for raw in raws:
            p.push(raw)
    assert np.array_equal(done[0].image, processed(raws[0]).image)
    assert difference(pictures(path), [ALL.draw(frame, "iron") for frame in done]) < 3
    with streamer.open_source(path) as source:
        assert np.array_equal([frame.raw for frame in source], raws)


@pytest.mark.parametrize("size", [(161, 121), (120, 160), (641, 33)])
def test_without_counts_the_picture_is_read_back_at_its_own_size(tmp_path, size):
    frame = processed(scene(*size))
    with VideoWriter(tmp_path / "a.mkv", RecordOptions(raw=False, overlay=["scale,time"])) as video:
        video.write(frame)
    with streamer.open_source(tmp_path / "a.mkv") as source:
        (read,) = source
    with av.open(str(tmp_path / "a.mkv")) as video:
        assert video.metadata["STREAMER_FORMAT"] != "1"  # whose readers would take in the scale
    assert difference(read.raw, frame.image) < 2


def test_enhance_draws_the_same_for_any_worker_count_on_video_and_stills(tmp_path):
    np.save(tmp_path / "a.npy", [scene() + 9 * n for n in range(6)])
    flags = "--enhancer", "none", "--overlay", "all", "--scale", 0.01, "--offset", 0
    for output, workers in (("1.mp4", 1), ("3.mp4", 3), ("stills", 2)):
        command = "enhance", "a.npy", "-o", output, "--workers", workers, *flags
        assert run_streamer(*command, cwd=tmp_path).returncode == 0
    assert (tmp_path / "1.mp4").read_bytes() == (tmp_path / "3.mp4").read_bytes()
    still = cv2.imread(str(tmp_path / "stills/a_000005.png"))[..., ::-1]
    assert still.shape == (536, 768, 3) and difference(pictures(tmp_path / "1.mp4")[5], still) < 3


def test_record_asks_for_the_counts_that_a_measured_scale_needs(tmp_path, processes):
    endpoint, done = free_endpoint(), []
    flags = "-o", tmp_path / "a.mp4", "--overlay", "scale", "--frames", 1
    with streamer.Pipeline("he", publish=endpoint, on_frame=done.append, scale=0.01, offset=0) as p:
        recorder = processes.streamer("record", endpoint, *flags)
        wait_until(lambda: p.push(scene()) or recorder.poll() is not None)
    overlay = Overlay(["scale"])
    panel, (shown,) = overlay.geometry(160, 120).panel.slices, pictures(tmp_path / "a.mp4")
    with_counts = overlay.draw(done[-1], "white-hot")
    done[-1].raw = None
    without = overlay.draw(done[-1], "white-hot")
    assert difference(shown[panel], with_counts[panel]) < difference(shown[panel], without[panel])
