"""Whatever the wire loses or delays, each alarm is told once."""

from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.frame import Frame
from streamer.monitor import presence
from streamer.monitor.ledger import Ledger
from streamer.monitor.presence import Presence
from streamer.radiometry import Linear
from streamer.wire.messages import Event, Status


def frame(index, celsius, run="a"):
    meta = {"run": run, "alarms": ["door"] * (celsius > 45), "stream_time": index}
    metrics = {"door.max_c": celsius}
    return Frame(index=index, time_ns=index, meta=meta, metrics=metrics, calibration=Linear(1, 0))


def event(index, celsius, run="a"):
    kind = "alarm" if celsius > 45 else "alarm_cleared"
    details = {"region": "door", "condition": "above", "statistic": "max", "value_c": celsius}
    where = {"stream": "gate", "run": run, "uptime": 0, "index": index, "time_ns": index}
    return Event(**where, event=kind, details=details)


def status(state="live", run="a", **fields):
    return Status(stream="gate", run=run, uptime=0, state=state, **fields)


def kinds(notices):
    return [notice.event for notice in notices]


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.sampled_from([20, 50, 60, 70]), st.booleans()), max_size=30),
    st.integers(0, 10),
)
def test_lost_events_and_lagging_frames_give_the_true_alarms_and_peaks(steps, lag):
    heat = [celsius for celsius, _ in steps] + [20]
    ledger, told, true = Ledger("gate"), [], []
    for now in range(len(heat) + lag):
        if now < len(heat) and (heat[now] > 45) != (now > 0 and heat[now - 1] > 45):
            true.append(event(now, heat[now]))
            if now == len(steps) or steps[now][1]:
                ledger.hear_event(true[-1], 0)
        if now >= lag:
            told += ledger.hear_frame(frame(now - lag, heat[now - lag]))
        told += ledger.release(0.5)
    assert [(n.event, n.time_ns) for n in told] == [(e.event, e.time_ns) for e in true]
    for alarm, cleared in zip(told[::2], told[1::2], strict=True):
        assert (cleared.ends, cleared.peak) == (alarm.id, max(heat[alarm.index : cleared.index]))


def test_with_no_frames_a_status_tells_and_late_frames_do_not_repeat_it():
    ledger, raised = Ledger("gate"), status(alarms=["door"], last_index=9)
    assert not ledger.hear_status(raised, 0)
    (alarm,) = ledger.hear_status(raised, 2)
    assert alarm.details == {"region": "door", "condition": "", "missed": True}
    ledger.hear_event(event(5, 50), 3)
    assert not [n for i in range(12) for n in ledger.hear_frame(frame(i, 50 if i >= 5 else 20))]
    ledger.hear_event(event(12, 20), 4)
    assert not ledger.release(4.5) and not ledger.hear_status(status(last_index=12), 4.5)
    assert [notice.ends for notice in ledger.release(5)] == [alarm.id]


def test_a_clearing_that_comes_alone_brings_its_alarm():
    ledger = Ledger("gate")
    ledger.hear_event(event(7, 20), 0)
    assert kinds(ledger.hear_frame(frame(7, 20))) == ["alarm", "alarm_cleared"]


def test_a_restarted_watcher_repeats_nothing_and_a_restarted_publisher_clears_nothing_in_haste():
    known = Ledger("gate").hear_frame(frame(3, 50))
    assert not Ledger("gate", known).hear_frame(frame(90, 50))
    still_hot, cooled = Ledger("gate", known), Ledger("gate", known)
    for ledger in (still_hot, cooled):
        assert not ledger.hear_frame(frame(0, 20, "b"))
        assert not ledger.hear_status(status(run="b"), 0) + ledger.hear_status(status(run="b"), 9)
    still_hot.hear_event(event(1, 50, "b"), 0)
    assert kinds(still_hot.hear_frame(frame(1, 50, "b"))) == ["alarm"]
    assert [alarm.run for alarm in still_hot.raised.values()] == ["b"]
    assert [notice.ends for notice in cooled.hear_frame(frame(3, 20, "b"))] == [known[0].id]


def test_a_publisher_is_lost_however_it_goes_but_not_by_a_hiccup_or_its_end():
    account, now = Presence("tcp://127.0.0.1:1", 0), 0

    def after(seconds, *state):
        nonlocal now
        now += seconds
        notices = account.update({"gate": status(*state)} if state else {}, now)
        return [f"{n.stream} {n.event} {n.detail('reason')}".strip() for n in notices]

    assert after(presence.FIRST_PATIENCE) == []
    assert after(1) == ["publisher_lost nothing is heard from it"]
    assert after(1, "live") == ["publisher_back"]
    assert after(1, "lost") + after(0.5, "live") + after(9, "lost") == []
    assert after(1, "lost") + after(9, "lost") == ["gate publisher_lost nothing is heard from it"]
    assert after(1, "starting", "b") == ["gate publisher_back"]
    assert after(1, "live", "c") == ["gate publisher_lost it was restarted", "gate publisher_back"]
    assert after(1, "stopped", "c") == ["gate publisher_lost it was stopped"]
    assert after(1, "ended", "d") + after(9, "live", "e") == ["gate publisher_back"]
