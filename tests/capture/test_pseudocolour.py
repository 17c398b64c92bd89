import av
import cv2
import numpy as np
import pytest

from streamer.capture.nearest_colour import COLOUR_SPACE, NearestColour
from streamer.capture.options import SourceOptions
from streamer.capture.pseudocolour import SOURCE_PALETTES, HeatReader, source_palette
from streamer.capture.source import Source
from streamer.errors import UsageError

HEAT = np.tile(np.arange(256, dtype=np.uint8), (64, 1))


class Nothing(Source):
    def read(self):
        yield from ()


def reader(palette=None):
    return HeatReader(Nothing("clip", SourceOptions(source_palette=palette)))


def as_video(rgb):
    return av.VideoFrame.from_ndarray(rgb, format="rgb24").reformat(format="yuv420p")


def error(levels):
    return np.abs(levels.astype(int) - HEAT)


def test_the_table_equals_a_plain_search():
    rgb = np.random.default_rng(0).integers(0, 256, (40, 50, 3), np.uint8)
    colours = source_palette("rainbow")
    differences = (rgb[:, :, None].astype(int) - colours) @ COLOUR_SPACE.T
    expected = (differences**2).sum(axis=-1).argmin(axis=-1)
    inverse = NearestColour(colours)
    for _ in ("filling the table", "from the table"):
        np.testing.assert_array_equal(inverse.levels(rgb), expected)


@pytest.mark.parametrize("name", SOURCE_PALETTES)
def test_every_palette_is_inverted(name, caplog):
    rgb = source_palette(name)[HEAT]
    assert error(reader(name).from_rgb(rgb)).max() <= 1
    assert error(reader(name).from_video(as_video(rgb))).mean() < 2
    assert "clip" not in caplog.text


def test_sixteen_bits_and_alpha():
    rgba = np.dstack([source_palette("iron")[HEAT], HEAT]).astype(np.uint16) * 257
    assert error(reader("Iron Red").from_rgb(rgba)).max() <= 1
    assert reader("black_hot").from_rgb(np.array([[1000]], np.uint16)) == 64535


@pytest.mark.parametrize("upright", [True, False])
def test_a_picture_of_the_colour_bar(tmp_path, upright):
    colours = source_palette("turbo")[:, [1, 2, 0]]  # no palette that we know
    bar = cv2.resize(colours[None, :, ::-1], (400, 20))
    bar[:2] = 255  # a border
    cv2.imwrite(str(tmp_path / "Bar.PNG"), np.rot90(bar) if upright else bar)
    assert error(reader(str(tmp_path / "Bar.PNG")).from_rgb(colours[HEAT])).max() <= 2


def test_wrong_palettes_are_refused_at_once(tmp_path):
    (tmp_path / "empty.png").touch()
    cv2.imwrite(str(tmp_path / "whole.png"), np.zeros((48, 64), np.uint8))
    for name, words in [
        ("irn", "did you mean 'iron'"),
        (tmp_path / "absent.png", "cannot read"),
        (tmp_path / "empty.png", "not a picture"),
        (tmp_path / "whole.png", "crop it"),
    ]:
        with pytest.raises(UsageError, match=words):
            reader(str(name))


@pytest.mark.parametrize(("name", "words"), [(None, "pseudo-coloured"), ("white-hot", "badly")])
def test_colour_that_starts_in_flight_is_warned_of_once(caplog, name, words):
    heat = reader(name)
    heat.from_video(as_video(np.dstack([HEAT] * 3)))
    assert not caplog.records
    for palette in ["jet"] * 70 + ["hot"] * 70:
        heat.from_video(as_video(source_palette(palette)[HEAT]))
    (record,) = caplog.records
    assert words in record.message
    assert "--source-palette jet" in record.message


def test_a_coloured_overlay_is_not_pseudo_colour(caplog):
    rgb = np.dstack([HEAT] * 3)
    rgb[:8] = (0, 255, 0)
    assert error(reader().from_video(as_video(rgb)))[10:].max() <= 1
    assert not caplog.records


def test_real_drone_video_is_iron(real_data, caplog):
    with av.open(next((real_data / "video-drone-dji").glob("*.mp4"))) as container:
        frame = next(container.decode(video=0))
    reader("iron").from_video(frame)
    assert "clip" not in caplog.text
    reader().from_video(frame)
    assert "try --source-palette iron" in caplog.text
