import os
import shutil
import socket
from pathlib import Path

import av

from tests.support import wait_until

PIPELINES = Path(__file__).parents[2] / "pipelines"


def test_video_goes_from_the_aircraft_through_the_ground_to_other_programs(processes, tmp_path):
    aircraft, ground = (
        shutil.copy(PIPELINES / f"{n}.toml", tmp_path) for n in ("aircraft", "ground")
    )
    env = {**os.environ, "SOURCE": "demo", "STREAMER_TOKEN": ""}
    flags = "--enhancer", "none", "--fps", 5
    ports = "--rtsp", 8555, "--restream", "rtp://127.0.0.1:5602"
    with socket.socket(type=socket.SOCK_DGRAM) as station:
        station.bind(("127.0.0.1", 5602))
        station.settimeout(120)
        both = [
            processes.streamer("run", aircraft, *flags, env=env),
            processes.streamer("run", ground, *ports, env=env),
        ]
        assert station.recv(2000)[1] & 0x7F == 96
    options = {"fpsprobesize": "0", "rtsp_transport": "tcp"}  # a busy machine loses no packet then
    with av.open("rtsp://127.0.0.1:8555/ground", options=options, timeout=60) as video:
        picture = next(video.decode(video=0)).to_ndarray(format="rgb24").astype(int)
    assert picture.shape[0] > 512, "the overlay's bars"
    assert (picture[..., 0] - picture[..., 1]).max() > 100, "iron"
    wait_until(lambda: all(any(tmp_path.glob(f"{n}-*.mkv")) for n in ("onboard", "flight")))
    for process in both:
        process.terminate()
    assert [process.wait(30) for process in both] == [0, 0]
