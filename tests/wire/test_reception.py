"""The subscriber's logic against a simulated link, with no sockets and no real time."""

import random

from hypothesis import given
from hypothesis import strategies as st

from streamer.wire import messages
from streamer.wire import reception as reception_module
from streamer.wire.reception import Reception
from streamer.wire.requests import Newest, Replay
from streamer.wire.tracks import Gap
from tests.wire.rig import make_frame


def part(kind, seq, now, run="r", to=b"picture/cam\n"):
    frame = make_frame(2 * seq)  # as if every other frame was dropped before publishing
    payload = messages.payload_of(kind, frame, 80)
    data = messages.encode_part(to, kind, frame, payload, run=run, seq=seq, uptime=now)
    return messages.decode(data)


def status(now, run="r", **fields):
    header = messages.Status(stream="cam", run=run, uptime=now, **{"state": "live", **fields})
    return messages.decode(messages.encode(b"status/cam\n", header))


def drain(reception):
    items = iter(reception.take, None)
    return [item if isinstance(item, Gap) else item["picture"].header.seq for item in items]


@given(
    seed=st.integers(0, 2**32),
    loss=st.sampled_from([0, 0.05, 0.4]),
    kept=st.sampled_from([3, 40, 10**6]),
    busy=st.sampled_from([0, 0.99]),
)
def test_every_frame_is_delivered_in_order_or_in_a_gap(seed, loss, kept, busy):
    rng, total = random.Random(seed), 300
    reception, got = Reception(["picture", "raw"], ordered=True, now=0), []

    def send(message):
        if rng.random() >= loss:
            reception.hear(message, now)

    for tick in range(100_000):
        now, published = tick / 50, min(tick + 1, total)
        oldest = max(published - kept, 0)
        fields = {"published": published, "oldest": oldest, "last_index": 2 * published - 2}
        fields["state"] = "live" if tick < total else "ended"
        if tick < total and reception.pushed:
            send(part("picture", tick, now))
            send(part("raw", tick, now))
        if tick % 12 == 0:
            send(status(now, **fields))
        for request in reception.requests(now):
            if isinstance(request, Replay) and rng.random() >= loss:
                for seq in (seq for seq in request.seqs if seq >= oldest):
                    send(part("picture", seq, now))
                    send(part("raw", seq, now))
                send(status(now, answers=request.id, **fields))
        if rng.random() >= busy:
            got += drain(reception)
        if reception.states("cam") == {"ended"}:
            break
    got += drain(reception)

    expected = 0
    for item in got:
        if isinstance(item, Gap):
            assert item.first == max(2 * expected - 1, 0)
            expected += item.count
            assert item.last == min(2 * expected - 1, 2 * total - 2)
        else:
            assert item == expected
            expected += 1
    assert expected == total
    if kept > total or not (loss or busy):
        assert got == list(range(total))


def test_a_restart_reports_what_the_old_run_still_owed():
    reception = Reception(["picture"], ordered=True, now=0)
    reception.hear(part("picture", 0, 0.1), 0.1)
    reception.hear(status(0.2, published=4, last_index=6), 0.2)
    reception.hear(part("picture", 0, 0.1, run="new"), 3)
    assert drain(reception) == [0, Gap("cam", 1, 6, 3), 0]


def test_restarts_that_nobody_reads_cost_bounded_memory_and_are_gaps(monkeypatch):
    monkeypatch.setattr(reception_module, "_MAX_LEFT_OVER_BYTES", 20_000)
    reception = Reception(["picture"], ordered=True, now=0)
    for now, run in enumerate("abc", start=1):
        for seq in range(3):
            reception.hear(part("picture", seq, 0.1, run), now)
    assert drain(reception) == [0, 1, 2, Gap("cam", 0, 4, 3), 0, 1, 2]


def test_a_frame_held_through_a_freeze_is_fetched_anew_or_given_if_it_was_the_last():
    reception = Reception(["picture"], ordered=False, now=0)
    reception.hear(part("picture", 4, 1), 1)
    reception.resume(9)
    assert drain(reception) == []
    assert [request.next for request in reception.requests(9)] == [4]
    reception.hear(status(9, state="ended", published=5), 9)
    assert drain(reception) == [4] and drain(reception) == []


def test_a_late_joiner_is_not_owed_the_past():
    reception = Reception(["picture"], ordered=True, now=0)
    reception.hear(status(50, published=900, oldest=800), 0.1)
    reception.hear(part("picture", 900, 50), 0.1)
    assert drain(reception) == [900]


def test_two_publishers_of_one_name_do_not_alternate(caplog):
    reception = Reception(["picture"], ordered=False, now=0)
    runs = []
    for seq in range(5):
        for run in "ab":
            reception.hear(part("picture", seq, seq / 10, run), seq / 10)
            runs += [item["picture"].header.run for item in iter(reception.take, None)]
    assert runs == list("abbbbb")
    assert caplog.text.count("two publishers") == 1


def test_stale_frames_are_discarded_and_then_pulled_until_the_link_recovers():
    reception = Reception(["picture"], ordered=False, now=0)
    reception.hear(status(0, fps=30), 0)
    reception.hear(part("picture", 0, 0.1), 0.6)
    assert drain(reception) == [] and reception.congested and not reception.pushed

    now = 1
    for seq in range(1, 400):
        (request,) = reception.requests(now)
        assert isinstance(request, Newest) and request.next == (seq if seq > 1 else 0)
        assert reception.requests(now) == []
        journey = 0.1 if seq < 200 else 0.001
        reception.hear(status(now, fps=30), now)
        reception.hear(part("picture", seq, now, to=b"reply/c\n"), now + journey)
        now += 0.11
        assert drain(reception) == [seq]
        if reception.pushed:
            break
    assert 200 < seq < 300
