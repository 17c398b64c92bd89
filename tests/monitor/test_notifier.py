import base64
import contextlib
import json
import logging
import ssl
import subprocess
import sys

import pytest

from streamer.cli.notify import notify
from streamer.engine.settings import SharedSettings, pick
from streamer.errors import StreamerError, UsageError
from streamer.monitor.notify import courier, damper
from streamer.monitor.notify.damper import Damper
from streamer.monitor.notify.destination import DeliveryError
from streamer.monitor.notify.notifier import Notifier, destinations_of
from tests.monitor.rigs import SECRET, notice, opened, pipeline, scene
from tests.support import free_port, need_program, wait_until


def test_a_webhook_gets_the_wires_event_in_order_and_with_one_id_through_failures(hook, caplog):
    caplog.set_level(logging.DEBUG)
    hook.answers = [503, 302, 429]
    url = hook.url.replace("://", f"://me:{SECRET}%40@") + "/é x?a=1"
    with pipeline(notify=url) as frames:
        for index, celsius in enumerate((20, 50, 20)):
            frames.push(scene(celsius), time_ns=10**18 + index)
        assert hook.events(2) == ["alarm", "alarm_cleared"]
        wait_until(lambda: frames.sinks["notifier"].state == "ok")
    assert len(hook.taken) == 2  # and nothing about its own failure
    alarm, request = hook.taken[0], hook.requests[0]
    assert list(alarm) == ["id", "event", "stream", "time_ns", "details"]
    assert (alarm["stream"], alarm["time_ns"]) == ("gate", 10**18 + 1)
    assert alarm["details"].items() >= {"region": "door", "value_c": 50, "limit_c": 45}.items()
    assert [json.loads(r.body) for r in hook.requests[:4]] == [alarm] * 4
    assert alarm["id"] != hook.taken[1]["id"]
    assert request.path == f"/hooks/{SECRET}/%C3%A9%20x?a=1"
    assert base64.b64decode(request.headers["Authorization"][6:]).decode() == f"me:{SECRET}@"
    assert f"http://{hook.address}: it answers with status 503" in caplog.text
    assert SECRET not in caplog.text


def test_a_receiver_that_hangs_holds_up_no_frame_and_no_other_receiver(hook):
    seen = []
    hook.is_awake.clear()
    with contextlib.closing(type(hook)()) as other:
        with pipeline(notify=[hook.url, other.url], on_frame=seen.append) as frames:
            for celsius in [50] + [20] * 200:
                frames.push(scene(celsius))
            wait_until(lambda: len(seen) == 201)
            assert other.events(2) == ["alarm", "alarm_cleared"] and not hook.taken
            hook.is_awake.set()
            hook.events(2)
    assert hook.taken == other.taken


def test_a_failing_notifier_shows_as_a_sink_and_does_not_tell_of_itself(hook, caplog):
    dead = f"http://127.0.0.1:{free_port()}"
    with pipeline(notify=[f"{dead}/{SECRET}", hook.url]) as frames:
        frames.push(scene(50))
        wait_until(lambda: frames.sinks["notifier"].is_failing)
        assert frames.sinks["notifier"].reason == f"{dead}: connection refused"
        hook.events(1)
    assert [message["event"] for message in hook.taken] == ["alarm"]
    assert f"{dead}: messages never delivered: 1" in caplog.text
    with opened(Notifier([hook.url], ["gate"], own_name="notifier")) as notifier:
        for sink in ("notifier", "recorder"):
            notifier.tell(notice("sink_failed", sink=sink))
        hook.events(2)
    assert [message["details"].get("sink") for message in hook.taken] == [None, "recorder"]


def test_what_is_given_up_is_counted(hook, monkeypatch):
    monkeypatch.setattr(courier, "MAX_WAITING", 5)
    hook.answers = [500] * 10**5
    with opened(Notifier([hook.url], ["gate"])) as notifier:
        for number in range(12):
            notifier.tell(notice(id=str(number), region=str(number)))
        assert notifier.health().lost == 7
        hook.answers = [422] * 3  # one message that can never pass must not block the rest
        hook.events(4)
        assert [message["id"] for message in hook.taken] == ["8", "9", "10", "11"]
        assert notifier.health().lost == 8


@pytest.mark.parametrize("period", [0.1, 5, 60, 280])
def test_a_flapping_alarm_floods_nobody_and_is_never_called_clear_while_raised(period):
    filter, told = Damper(), []
    for flap in range(500):
        told += filter.admit(notice("alarm", region="door"), flap * period)
        assert told[-1].event == "alarm"
        told += filter.admit(notice("alarm_cleared", region="door"), (flap + 0.5) * period)
    assert len(told) == 2 * damper.FLAPS - 1
    assert filter.admit(notice("alarm", region="roof"), 500 * period)
    (last,) = filter.release(500 * period + max(10, 1.5 * period))
    assert (last.event, last.details["repeats"]) == ("alarm_cleared", 500 - damper.FLAPS)
    later = 500 * period + 301
    for event in ("alarm", "alarm_cleared"):
        assert len(filter.admit(notice(event, region="door"), later)) == 1


def test_apprise_gets_words_and_the_snapshot_and_logs_no_secret(hook, caplog):
    caplog.set_level(logging.DEBUG)
    hook.answers = [500]
    with pipeline("<b>door</b>", notify=f"json://{hook.address}/{SECRET}") as frames:
        frames.push(scene(50))
        wait_until(lambda: hook.taken)
    (message,) = hook.taken
    assert message["title"] == "gate: Alarm in <b>door</b>"
    assert message["message"].startswith("max 50.0 °C, limit 45 °C")
    assert base64.b64decode(message["attachments"][0]["base64"]).startswith(b"\xff\xd8")
    assert "cannot notify json://" in caplog.text and SECRET not in caplog.text


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (SECRET, "must be a URL"),
        (f"https:///{SECRET}", "no valid host"),
        (f"https://me:{SECRET}/x@127.0.0.1/", "no valid host"),
        (f"https://{SECRET}:123/x@127.0.0.1/", "no valid host"),
        (f"https://{SECRET}:123?x@127.0.0.1/", "no valid host"),
        (f"mqtt://me:{SECRET}@127.0.0.1/a/#", "a topic"),
        (f"mqtt://127.0.0.1/?key={SECRET}", "only the option"),
        (f"nosuch://{SECRET}/{SECRET}", "does not know the scheme nosuch://"),
        ([1, f"https://127.0.0.1/{SECRET}"], "list of texts"),
    ],
)
def test_a_bad_url_is_refused_without_being_shown(url, cause, caplog):
    with pytest.raises(UsageError, match=cause) as refusal:
        destinations_of(pick(SharedSettings, {"notify": url}).notify)
    assert SECRET.lower() not in (str(refusal.value) + caplog.text).lower()


def test_without_apprise_the_install_command_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(UsageError, match=r"pip install 'thermal-streamer\[apprise\]'"):
        destinations_of(["json://127.0.0.1"])


def test_https_is_verified(hook, tmp_path, monkeypatch):
    pem = tmp_path / "server.pem"
    command = "req -x509 -newkey ed25519 -nodes -subj /CN=x -addext subjectAltName=IP:127.0.0.1"
    arguments = [need_program("openssl"), *command.split(), "-keyout", pem, "-out", pem]
    subprocess.run(arguments, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    accept = hook.server.socket.accept
    hook.server.get_request = lambda: (context.wrap_socket(accept()[0], server_side=True), None)
    url = hook.url.replace("http", "https")
    with pytest.raises(DeliveryError, match="certificate is not trusted"):
        destinations_of([url])[0].deliver(notice(), 1)
    monkeypatch.setenv("SSL_CERT_FILE", str(pem))
    destinations_of([url])[0].deliver(notice(), 1)
    assert hook.events(1) == ["alarm"]


def test_a_test_message_tells_how_each_receiver_fared(hook, tmp_path, capsys):
    file = tmp_path / "site.toml"
    file.write_text(f'source = "demo"\nnotify = ["{hook.url}", "${{UNSET_URL:-}}"]')
    dead = f"mqtt://127.0.0.1:{free_port()}"
    with pytest.raises(StreamerError, match="did not reach 1 of 2"):
        notify([str(file), dead])
    assert hook.events(1) == ["test"]
    lines = [f"http://{hook.address}: delivered", f"{dead}: connection refused"]
    assert capsys.readouterr().out.splitlines() == lines


def test_the_words_explain_a_clearing_above_the_limit_and_name_the_other_region():
    small = notice("alarm_cleared", statistic="max", value=19.1, limit=15, area=12)
    assert small.explanation == "max 19.1 °C, limit 15 °C, 12 pixels past it"
    warmer = notice(condition="difference", versus="bedroom", value=16, limit=15)
    assert warmer.explanation == "difference to bedroom 16.0 °C, limit 15 °C"
