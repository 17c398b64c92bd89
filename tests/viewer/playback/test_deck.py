"""Moving through footage, and what is made of it, without the processes and the page."""

import csv
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import av
import cv2
import numpy as np
import psutil
import pytest

import streamer
from streamer.errors import SourceError, UsageError
from streamer.recording.options import RecordOptions
from streamer.recording.recorder import Recorder
from streamer.viewer.playback import workshop as workshop_module
from streamer.viewer.playback.deck import Deck
from streamer.viewer.playback.messages import Make
from streamer.viewer.playback.offer import endpoints_and_shelves
from streamer.viewer.playback.shelf import Shelf
from streamer.viewer.playback.workshop import Workshop
from tests.recording.footage import START_NS, read, record
from tests.support import make_symlink, wait_until
from tests.viewer.playback.footage import celsius, frame, record_site


def open_deck(location):
    deck = Deck([Shelf(location)])
    return deck, deck.open("")


def workshop_for(layout):
    workshop = Workshop([])
    workshop.load("page", layout.parts, layout.options)
    return workshop


def overview_of(workshop):
    while (overview := workshop.overview("page"))["share"] < 1:
        pass
    return overview


def make(deck, layout, path, start, end, **ask):
    workshop = workshop_for(layout)
    workshop.begin("page", "site", Make(path.suffix[1:], start, end, **ask), path, deck.recipe())
    while "bytes" not in (outcome := workshop.proceed("page")):
        assert 0 <= outcome["share"] <= 1
    return outcome


def settled(deck):
    steps = list(iter(deck.settle, (True, None)))
    return steps[-1][1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    record_site(folder)
    return folder


def test_segments_are_one_timeline_in_both_directions(site):
    deck, layout = open_deck(site)
    assert layout.told["seconds"] == pytest.approx(9.9)  # the missing minute is closed up
    everything = [*range(60), *range(660, 700)]
    assert deck.seek(0).frame.index == 0 and deck.step(-1) is None
    assert [deck.step(1).frame.index for _ in everything[1:]] == everything[1:]
    assert deck.step(1) is None
    assert [deck.step(-1).frame.index for _ in everything[1:]] == everything[-2::-1]
    for seconds, index in [(3.45, 35), (6, 660), (1.95, 20), (99, 699)]:
        shown = deck.seek(seconds)
        assert shown.frame.index == index
        assert shown.frame.metrics["min_c"] == pytest.approx(celsius(index), abs=1e-3)
        assert shown.status["alarms"] == ["door"] * (index == 35)
    assert deck.place_of_time(START_NS + 67 * 10**9) == pytest.approx(7)
    assert deck.place_of_time(START_NS + 30 * 10**9) is None
    deck.seek(0)
    assert [deck.advance(seconds).frame.index for seconds in (0, 0.3, 5, 60)] == [1, 3, 50, 699]
    assert deck.advance(61) is None


def test_the_overview_has_gaps_alarms_times_and_the_track(site, monkeypatch):
    monkeypatch.setattr(workshop_module, "_TURN_SECONDS", 0)  # so it must resume at every frame
    workshop = workshop_for(open_deck(site)[1])
    overview = overview_of(workshop)
    assert np.allclose(overview["alarms"], [(3, 4.4)])
    assert np.allclose(overview["gaps"], [(5.9, 6)])
    assert dict(overview["clock"])[6] == START_NS / 1e6 + 66_000
    assert overview["track"][-1] == pytest.approx((9.8, 50.00698, 8))
    thumbnail = cv2.imdecode(np.frombuffer(workshop.thumbnail("page", 7), np.uint8), 0)
    assert thumbnail[:, 0].max() < 10 and thumbnail[:, -1].min() > 245


def test_a_span_becomes_a_table_a_video_a_recording_and_a_track(site, tmp_path):
    deck, layout = open_deck(site)
    deck.seek(0)
    deck.change({"regions": {"=new": {"x": 40, "width": 10}}})
    plot = make(deck, layout, tmp_path / "a.csv", 5, 6.5, spot=(20, 5))["plot"]
    wanted = [*range(50, 60), *range(660, 666)]
    with open(tmp_path / "a.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["index"]) for row in rows] == wanted
    assert rows[-1]["time"] == "2026-01-01T00:01:06.500000Z" and rows[-1]["seconds"] == "6.5"
    for column, x in [("Spot 20 5.max_c", 20), ("'=new.max_c", 49), ("door.min_c", 8)]:
        values = [float(row[column]) for row in rows]
        assert values == pytest.approx([celsius(index, x) for index in wanted], abs=1e-3)
    assert plot["series"][-1]["max"] == pytest.approx([celsius(i, 20) for i in wanted], abs=1e-3)

    make(deck, layout, tmp_path / "a.mkv", 5, 6.5)
    for made, index in zip(read(tmp_path / "a.mkv"), wanted, strict=True):
        assert np.array_equal(made.raw, frame(index).raw) and made.time_ns == frame(index).time_ns
    make(deck, layout, tmp_path / "a.mp4", 5, 6.5, palette="iron")
    with av.open(tmp_path / "a.mp4") as video:
        pictures = list(video.decode(video=0))
    assert len(pictures) == len(wanted) and pictures[0].width > 64  # enlarged for its overlay

    make(deck, layout, tmp_path / "a.gpx", 1, 1.5)
    points = ElementTree.parse(tmp_path / "a.gpx").findall(".//{*}trkpt")
    assert [point.get("lat") for point in points] == ["50.00010000", "50.00012000", "50.00014000"]
    assert [child.text for child in points[0]] == ["100.00", "2026-01-01T00:00:01.000Z"]
    make(deck, layout, tmp_path / "a.geojson", 1, 1.5)
    (feature,) = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"][0] == pytest.approx([8, 50.0001, 100])


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [("MAX_FILE_BYTES", 1, "at most"), ("LEAST_FREE_BYTES", 2**62, "full")],
)
def test_a_download_is_bounded(site, tmp_path, monkeypatch, limit, value, words):
    monkeypatch.setattr(workshop_module, "_TURN_SECONDS", 0)
    monkeypatch.setattr(workshop_module, limit, value)
    deck, layout = open_deck(site)
    with pytest.raises(UsageError, match=words):
        make(deck, layout, tmp_path / "a.mkv", 0, 9)
    assert not list(tmp_path.iterdir())


def test_files_that_are_deleted_cut_off_or_swapped_for_links(site, tmp_path):
    folder = Path(shutil.copytree(site, tmp_path / "site"))
    first, second, third, *_, last = sorted(folder.iterdir())
    last.write_bytes(last.read_bytes()[: last.stat().st_size * 3 // 4])
    deck, layout = open_deck(folder)
    assert 680 <= deck.seek(99).frame.index < 699
    deck.seek(0)
    deck.release()
    assert not [f for f in psutil.Process().open_files() if f.path.startswith(str(folder))]
    first.unlink()
    second.rename(tmp_path / "outside.mkv")
    make_symlink(second, tmp_path / "outside.mkv")
    shown = deck.seek(0)
    assert (shown.frame.index, shown.frame.footage_time, shown.file) == (40, 4, third.name)
    assert f"{first.name}: it has been deleted" in shown.status["warnings"]
    assert any("a link leads out" in text for text in shown.status["warnings"])
    later = deck.refresh()
    assert [part.start for part in later.parts] == [part.start for part in layout.parts]
    assert np.allclose(overview_of(workshop_for(later))["deleted"], [(0, 1.9)])


def test_a_video_is_entered_by_its_name_and_takes_no_subtitles_from_outside(tmp_path):
    folder = tmp_path / "site"
    folder.mkdir()
    record(folder / "site.mp4", [frame(index) for index in range(60)], segment=3)
    deck, _ = open_deck(folder)
    for seconds, wanted in [(0.2, 0), (2.5, 1.5), (3.1, 3), (5.5, 4.5), (-5, None), (60, None)]:
        place = deck.place_of_time(START_NS + round(seconds * 1e9))
        assert place == pytest.approx(wanted, abs=0.01)
    video = min(folder.iterdir())
    (tmp_path / "private.srt").write_text("1\n00:00:00,000 --> 00:00:09,000\nGPS(8,50,9)\n")
    make_symlink(video.with_name(f"{video.stem.upper()}.Srt"), tmp_path / "private.srt")
    with pytest.raises(SourceError, match="a link leads out"):
        open_deck(video)[0].seek(0)


def test_source_flags_reach_the_frame_the_thumbnail_and_the_table(tmp_path):
    np.save(tmp_path / "a.npy", np.full((16, 32), 3000, np.uint16))
    deck = Deck(endpoints_and_shelves([str(tmp_path)], scale=0.01, offset=-5, rotate=90)[1])
    layout = deck.open("")
    deck.read_as({"emissivity": None, "track": "counts"})
    assert deck.seek(0).frame.celsius() == pytest.approx(np.full((32, 16), 25))
    jpeg = workshop_for(layout).thumbnail("page", 0)
    assert cv2.imdecode(np.frombuffer(jpeg, np.uint8), 0).shape == (96, 48)
    assert make(deck, layout, tmp_path / "a.csv", 0, 0)["plot"]["series"][0]["max"] == [25]
    assert deck.seek(0).surface == {"emissivity": 1, "reflected": 20}
    deck.read_as({"emissivity": 0.5})
    assert deck.seek(0).frame.metrics["max_c"] == pytest.approx(29.8, abs=0.05)
    for place, flags, words in [
        ("5555", {"rotate": 90}, "--rotate is for files"),
        (tmp_path, {"scale": 1}, "both scale and offset"),
        (tmp_path, {"source_palette": "irn"}, "irn"),
    ]:
        with pytest.raises(UsageError, match=words):
            endpoints_and_shelves([str(place)], **flags)


def test_a_recording_that_is_still_being_written(tmp_path):
    with Recorder(tmp_path / "site.mkv", RecordOptions(segment=2)) as recorder:
        for index in range(10):
            recorder.write(frame(index))
        deck, layout = open_deck(tmp_path)
        workshop = workshop_for(layout)
        assert layout.told["growing"] and overview_of(workshop)["alarms"] == []
        before = deck.seek(99).frame.index
        for index in range(10, 30):
            recorder.write(frame(index, alarms=["door"] * (index == 15)))
        wait_until(lambda: deck.refresh().told["seconds"] > 2.5)
        assert deck.advance(0).frame.index == before + 1
        workshop.load("page", deck.refresh().parts)
        assert np.allclose(overview_of(workshop)["alarms"], [(1.5, 1.5)])


@pytest.mark.parametrize("count", [5, 40])
def test_a_file_that_is_replaced_loses_its_marks(tmp_path, count):
    record(tmp_path / "a.mkv", [frame(index, alarms=["door"]) for index in range(10)])
    workshop = workshop_for(open_deck(tmp_path)[1])
    assert overview_of(workshop)["alarms"]
    (tmp_path / "a.mkv").unlink()
    record(tmp_path / "a.mkv", [frame(100 + index) for index in range(count)])
    workshop.load("page", open_deck(tmp_path)[1].parts)
    assert overview_of(workshop)["alarms"] == []


def test_a_page_that_knows_a_file_as_shorter_starts_no_new_search(site, monkeypatch):
    layout = open_deck(site)[1]
    workshop, (size, time_ns) = workshop_for(layout), layout.parts[-1].version
    whole = overview_of(workshop)
    monkeypatch.setattr(workshop_module, "_TURN_SECONDS", 0)
    behind = layout.parts[-1]._replace(version=(size - 1, time_ns - 1))
    workshop.load("other", [*layout.parts[:-1], behind])
    assert workshop.overview("other") == whole


def test_stuck_pixels_are_left_out_of_a_paused_frame_and_a_plot(tmp_path):
    rng, frames = np.random.default_rng(0), [frame(index, fps=30) for index in range(60)]
    for each in frames:
        each.raw += rng.integers(0, 8, each.raw.shape, np.uint16)
        each.raw[20, 20] = 65535
    record(tmp_path / "a.mkv", frames)
    deck, layout = open_deck(tmp_path)
    deck.seek(1.9)
    shown = settled(deck)
    assert shown.frame.index == 57 and shown.frame.raw[20, 20] == 65535
    assert shown.status["stuck_pixels"] == 1 and shown.frame.metrics["max_c"] < 30
    for start in (0, 1.5):
        (series,) = make(deck, layout, tmp_path / "a.csv", start, start + 0.1)["plot"]["series"]
        assert len(series["max"]) == 4 and max(series["max"]) < 30


def test_thinned_counts_and_every_picture(tmp_path):
    record(tmp_path / "a.mkv", [frame(index) for index in range(35)], raw_every=1)
    deck, layout = open_deck(tmp_path)
    assert layout.told["thinned"]
    assert [deck.seek(0.5).frame.index, deck.step(1).frame.index] == [10, 20]
    assert deck.seek(3.4).frame.index == 30 and deck.step(-1).frame.index == 20
    deck.read_as({"track": "picture"})
    assert deck.seek(0.5).frame.index == 5


def test_a_gallery_of_stills_of_different_sizes(tmp_path):
    for number, side in [(1, 64), (2, 16), (10, 64)]:
        cv2.imwrite(str(tmp_path / f"{number}.png"), np.full((side, side), number, np.uint16))
    (tmp_path / "3.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    deck, layout = open_deck(tmp_path)
    assert layout.told["stills"] and deck.seek(0).file == "1.png"
    deck.change({"regions": {"corner": {"x": 40, "y": 40}}})
    small = deck.step(1)
    assert small.frame.raw.max() == 2 and "lies outside" in small.status["warnings"][-1]
    after = deck.step(1)
    assert after.file == "10.png" and after.frame.metrics["corner.max"] == 10
    assert "3.png" in after.status["warnings"][0] and deck.step(-1).file == "2.png"
    assert deck.advance(0).frame.metrics["corner.max"] == 10


@pytest.mark.parametrize("name", ["version-1.mkv", "version-2.mkv", "version-2-rounded.mkv"])
def test_stored_recordings_of_each_version(name):
    check_against_source(Path(__file__).parents[2] / "recording" / name)


@pytest.mark.parametrize("name", ["SampleSEQ.seq", "SampleCSQ.csq"])
def test_real_flir_files_with_another_emissivity(real_data, name):
    path = real_data / "thermimage" / name
    deck = check_against_source(path)
    deck.read_as({"emissivity": 0.7, "reflected": -10})
    with streamer.open_source(path, emissivity=0.7, reflected=-10) as frames:
        wanted = next(iter(frames)).celsius()
    shown = deck.seek(0)
    assert shown.surface == {"emissivity": 0.7, "reflected": -10}
    assert np.array_equal(shown.frame.celsius(), wanted, equal_nan=True)


def check_against_source(path):
    deck, _ = open_deck(path)
    with streamer.open_source(path) as source:
        frames = list(source)
    shown = [deck.seek(1e6), *(deck.step(-1) for _ in frames[1:])]
    for got, wanted in zip(shown, frames[::-1], strict=True):
        assert np.array_equal(got.frame.raw, wanted.raw)
        assert got.frame.calibration == wanted.calibration
    return deck
