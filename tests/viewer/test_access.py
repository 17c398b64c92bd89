import base64
import socket

import pytest

from streamer.address import Address
from streamer.errors import StreamerError, UsageError
from streamer.viewer import server
from streamer.viewer.access import Access
from streamer.viewer.service import Viewer
from tests.viewer.rigs import TOKEN, Site

ROUTES = (
    *("/", "/page/main.js", "/page/setup.json", "/page/enhancers.json", "/page/link"),
    *("/stream.mjpg", "/snapshot.jpg", "/snapshot.png", "/metrics", "/unknown"),
)


def basic(password):
    return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("8081", "127.0.0.1:8081"),
        (":8081", "127.0.0.1:8081"),
        (" HTTP://LocalHost:80/", "127.0.0.1:80"),
        ("*:8080", "0.0.0.0:8080"),
        ("[::1]:8080", "[::1]:8080"),
    ],
)
def test_addresses_as_users_type_them(typed, meant):
    assert str(Address.parse(typed)) == meant


@pytest.mark.parametrize("typed", ["", "host", ":0", ":65536", "a b:80", "https://x:443", "²"])
def test_a_bad_address_is_explained(typed):
    with pytest.raises(UsageError, match="write --http like"):
        Address.parse(typed)


def test_a_port_in_use_is_explained():
    taken = socket.create_server(("127.0.0.1", 0))
    with taken, pytest.raises(StreamerError, match="already in use"):
        Address(*taken.getsockname()).listen()


def test_where_the_token_comes_from(monkeypatch):
    here, everywhere = Address.parse("8080"), Address.parse("*:8080")
    assert Access(here, None, False).token is None
    assert Access(everywhere, None, False).token != Access(everywhere, None, False).token
    monkeypatch.setenv("STREAMER_TOKEN", "")
    assert len(Access(everywhere, None, False).token) >= 24
    monkeypatch.setenv("STREAMER_TOKEN", "from the environment")
    assert Access(here, None, False).token == "from the environment"
    assert Access(everywhere, TOKEN, False).token == TOKEN
    with pytest.raises(UsageError, match="1 to 256"):
        Access(everywhere, " ", False)


@pytest.mark.parametrize(
    ("http", "allowed", "headers", "may"),
    [
        ("8080", False, {"Host": "localhost:8080"}, True),
        ("8080", False, {"Host": "cameras.test"}, False),
        ("8080", False, {"Host": "127.0.0.1:8080", "X-Forwarded-For": "anything"}, False),
        ("*:8080", False, {"Host": "localhost:8080"}, False),
        ("*:8080", True, {"Host": "cameras.test"}, True),
    ],
)
def test_which_pages_may_steer(http, allowed, headers, may):
    assert Access(Address.parse(http), TOKEN, allowed).may_steer(headers) is may


def test_beyond_loopback_every_route_but_health_needs_the_token(serve, camera, capsys):
    site = serve(camera, host="0.0.0.0")
    token = capsys.readouterr().out.strip().partition("?token=")[2]
    assert {site.get(route).status for route in ROUTES} == {401}
    assert site.get("/healthz").body == b"ok\n"

    for wrong in ("Bearer x", "Bearer ", "Bearer é", basic(token[:-1]), "Basic !", "Basic /w=="):
        assert site.get("/metrics", {"Authorization": wrong}).status == 401
    assert site.get("/metrics?token=%ff").status == 401
    assert site.get("/metrics", {"Authorization": f"Bearer {token}"}).status == 200
    assert site.get("/metrics", {"Authorization": basic(token)}).status == 200
    assert site.get(f"/snapshot.jpg?token={token}", {"Host": "cameras.test"}).status == 200

    traded = site.get(f"/?token={token}")
    cookie = traded.headers["Set-Cookie"]
    assert (traded.status, traded.headers["Location"]) == (303, "./")
    assert site.get(f"/?video=off&token={token}&t=5").headers["Location"] == "./?video=off&t=5"
    assert "HttpOnly" in cookie and "SameSite=Lax" in cookie and token not in cookie
    assert site.get("/", {"Cookie": cookie.partition(";")[0]}).status == 200


def test_other_hosts_and_sites_are_refused(serve, camera):
    site = serve(camera)
    strangers = [
        {"Host": f"rebound.test:{site.port}"},
        {"Host": "127.0.0.1.rebound.test"},
        {"Host": "localhost@rebound.test"},
        {"Origin": "http://other.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ]
    for headers in strangers:
        assert {site.get(route, headers).status for route in ROUTES} == {403}, headers
    assert site.get("/snapshot.jpg", {"Referer": "http://other.test/"}).status == 403
    followed_link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert site.get("/", followed_link).status == 200
    for tunnel in ("localhost:9000", "[::1]:9000"):
        assert site.get("/", {"Host": tunnel, "Origin": f"http://{tunnel}"}).status == 200


def test_responses_are_locked_down_and_bodies_refused(serve, camera):
    site = serve(camera)
    for route in ("/", "/snapshot.jpg", "/unknown"):
        headers = site.get(route).headers
        policy = headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy
        assert headers["Cross-Origin-Resource-Policy"] == "same-origin"
        assert headers["X-Content-Type-Options"] == "nosniff"
    assert site.get("/page/..%2Faccess.py").status == 404
    assert site.get("/metrics", method="POST", body=b"x" * 1000).status == 413


def test_idle_strangers_crowd_nobody_out(exits, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 8)
    monkeypatch.setattr(server, "STRANGER_SECONDS", 3600)
    site = Site()
    viewer = exits.enter_context(Viewer(f"127.0.0.1:{site.port}", TOKEN))
    # They queue before the server starts, so that it accepts them in one burst.
    address = "127.0.0.1", site.port
    idle = [exits.enter_context(socket.create_connection(address, 10)) for _ in range(20)]
    viewer.start([])
    assert site.get(f"/metrics?token={TOKEN}").status == 200
    assert all(_is_cut(link) for link in idle[:12])


def _is_cut(link):
    try:
        return link.recv(1) == b""
    except ConnectionError:
        return True
