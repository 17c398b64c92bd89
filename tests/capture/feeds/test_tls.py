import base64
import selectors
import shutil
import socket
import ssl
import subprocess

import psutil
import pytest

import streamer
from streamer.engine.pipeline_file import load_run
from streamer.errors import UsageError
from tests.capture.feeds.camera import Camera, mjpeg_server
from tests.capture.feeds.rigs import H264, Server, ffmpeg, need_ipv6
from tests.support import free_port, need_program, not_on_windows, run_streamer, wait_until

BASIC = "401 Unauthorized", 'WWW-Authenticate: Basic realm="x"\r\n'
LOGIN = base64.b64encode(b"pilot:pw").decode()


@pytest.fixture(scope="module")
def certify(tmp_path_factory):
    """Makes a self-signed certificate. Returns its file, and a server's context."""
    folder = tmp_path_factory.mktemp("certificates")

    def make(names="IP:127.0.0.1,IP:::1"):
        certificate, key = folder / f"{len(names)}.pem", folder / f"{len(names)}.key"
        if not certificate.exists():
            request = (
                "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=camera"
            )
            files = "-addext", f"subjectAltName={names}", "-keyout", key, "-out", certificate
            subprocess.run([need_program("openssl"), *request.split(), *files], check=True)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, key)
        return str(certificate), context

    return make


def server_for(scheme, **listening):
    if scheme == "https":
        return mjpeg_server(0.02, **listening)
    return Camera(answer=lambda method, request: None if LOGIN in request else BASIC, **listening)


@pytest.mark.parametrize("scheme", ["rtsps", "https", "rtmps"])
@pytest.mark.parametrize("fault", ["self-signed", "another's", "wrong name"])
def test_an_untrusted_server_is_told_nothing(watch, certify, scheme, fault):
    right, wrong = certify(), certify("DNS:other.invalid")
    ca_file, context = {
        "self-signed": (None, right[1]),
        "another's": (wrong[0], right[1]),
        "wrong name": wrong,
    }[fault]
    heard = []
    with Server(lambda connection, done: heard.append(connection.recv(99)), tls=context) as server:
        feed = watch(f"{scheme}://pilot:pw@{server.place}/a/b", ca_file=ca_file)
        said = feed.until(
            lambda: [detail for _, detail in feed.statuses if "certificate" in detail]
        )
    assert "--ca-file" in said[0] and "--no-verify" in said[0]
    assert ("mismatch" in said[0]) == (fault == "wrong name")
    assert not any(heard)


@pytest.mark.parametrize("scheme", ["rtsps", "https"])
@pytest.mark.parametrize("trust", ["ca_file", "ca_file over IPv6", "the system's", "no verify"])
def test_a_trusted_server_plays(watch, certify, monkeypatch, scheme, trust):
    file, context = certify("DNS:other.invalid") if trust == "no verify" else certify()
    options, host = {"ca_file": file}, "127.0.0.1"
    if trust == "no verify":
        options = {"verify": False}
    elif trust == "the system's":
        options = {}
        monkeypatch.setenv("SSL_CERT_FILE", file)
    elif "IPv6" in trust:
        need_ipv6()
        host = "::1"
    with server_for(scheme, host=host, tls=context) as server:
        feed = watch(f"{scheme}://pilot:pw@{server.place}/ir", **options)
        assert feed.more(3)[0].raw.shape == (64, 96)


def test_rtmps_plays(processes, watch, certify):
    file, context = certify()
    port = free_port()

    def unwrap(outer, done):
        # On Windows a first connection only checks the certificate, and ffmpeg accepts just one.
        if not (greeting := outer.recv(2**16)):
            return
        with (
            socket.create_connection(("127.0.0.1", port)) as inner,
            selectors.DefaultSelector() as ends,
        ):
            inner.sendall(greeting)
            ends.register(outer, selectors.EVENT_READ, inner)
            ends.register(inner, selectors.EVENT_READ, outer)
            while not done.is_set():
                for end, _ in ends.select(0.1):
                    end.data.sendall(end.fileobj.recv(2**16))

    with Server(unwrap, tls=context) as server:
        ffmpeg(processes, f"{H264} -f flv -listen 1 rtmp://127.0.0.1:{port}/live/x")
        wait_until(lambda: any(link.laddr.port == port for link in psutil.net_connections("tcp")))
        assert watch(f"rtmps://{server.place}/live/x", ca_file=file).more(3)[0].raw.shape == (
            128,
            160,
        )


@not_on_windows("verifies by its own store, and under Wine not at all")
@pytest.mark.parametrize("scheme", ["rtsp", "http"])
def test_ffmpeg_verifies_where_it_is_redirected_to(watch, certify, scheme):
    file, context = certify()
    with server_for(f"{scheme}s", tls=context) as secure:
        moved = f"Location: {scheme}s://pilot:pw@{secure.place}/ir\r\n"

        def redirect(connection, done):
            connection.recv(4096)
            connection.sendall(f"HTTP/1.0 302 Moved\r\n{moved}\r\n".encode())

        with (
            Server(redirect)
            if scheme == "http"
            else Camera(answer=lambda method, request: ("302 Moved", moved)) as front
        ):
            doubting = watch(f"{scheme}://{front.place}/ir")
            doubting.says("connecting", "certificate")
            assert not doubting.frames
            watch(f"{scheme}://{front.place}/ir", ca_file=file).more(1)


def test_a_file_that_holds_no_certificate_is_refused_at_once(tmp_path):
    with pytest.raises(UsageError, match="--ca-file .*No such file"):
        streamer.open_source("rtsps://127.0.0.1:1/ir", ca_file=str(tmp_path / "absent.pem"))
    with pytest.raises(UsageError, match="no PEM certificate"):
        streamer.open_source("https://127.0.0.1:1/ir", ca_file=__file__)


def test_the_flags_and_a_pipeline_file_reach_the_feed(certify, tmp_path):
    file, context = certify()
    shutil.copy(file, tmp_path / "yard.pem")
    with server_for("https", tls=context) as server:
        url = f"https://{server.place}/ir"
        (tmp_path / "p.toml").write_text(f'source = "{url}"\nca_file = "yard.pem"')
        (stream,) = load_run(str(tmp_path / "p.toml"), {})[1]
        assert stream.source.ca_file == str(tmp_path / "yard.pem")
        assert "96×64" in run_streamer("info", url, "--no-verify").stdout
