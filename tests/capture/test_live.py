import numpy as np
import pytest

from streamer.capture import live, survey
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError
from streamer.frame import Frame


class Script(live.LiveSource):
    """Each connection is a list of steps: "frame", "stall" or an error. Then it closes."""

    def __init__(self, *connections, location="script"):
        super().__init__(location, SourceOptions())
        self._connections = list(connections)
        self.statuses = []
        self.on_status = lambda *status: self.statuses.append(status)

    def connection(self):
        if not self._connections:
            self.close()
            return
        for step in self._connections.pop(0):
            if step == "frame":
                yield Frame(raw=np.zeros((2, 2), np.uint8))
            elif step == "stall":
                self.report("stalled", "silence")
            else:
                raise step


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(live, "RETRY_SECONDS", 0)


def test_a_lost_source_is_retried_and_each_change_is_told_once():
    absent = [SourceError("absent")]
    source = Script(absent, absent, ["frame", "frame", SourceError("cut")], absent, ["frame"])
    assert [frame.index for frame in source] == [0, 1, 2]
    assert source.statuses == [
        ("connecting", ""),
        ("connecting", "absent"),
        ("live", ""),
        ("reconnecting", "cut"),
        ("reconnecting", "absent"),
        ("live", ""),
        ("reconnecting", "the source stopped sending"),
    ]
    assert source.faults["reconnects"] == 2


def test_a_stall_ends_with_the_next_frame():
    source = Script(["frame", "stall", "stall", "frame"])
    list(source)
    assert [state for state, _ in source.statuses[1:4]] == ["live", "stalled", "live"]


def test_the_pauses_after_refused_logins_grow_to_minutes_until_one_is_accepted(monkeypatch):
    refused = [live.LoginRefusedError("401")]
    source, pauses = Script(*[refused] * 5, ["frame"], refused), []
    monkeypatch.setattr(source.closed, "wait", pauses.append)
    list(source)
    assert pauses == [20, 60, 180, 600, 600, 0, 20]
    assert ("connecting", "401 (the next try is in 60 s)") in source.statuses


def test_a_bug_is_not_retried():
    with pytest.raises(KeyError):
        list(Script([KeyError()], ["frame"]))


def test_a_password_reaches_neither_status_nor_log(caplog):
    url = "rtsp://pilot:hunter2@127.0.0.1/live"
    source = Script([SourceError(f"cannot open {url}")], location=url)
    list(source)
    assert "cannot open rtsp://" in source.statuses[1][1]
    assert "hunter2" not in repr(source.statuses) + caplog.text


def test_a_survey_tells_of_the_frames_that_came_before_a_silence(monkeypatch):
    monkeypatch.setattr(survey, "_PATIENCE_SECONDS", 1)

    class Slow(Script):
        def connection(self):
            yield Frame(raw=np.full((2, 2), 7, np.uint8))
            self.closed.wait()

    found = survey.survey_source(Slow())
    assert (found["frames_examined"], found["max_count"], found["frames"]) == (1, 7, None)
