from pathlib import Path

import pytest

from streamer.engine.pipeline_file import load_run
from streamer.errors import UsageError

SEVERAL = """\
# Tür und Tor
publish = "tcp://127.0.0.1:6000"
enhancer = "mabhe"
dead-pixels = false

[streams."Tür"]
source = "footage/a.seq"
fps = 9

[streams."Tür".regions.Pan]
x = 4
above = 60

[streams.yard]
source = "rtsp://me:${SECRET}@${HOST:-cam}/avc"
enhancer = "tophat"
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "p@ss/w ord")

    def load(text, encoding="utf-8", newline="\n", **flags):
        (tmp_path / "p.toml").write_text(text, encoding, newline=newline)
        return load_run(str(tmp_path / "p.toml"), flags)

    return load


def test_streams_inherit_from_the_top_and_flags_override_all(load, tmp_path):
    shared, (door, yard) = load(SEVERAL)
    assert shared.publish == "tcp://127.0.0.1:6000"
    assert (door.play.name, door.play.fps, door.picture.enhancer) == ("Tür", 9, "mabhe")
    assert Path(door.play.source) == tmp_path / "footage" / "a.seq"
    assert door.picture.regions["Pan"].above == 60 and not yard.picture.regions
    assert yard.play.source == "rtsp://me:p%40ss%2Fw%20ord@cam/avc"
    assert (yard.picture.enhancer, yard.picture.dead_pixels) == ("tophat", False)

    shared, streams = load(SEVERAL, enhancer="he", publish="7000", region=["all:below=0"])
    assert shared.publish == "7000" and {s.picture.enhancer for s in streams} == {"he"}
    assert streams[0].picture.regions.keys() == {"Pan", "all"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_notepad_changes_nothing(load, encoding):
    assert load(SEVERAL, encoding, "\r\n") == load(SEVERAL)


def test_values_are_taken_as_meant(load):
    shared, (stream,) = load(
        'Source = "demo"\nFPS = "${RATE:-12.5}"\npublish = 6000\nflip = "Both"\n'
        'measure = "ssim"\nloop = "true"\nname = "$${literal}"'
    )
    assert (shared.publish, stream.play.fps, stream.source.flip) == ("6000", 12.5, "both")
    assert (stream.picture.measure, stream.play.loop) == (["ssim"], True)
    assert stream.play.name == "${literal}"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('source = "demo"\nenhancr = "he"', "unknown setting 'enhancr'; did you mean 'enhancer'"),
        ('[streams.a]\nsourec = "demo"', "stream 'a': unknown setting 'sourec'.*'source'"),
        ('[stream.a]\nsource = "demo"', r"\[streams.NAME\]"),
        ('source = "demo"\n[regions.r]\nabov = 1', "region 'r': .*did you mean 'above'"),
        ('source = "demo"\nfps = -1', "fps must be a number, at least 0"),
        ('source = "demo"\nfps = nan', "fps must be a number"),
        ('source = "demo"\nworkers = 1.5', "workers must be a whole number"),
        ('source = "demo"\nscale = 1', "both scale and offset"),
        ('[streams.a]\nsource = "demo"\npublish = "1"', "publish is for the whole run"),
        ('[[streams]]\nsource = "demo"', "a table with a name"),
        ('source = "${NOBODY_SET_THIS}"', "NOBODY_SET_THIS is not set"),
        ('source = "C:\\Users\\me"', "line 1.*single quotes"),
        ("source = “demo”", "straight quotes"),
        ("source = demo", "text goes in quotes"),
        ('version = 2\nsource = "demo"', "upgrade"),
        ("", "no source"),
    ],
)
def test_a_mistake_is_named(load, text, complaint):
    with pytest.raises(UsageError, match=complaint):
        load(text)


def test_a_folder_may_have_the_name_of_a_source(load, tmp_path):
    shared, (stream,) = load('source = "camera"\nrecord_folder = "camera"\nallow = ["demo"]')
    assert stream.play.source == "camera"
    assert Path(stream.play.record_folder) == tmp_path / "camera"
    assert Path(shared.allow[0]) == tmp_path / "demo"
