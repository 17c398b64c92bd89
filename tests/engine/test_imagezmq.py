import imagezmq
import numpy as np

from tests.support import free_endpoint


def test_a_real_image_hub_receives_pictures(processes, tmp_path):
    picture = np.random.default_rng(0).integers(0, 256, (30, 41), np.uint8)
    np.save(tmp_path / "door.npy", picture)
    endpoint = free_endpoint()
    processes.streamer(
        *("run", tmp_path / "door.npy", "--loop", "--enhancer", "none"),
        *("--publish", free_endpoint(), "--imagezmq", endpoint),
    )
    with imagezmq.ImageHub(endpoint, REQ_REP=False) as hub:
        assert hub.zmq_socket.poll(120_000)
        name, image = hub.recv_image()
    assert name == "door" and np.array_equal(image, picture)
