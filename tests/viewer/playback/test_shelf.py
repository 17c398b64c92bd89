"""What is offered, and what never is."""

import pytest

from streamer.engine.settings import PlaySettings
from streamer.errors import SourceError, UsageError
from streamer.viewer.playback.offer import endpoints_and_shelves, shelves_of_run
from streamer.viewer.playback.shelf import Shelf, find_title, titles_on
from tests.support import WINDOWS, make_symlink

STAMPS = ("20260101T000000Z", "20260101T001000Z")


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"x")


def listed(*shelves):
    return {title.id: len(title.paths) for title in titles_on(shelves)}


def test_segments_and_stills_are_grouped_and_videos_stand_alone(tmp_path):
    site = tmp_path / "site"
    touch(site, *(f"{name}-{stamp}.mkv" for name in ("gate", "yard") for stamp in STAMPS))
    touch(site, "a.seq", "DCIM/1.jpg", "DCIM/2.JPG", "DCIM/3.mp4", ".hidden/1.png", "notes.txt")
    assert listed(Shelf(site)) == {
        "site/a.seq": 1,
        "site/gate.mkv": 2,
        "site/yard.mkv": 2,
        "site/DCIM": 2,
        "site/DCIM/3.mp4": 1,
    }
    assert listed(Shelf(site / "gate-*.mkv")) == {"site/gate.mkv": 2}
    assert listed(Shelf(site / f"gate-{STAMPS[0]}.mkv")) == {"site/gate.mkv": 1}
    assert find_title([Shelf(site)], "yard-20251231T000000Z.mkv").id == "site/yard.mkv"


def test_nothing_outside_the_given_path_is_offered(tmp_path):
    site = tmp_path / "site"
    touch(tmp_path, "site/a.mkv", "private/b.mkv", "c.mkv")
    make_symlink(site / "inner.mkv", site / "a.mkv")
    make_symlink(site / "outer.mkv", tmp_path / "c.mkv")
    make_symlink(site / "folder", tmp_path / "private")
    for location in (site, site / "**" / "*"):
        assert set(listed(Shelf(location))) == {"site/a.mkv", "site/inner.mkv"}
    for wanted in ("../c.mkv", "site/../c.mkv", str(tmp_path / "c.mkv"), "outer.mkv", "..", "\0"):
        with pytest.raises(SourceError, match="no such recording"):
            find_title([Shelf(site)], wanted)
    assert len(listed(Shelf(site / "outer.mkv"))) == 1  # it is the very path that was given
    (site / "a.mkv").unlink()
    assert listed(Shelf(site / "a.mkv")) == {}


def test_a_run_offers_only_its_own_files(tmp_path):
    touch(tmp_path, f"site-{STAMPS[0]}.mkv", f"manual-gate-{STAMPS[1]}.mkv", "other.mkv", "a.png")
    touch(tmp_path, "site-gate.mkv", f"site-gate-{STAMPS[0]}.mkv")
    make_symlink(tmp_path / f"site-{STAMPS[1]}.mkv", tmp_path / "other.mkv")

    def offered(record, *streams):
        play = PlaySettings(record=str(tmp_path / record))
        titles = titles_on(shelves_of_run(dict.fromkeys(streams, play)))
        return {path.name for title in titles for path in title.paths}

    manual = f"manual-gate-{STAMPS[1]}.mkv"
    assert offered("site.mkv", "gate") == {f"site-{STAMPS[0]}.mkv", manual}
    assert offered("site.mkv", "gate", "yard") == {
        "site-gate.mkv",
        f"site-gate-{STAMPS[0]}.mkv",
        manual,
    }
    assert offered("site-20270101T000000Z.mkv", "yard") == set()


def test_released_arguments_still_mean_endpoints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    touch(tmp_path, "5555", "a.mkv", *["gate:5555"] * (not WINDOWS))
    endpoints, shelves = endpoints_and_shelves(["5555", "gate:5555", ":7", "a.mkv", "."])
    assert endpoints == ["tcp://127.0.0.1:5555", "tcp://gate:5555", "tcp://127.0.0.1:7"]
    assert WINDOWS or endpoints_and_shelves(["ipc://a"]) == (["ipc://a"], [])
    assert shelves == [Shelf(tmp_path / "a.mkv"), Shelf(tmp_path)]
    for text, words in [("gate", "not an endpoint"), ("b.mkv", "did you mean"), ("", "endpoint")]:
        with pytest.raises(UsageError, match=words):
            endpoints_and_shelves([text])
