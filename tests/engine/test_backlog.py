from streamer.engine.backlog import Backlog


def run(backlog, arrivals, is_taken):
    """Frames come at 60 Hz; returns each taken frame's wait in frames."""
    waits = []
    for tick in arrivals:
        backlog.add_live(tick, tick / 60)
        for _ in range(min(is_taken(tick), len(backlog))):
            waits.append(tick - backlog.take()[1])
    return waits


def test_a_hiccup_loses_nothing():
    backlog = Backlog()
    assert len(run(backlog, range(200), lambda tick: 0 if 100 <= tick < 120 else 3)) == 200
    assert backlog.dropped == 0


def test_lasting_overload_gives_the_newest_frame_and_counts_the_rest():
    backlog = Backlog()
    waits = run(backlog, range(600), lambda tick: tick % 3 == 0)
    assert max(waits) <= 30 and set(waits[-100:]) == {0}
    assert len(waits) + backlog.dropped + len(backlog) == 600


def test_it_rides_out_hiccups_again_once_the_overload_is_over():
    backlog = Backlog()
    run(backlog, range(300), lambda tick: tick % 3 == 0)
    run(backlog, range(300, 400), lambda tick: 1)
    dropped = backlog.dropped
    run(backlog, range(400, 500), lambda tick: 0 if 410 <= tick < 420 else 3)
    assert backlog.dropped == dropped
