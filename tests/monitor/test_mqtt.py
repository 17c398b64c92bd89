"""Against a real mosquitto."""

import contextlib
import json
import os
import shutil
import socket
import time

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from streamer.monitor.notify import mqtt
from streamer.monitor.notify.destination import DeliveryError
from streamer.monitor.notify.notifier import destinations_of
from tests.monitor.rigs import SECRET, notice, pipeline, scene
from tests.support import free_port, missing, wait_until


class Mosquitto:
    """A broker, and the messages that a client of it has heard, by topic."""

    def __init__(self, processes, folder):
        self.port, self.heard = free_port(), {}
        self._processes, self._config = processes, folder / "mosquitto.conf"
        places = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
        self._program = shutil.which("mosquitto", path=places) or missing("the program mosquitto")

    def start(self, anonymous="true", *settings):
        lines = f"listener {self.port} 127.0.0.1", f"allow_anonymous {anonymous}", *settings
        self._config.write_text("".join(f"{line}\n" for line in lines))
        self.process = self._processes.start(self._program, "-c", self._config)
        wait_until(lambda: "running" in self.process.log())

    @contextlib.contextmanager
    def listening(self):
        client, self.heard, subscribed = Client(CallbackAPIVersion.VERSION2), {}, []
        client.on_message = lambda _, __, m: self.heard.setdefault(m.topic, []).append(m.payload)
        client.on_subscribe = lambda *answer: subscribed.append(answer)
        client.connect("127.0.0.1", self.port)
        client.subscribe("#")
        client.loop_start()
        try:
            wait_until(lambda: subscribed)
            yield
        finally:
            client.disconnect()
            client.loop_stop()

    def last(self, topic):
        return self.heard.get(topic, [None])[-1]

    def json(self, topic):
        return [json.loads(payload) for payload in self.heard.get(topic, [])]


@pytest.fixture
def broker(processes, tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "STATE_SECONDS", 0.05)
    return Mosquitto(processes, tmp_path)


def test_events_temperatures_availability_pictures_and_discovery(broker):
    broker.start()
    root, region = "site/a/gate%2F%23", "{{ 1/0 }} +"
    door = f"{root}/regions/{{{{ 1%2F0 }}}} %2B"
    with broker.listening():
        url = f"mqtt://127.0.0.1:{broker.port}/site/a"
        with pipeline(region, notify=url, name="gate/#") as frames:
            wait_until(lambda: frames.push(scene(20)) or broker.json(door))
            wait_until(lambda: broker.last(f"{root}/availability") == b"online")
            for celsius in (20, 90, 20):
                frames.push(scene(celsius))
        wait_until(lambda: broker.last(f"{root}/availability") == b"offline")
    assert [e["event"] for e in broker.json(f"{root}/event")] == ["alarm", "alarm_cleared"]
    assert broker.json(door)[0] == {"min": 20, "mean": 20, "max": 20, "unit": "C", "alarm": False}
    for topic in (door, f"{root}/temperatures"):
        assert [state["max"] for state in broker.json(topic) if state["alarm"]] == [90]
    for topic in ("snapshot", "picture"):
        assert broker.last(f"{root}/{topic}").startswith(b"\xff\xd8")
    (topic,) = [topic for topic in broker.heard if topic.startswith("homeassistant/device/")]
    entities = {c["name"]: c for c in broker.json(topic)[-1]["components"].values()}
    assert entities[f"{region} maximum"]["value_template"] == "{{ value_json.max }}"
    for entity in entities.values():
        topics = [value for key, value in entity.items() if key.endswith("topic")]
        assert {*topics, *(each["topic"] for each in entity["availability"])} <= broker.heard.keys()


def test_an_event_outlasts_the_broker_and_a_cut_connection_leaves_offline(broker):
    broker.start()
    with pipeline(notify=f"mqtt://127.0.0.1:{broker.port}?discovery=off") as frames:
        frames.push(scene(20))
        broker.process.kill()
        wait_until(lambda: frames.sinks["notifier"].is_failing)
        frames.push(scene(50))
        time.sleep(0.3)  # several tries
        broker.start()
        with broker.listening():
            wait_until(lambda: broker.last("thermal-streamer/gate/snapshot"))
            wait_until(lambda: broker.last("thermal-streamer/gate/availability") == b"online")
            assert not [topic for topic in broker.heard if "homeassistant" in topic]
        assert frames.sinks["notifier"].lost == 0

    (destination,) = destinations_of([f"mqtt://127.0.0.1:{broker.port}/cut"], ["gate"])
    with broker.listening():
        destination.tend()
        (will,) = wait_until(lambda: [topic for topic in broker.heard if topic.startswith("cut/")])
        destination._link._client.socket().shutdown(socket.SHUT_RDWR)  # as a killed process does
        wait_until(lambda: broker.heard[will] == [b"online", b"offline"])


def test_a_broker_that_takes_no_pictures_gets_the_rest_and_is_left_in_peace(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "PICTURE_SECONDS", 0.05)
    broker.start("true", "max_packet_size 5000")
    root = "thermal-streamer/gate"
    with broker.listening(), pipeline(notify=f"mqtt://127.0.0.1:{broker.port}") as frames:
        wait_until(lambda: frames.push(scene(20)) or len(broker.json(f"{root}/temperatures")) > 20)
        assert broker.process.log().count("oversize") == 2
        assert not frames.sinks["notifier"].is_failing
        frames.push(scene(50))
        wait_until(lambda: broker.json(f"{root}/event"))


def test_a_refusal_and_a_port_without_tls_are_named(broker):
    broker.start(anonymous="false")
    for scheme, cause in (("mqtt", "not authorized"), ("mqtts", "TLS|reset")):
        (destination,) = destinations_of([f"{scheme}://me:{SECRET}@127.0.0.1:{broker.port}"])
        with pytest.raises(DeliveryError, match=cause):
            destination.deliver(notice(), 1)
