"""Receivers of notifications, and frames whose temperatures are known."""

import contextlib
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from streamer import Pipeline
from streamer.monitor.history import events
from streamer.monitor.history.database import reading
from streamer.monitor.notice import Notice
from tests.support import wait_until

SECRET = "s3cret-Key"


class Hook:
    """A web server that keeps what is posted. `answers` are used up first, and then it says 200."""

    def __init__(self):
        self.requests, self.taken, self.answers = [], [], []
        self.is_awake = threading.Event()
        self.is_awake.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                self.body = self.rfile.read(int(self.headers["Content-Length"]))
                hook.requests.append(self)
                hook.is_awake.wait()
                status = hook.answers.pop(0) if hook.answers else 200
                if status == 200:
                    hook.taken.append(json.loads(self.body))
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self.server.server_port}"
        self.url = f"http://{self.address}/hooks/{SECRET}"
        threading.Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()

    def events(self, count):
        """The kinds of the events taken, once there are that many."""
        wait_until(lambda: len(self.taken) >= count)
        return [message["event"] for message in self.taken]

    def close(self):
        self.is_awake.set()
        self.server.shutdown()
        self.server.server_close()


def pipeline(region="door", **settings):
    """Counts are tenths of a degree, and the left half alarms above 45 °C."""
    settings = {"publish": None, "live": False, "name": "gate", **settings}
    regions = {region: {"width": 16, "above": 45}}
    return Pipeline("none", scale=0.1, offset=0, regions=regions, range="0:100C", **settings)


def scene(celsius):
    """20 °C, but for a patch in the left half."""
    counts = np.full((24, 32), 200, np.uint16)
    counts[8:16, 4:12] = round(10 * celsius)
    return counts


def notice(event="alarm", id="1", **details):
    return Notice(id=id, event=event, stream="gate", time_ns=time.time_ns(), details=details)


@contextlib.contextmanager
def opened(listener):
    listener.open()
    try:
        yield listener
    finally:
        listener.close(threading.Event())


def kept(path):
    """A history's entries, oldest first."""
    with reading(path) as database:
        return list(events.entries(database))[::-1]
