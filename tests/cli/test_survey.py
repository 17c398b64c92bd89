"""Exports for photogrammetry. exiftool is the judge of their tags."""

import json
import subprocess
import threading

import numpy as np
import pytest
import tifffile
from PIL import Image

from streamer.cli.enhance import _recipe
from streamer.engine.convert.plan import make_plan
from streamer.engine.convert.worker import METRICS_ROWS, run_task
from tests.capture.files import drone_samples as drone
from tests.capture.files import samples
from tests.capture.files.drone_samples import CELSIUS, HOLE, xmp
from tests.capture.files.samples import counts, read, write
from tests.support import need_program, run_streamer

LENS = {0x920A: 9.1, 0xA405: 40, 0xA002: 64, 0xA003: 48, 0xA20E: 160.0, 0xA20F: 150.0, 0xA210: 4}
FLIGHT = xmp(
    GimbalPitchDegree="-89.90",
    FlightYawDegree="+30.30",
    CalibratedFocalLength="1500.0",
    DewarpData="2022-06-08;1500.0,1400.0,10.0,-8.0,-0.25,0.125",
)
KEPT = {
    "Make": "DJI",
    "Model": "M30T",
    "DateTimeOriginal": "2024:01:01 01:00:00",
    "GPSLatitude": -40.51,
    "GPSLongitude": -79.75,
    "GPSAltitude": 121.5,
    "FocalLength": 9.1,
    "FocalLengthIn35mmFormat": 40,
    "GimbalPitchDegree": -89.9,
    "FlightYawDegree": "+30.30",
    # The JPEG is twice the size of the matrix.
    "ImageWidth": 32,
    "ImageHeight": 24,
    "ExifImageWidth": 32,
    "ExifImageHeight": 24,
    "FocalPlaneXResolution": 80,
    "FocalPlaneYResolution": 75,
    "CalibratedFocalLength": 750,
    "DewarpData": "2022-06-08;750.000000,700.000000,5.000000,-4.000000,-0.25,0.125",
}


def thermal_photo(segments=None):
    segments = samples.flir_segments(samples.fff(counts())) if segments is None else segments
    return drone.colour_photo(np.zeros((48, 64, 3), np.uint8), LENS, FLIGHT, segments)


def tags_of(*paths):
    command = [need_program("exiftool"), "-json", "-n", *paths]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert not any("Warning" in tags for tags in found), found
    return found


def export(source, output, **flags):
    """The outcome of a conversion's one task, in this process."""
    recipe = _recipe({"enhancer": "none"} | flags)
    (task,) = make_plan([str(source)], str(output), recipe).tasks
    outcome = run_task(task, recipe, source.parent, 1, threading.Event())
    return outcome, *(outcome.staged / name for name in outcome.outputs)


def test_a_card_converts_in_one_command(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    card, out = tmp_path / "card", tmp_path / "out"
    for name, data in {
        "DCIM/DJI_202401010100_001/DJI_0001_T.JPG": thermal_photo(),
        "DCIM/DJI_202401010100_001/DJI_0001_W.JPG": drone.colour_photo(drone.landscape()),
        "DCIM/DJI_202401010100_001/DJI_0002_T.JPG": thermal_photo(samples.dji_segments(counts())),
        "DCIM/DJI_202401010100_001/DJI_Timestamp.MRK": b"1\t3600.0\t[2295]\t12,N\t-3,E\n",
        "DCIM/DJI_202401010200_002/DJI_0003_T.JPG": thermal_photo(),
        "DCIM/DJI_202401010200_002/DJI_0004_T.SRT": b"1\n00:00:00,000 --> 00:00:00,033\n",
        "MISC/THM/100/DJI_0004.SCR": samples.jpeg(),
    }.items():
        (card / name).parent.mkdir(parents=True, exist_ok=True)
        write(card / name, data)
    movie = card / "DCIM/DJI_202401010200_002/DJI_0004_T.MP4"
    samples.video(movie, [np.zeros((16, 16), np.uint8)] * 2, "mpeg4", "yuv420p", format="mp4")

    result = run_streamer("enhance", card, "-o", out, "--export", "celsius")
    assert result.returncode == 1 and "1 input(s) failed" in result.stderr, result.stderr
    assert all(name in result.stderr for name in ("0001_W.JPG", "0002_T.JPG", "0004_T.MP4"))
    written = sorted(out.iterdir())
    assert [path.name for path in written] == ["DJI_0001_T.tiff", "DJI_0003_T.tiff"]
    expected = read(card / "DCIM/DJI_202401010100_001/DJI_0001_T.JPG").frames[0].celsius()
    for path, tags in zip(written, tags_of(*written), strict=True):
        np.testing.assert_array_equal(tifffile.imread(path), expected, strict=True)
        assert {name: tags.get(name) for name in KEPT} == KEPT
        assert tags["XResolution"] == tags["YResolution"] == tags["ResolutionUnit"] == 1


def test_counts_keep_the_tags_and_a_picture_does_not(tmp_path):
    photo = write(tmp_path / "a.jpg", thermal_photo())
    paths = [export(photo, name, export="counts")[1] for name in ("a.png", "a.tif")]
    *found, picture = tags_of(*paths, export(photo, "a.tif")[1])
    for path, tags in zip(paths, found, strict=True):
        assert {name: tags.get(name) for name in KEPT} == KEPT
        with Image.open(path) as image:
            np.testing.assert_array_equal(image, counts())
        assert read(path).meta("position") == read(photo).meta("position")
    assert "GPSLatitude" not in picture


def test_a_gain_is_stated_only_while_it_holds(tmp_path):
    photo = write(tmp_path / "a.tif", drone.drone_tiff(pixels=counts().astype(">u2")))
    degrees = export(photo, "b.tif", export="celsius")[1]
    kept = export(photo, "b.png", export="counts")[1]
    assert [tags["TlinearGain"] for tags in tags_of(degrees, kept)] == [0, 0.04]
    for path in (degrees, kept):
        expected = counts() * 0.04 - 273.15
        np.testing.assert_allclose(read(path).frames[0].celsius(), expected, atol=0.006)


def test_a_position_from_elsewhere_becomes_exif(tmp_path):
    record = samples.gps_record("<", 50.25, b"N", 97.5, b"W", -12.5)
    flir = write(tmp_path / "a.fff", samples.fff(counts(), extra=[record]))
    gps = {2: drone.GPS[2], 4: drone.GPS[4], 0x7F01: "S", 0x7F03: "E"}  # as a WIRIS has it
    wiris = write(tmp_path / "a.tif", drone.drone_tiff(gps=gps))
    first, second = tags_of(*(export(p, "b.tif", export="celsius")[1] for p in (flir, wiris)))
    assert [first[f"GPS{n}"] for n in ("Latitude", "Longitude", "Altitude")] == [
        50.25,
        -97.5,
        -12.5,
    ]
    assert first["SubSecDateTimeOriginal"] == "2023:11:14 22:13:20.000+00:00"
    assert (second["GPSLatitude"], second["GPSLongitude"]) == (-40.51, 79.75)


def test_one_of_a_row_of_stills_without_temperatures_fails_alone(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for number, packet in enumerate([drone.GAIN, xmp(), drone.GAIN]):
        write(folder / f"{number}.tif", drone.drone_tiff(packet))
    outcome = export(folder, "out/", export="celsius")[0]
    assert outcome.outputs == ["0.tiff", "2.tiff"]
    assert ["1.tif has no temperatures" in failure for failure in outcome.failures] == [True]


def test_no_data_stays_so_in_exports_and_is_not_measured(tmp_path):
    source = write(tmp_path / "map.tif", drone.orthophoto())
    regions = ["edge:width=16,height=16", "void:width=4,height=4"]
    outcome, path = export(source, "a.tif", export="celsius", region=regions)
    with tifffile.TiffFile(path) as tiff:
        np.testing.assert_allclose(tiff.asarray(), np.where(HOLE, np.nan, CELSIUS), atol=0.0051)
        assert [tiff.pages[0].tags.valueof(tag) for tag in (42113, 33550)] == ["nan", (0.1, 0.1, 0)]
    row = json.loads((outcome.staged / METRICS_ROWS).read_text())
    assert not HOLE[int(row["cold_y"]), int(row["cold_x"])] and np.isnan(row["void.mean_c"])
    assert row["mean_c"] == pytest.approx(CELSIUS[~HOLE].mean(), abs=0.002)
    assert row["edge.mean_c"] == pytest.approx(CELSIUS[:16, :16][~HOLE[:16, :16]].mean(), abs=0.002)

    for name, what in (("a.png", "counts"), ("a.tif", "counts"), ("a.png", "picture")):
        assert (read(export(source, name, export=what)[1]).frames[0].no_data == HOLE).all()
    with tifffile.TiffFile(export(source, "a.tif", export="celsius", flip="both")[1]) as turned:
        assert 33550 not in turned.pages[0].tags


def test_real_photos_keep_their_tags(real_data, tmp_path):
    names = ["dji-rjpeg/DJI_H20T.jpg", "drone-tiff/MicaSense_Altum_TRM.tif"]
    photos = [
        write(tmp_path / f"{n}", (real_data / name).read_bytes()) for n, name in enumerate(names)
    ]
    exports = [export(photo, "a.tif", export="celsius")[1] for photo in photos]
    wanted = ("GPSL", "GPSAlt", "Gimbal", "Flight", "Focal", "DateTimeOriginal", "Model", "Band")
    command = [need_program("exiftool"), "-json", "-n", *photos]
    originals = json.loads(subprocess.run(command, capture_output=True).stdout)
    for before, after in zip(originals, tags_of(*exports), strict=True):
        expected = {name: value for name, value in before.items() if name.startswith(wanted)}
        assert len(expected) > 12 and {name: after.get(name) for name in expected} == expected
