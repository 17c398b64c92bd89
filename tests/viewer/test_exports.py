import socket
import subprocess
from urllib.parse import quote

import numpy as np
import pytest

from streamer.palettes import palette
from streamer.viewer import routes
from tests.support import need_program, wait_until
from tests.viewer.rigs import HEIGHT, ODD_NAME, TOKEN, WIDTH, decode, read_part


@pytest.fixture
def open_mjpeg(exits):
    def open_(site, query=""):
        link = exits.enter_context(socket.socket())
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
        link.settimeout(60)
        link.connect(("127.0.0.1", site.port))
        link.sendall(f"GET /stream.mjpg{query} HTTP/1.0\r\nHost: localhost\r\n\r\n".encode())
        with link:
            return exits.enter_context(link.makefile("rb"))

    return open_


@pytest.mark.parametrize(("route", "frames"), [("stream.mjpg", 8), ("snapshot.jpg", 1)])
def test_ffmpeg_plays_it_with_the_token_as_a_password(serve, camera, route, frames):
    camera.paint = lambda index: np.full((HEIGHT, WIDTH), 5 * index % 250, np.uint8)
    url = f"http://me:{TOKEN}@127.0.0.1:{serve(camera, token=TOKEN).port}/{route}"
    command = [need_program("ffmpeg"), "-v", "error", "-analyzeduration", "1", "-i", url]
    command += ["-frames:v", str(frames), "-f", "rawvideo", "-pix_fmt", "gray", "-"]
    done = subprocess.run(command, capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")
    pictures = np.frombuffer(done.stdout, np.uint8).reshape(frames, HEIGHT, WIDTH)
    assert len(np.unique(pictures)) == frames


def test_a_png_is_the_exact_picture_in_the_palette(serve, camera):
    picture = np.random.default_rng(0).integers(0, 256, (HEIGHT, WIDTH), np.uint8)
    camera.paint = lambda index: picture
    site = serve(camera)
    wait_until(
        lambda: np.array_equal(
            site.get("/snapshot.png?palette=iron").picture, palette("iron")[picture]
        )
    )


def test_streams_are_found_by_any_name(serve, make_camera):
    first, second = make_camera(ODD_NAME, "..", "yard"), make_camera("yard")
    second.level = 90
    site = serve(first, second)
    answer = site.get(f"/snapshot.png?stream={quote(ODD_NAME, safe='')}")
    assert answer.picture.max() == 200
    assert answer.headers.get_filename().startswith("img_src_x_onerror_alert_1_é-2")
    assert site.get("/snapshot.png?stream=..").headers.get_filename().startswith("stream-2")
    assert site.get("/snapshot.png?stream=yard&source=2").picture.max() == 90

    for query, status, advice in [
        ("", 400, "add ?stream=NAME"),
        ("stream=yard", 400, f"&source=2 for {second.endpoint}"),
        ("stream=yrad", 404, "did you mean 'yard'"),
        ("stream=..&palette=irn", 400, "did you mean 'iron'"),
        ("stream=..&fps=nan", 400, "fps must be"),
    ]:
        answer = site.get(f"/stream.mjpg?{query}")
        assert (answer.status, answer.headers.get_content_type()) == (status, "text/plain")
        assert advice in answer.text


def test_a_stale_stream_does_not_look_live(serve, camera, open_mjpeg):
    def next_in(state):
        while (part := read_part(stream))[0]["X-Stream-State"] != state:
            pass
        return decode(part[1])

    site = serve(camera)
    stream = open_mjpeg(site)
    assert next_in("live").min() == 200
    camera.paused = True  # and it goes on claiming to be live
    notices = [next_in("stalled"), next_in("stalled")]
    snapshot = site.get("/snapshot.jpg")
    assert snapshot.headers["X-Stream-State"] == "stalled"
    for picture in (*notices, snapshot.picture):
        assert np.median(picture) == 40 and picture.max() > 200  # dimmed, with white words
    camera.paused = False
    assert next_in("live").min() == 200


@pytest.mark.parametrize("as_on_windows", [False, True])
def test_a_stuck_client_holds_up_nobody_and_gets_no_backlog(
    serve, camera, open_mjpeg, monkeypatch, as_on_windows
):
    if as_on_windows:
        monkeypatch.delattr(socket, "TCP_NOTSENT_LOWAT", raising=False)
    noise = np.random.default_rng(0).integers(0, 256, (384, 512), np.uint8)

    def paint(index):
        picture = noise.copy()
        picture[:16, :16], picture[:16, 16:32] = divmod(index, 256)
        return picture

    def next_index(stream):
        high, low = decode(read_part(stream)[1])[4, [4, 20], 0].tolist()
        return 256 * high + low

    camera.paint = paint
    site = serve(camera)
    stuck, quick = open_mjpeg(site), open_mjpeg(site)
    next_index(stuck)
    newest = [next_index(quick) for _ in range(25)][-1]
    resumed = [next_index(stuck) for _ in range(3)]
    assert resumed == sorted(resumed) and resumed[-1] >= newest


def test_clients_are_limited_and_their_places_come_free(serve, camera, open_mjpeg, monkeypatch):
    monkeypatch.setattr(routes, "MAX_WATCHERS", 2)
    site = serve(camera)
    streams = [open_mjpeg(site, "?fps=5") for _ in range(2)]
    for stream in streams:
        read_part(stream)
    assert "limit of 2" in site.get("/stream.mjpg").text
    assert site.get("/snapshot.jpg").status == 200
    streams[0].close()
    wait_until(lambda: site.get("/stream.mjpg", method="HEAD").status == 200)
