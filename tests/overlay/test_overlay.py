import re
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamer
from streamer.colour_scale import LEVELS
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.overlay import ELEMENTS, Overlay, captions, lettering
from streamer.overlay.canvas import ALARM, TARGET, Canvas
from streamer.overlay.scale import legend_of
from streamer.palettes import palette
from streamer.radiometry import Linear
from tests.support import missing

ALL = Overlay(["all"])
POSITION = {"latitude": -33.5, "longitude": 151.25, "relative_altitude": 40.2, "heading": 90}


def scene(width=160, height=120):
    """20 to 30 °C from left to right, with one pixel of 90 °C."""
    raw = np.tile(np.linspace(2000, 3000, width), (height, 1)).astype(np.uint16)
    raw[height // 4, width // 2] = 9000
    return raw


def processed(raw, calibrated=True, **settings):
    done = []
    settings |= {"scale": 0.01, "offset": 0} if calibrated else {}
    with streamer.Pipeline("none", publish=None, live=False, on_frame=done.append, **settings) as p:
        p.push(raw, time_ns=1_700_000_000_123_456_789, meta={"position": POSITION})
    return done[0]


@pytest.fixture
def texts(monkeypatch):
    """Our own texts in a frame's drawing."""

    def drawn(frame, elements="all"):
        found, words = [], lettering.words
        with monkeypatch.context() as patch:
            patch.setattr(lettering, "words", lambda t, size: found.append(t) or words(t, size))
            Overlay([elements]).draw(frame, "iron")
        return found

    return drawn


def numbers(text):
    return [float(n) for n in re.findall(r"-?[\d.]+", text.replace("−", "-"))]


def test_a_target_is_boxed_and_not_hidden(texts):
    frame = processed(scene())
    bare = Overlay(["targets"]).draw(frame, "iron")
    box = {"x": 80, "y": 30, "width": 1, "height": 1}
    frame.meta["targets"] = [{"id": 7, **box, "score": 9, "max_c": 90}]
    drawn = Overlay(["targets"]).draw(frame, "iron")
    rows, columns = np.nonzero((drawn == TARGET).all(axis=2))
    assert (rows.mean(), columns.mean()) == (121.5, 321.5)  # it is enlarged four times
    assert np.array_equal(drawn[118:126, 318:326], bare[118:126, 318:326])
    assert texts(frame, "targets") == ["#7 · 90.0 °C"]


def test_elements_are_named_as_people_type_them():
    assert Overlay(["Time, scale", "time"]).elements == ("scale", "time")
    assert ALL.elements == tuple(ELEMENTS) and not Overlay(["none"]) and not Overlay([])
    with pytest.raises(UsageError, match="did you mean 'spots'"):
        Overlay(["scale,spot"])


def test_a_small_picture_is_enlarged_and_the_scale_hides_none_of_it():
    frame, overlay = processed(scene()), Overlay(["scale,time,position"])
    before, drawn, geometry = deepcopy(frame), overlay.draw(frame, "iron"), ALL.geometry(160, 120)
    assert drawn.shape == (geometry.height, geometry.width, 3) and geometry.zoom == 4
    shown = drawn[geometry.picture.slices][2::4, 2::4].astype(int)
    assert np.abs(shown - palette("iron")[frame.image])[40:].max() <= 4
    bar = drawn[geometry.panel.slices][40:-40, 17]
    assert np.array_equal(bar[[0, -1]], palette("iron")[[255, 0]])
    assert np.array_equal(frame.raw, before.raw) and np.array_equal(frame.image, before.image)


@pytest.mark.parametrize("element", ELEMENTS)
def test_each_element_draws_something(element):
    frame, overlay = processed(scene(), regions={"door": {"x": 9, "width": 30}}), Overlay([element])
    frame.meta["targets"] = [{"id": 1, "x": 80, "y": 30, "width": 1, "height": 1, "score": 9}]
    bare = Canvas(frame.image, "iron", overlay.geometry(160, 120)).finish()
    assert (overlay.draw(frame, "iron") != bare).any(axis=2).sum() > 300


def test_an_exact_scale_is_true_and_a_small_hot_object_labels_its_end(texts):
    frame = processed(scene())
    ticks = legend_of(frame).ticks
    for level in LEVELS[1:-1]:
        pixels = frame.celsius()[np.abs(frame.image.astype(int) - level) <= 1]
        assert numbers(ticks[level]) == pytest.approx([pixels.mean()], abs=0.11)
    assert ticks[255].startswith("≥") and ticks[0].startswith("≤")
    assert {"max 90.0 °C", "min 20.0 °C"} <= set(texts(frame, "scale"))


def test_a_colour_of_several_temperatures_gets_their_span_or_none():
    frame = processed(scene())
    frame.meta["enhancer"] = "tophat"
    frame.image = np.random.default_rng(0).choice(np.uint8([64, 191]), frame.raw.shape)
    legend = legend_of(frame)
    assert legend.ticks[64] == legend.ticks[191] == "20 to 30 °C" and "9 in 10" in legend.note
    assert legend.ticks.keys() == {64, 191}
    frame.image[-1, -20:] = 255
    assert legend_of(frame).ticks[255] == "28 to 90 °C"
    frame.raw = None
    assert legend_of(frame).ticks == {0: "Low", 255: "High"}


@pytest.mark.parametrize(
    ("raw", "top"), [(scene(), "max 9000 counts"), ((scene() // 40).astype(np.uint8), "max 225")]
)
def test_an_uncalibrated_source_claims_no_temperature(texts, raw, top):
    found = texts(processed(raw, calibrated=False))
    assert top in found and not any("°C" in text for text in found)


def test_time_and_position_are_stated_as_far_as_they_are_known():
    frame = processed(scene())
    assert captions.time_text(frame) == "2023-11-14 22:13:20.123 UTC"
    assert captions.position_text(frame) == (
        "33.500000° S, 151.250000° E · height 40 m · heading 90°"
    )
    frame.meta["captured_ns"] = 10**18  # footage that is played at another rate
    assert captions.time_text(frame) == "2001-09-09 01:46:40.000 UTC"
    bare = Frame(meta={"media_time": 3659.9996})
    assert captions.time_text(bare) == "No capture time · 1:01:00.000"
    assert captions.position_text(bare) == ""


def test_the_cross_is_on_the_hot_pixel():
    frame, overlay = processed(scene()), Overlay(["spots"])
    frame.image[:] = 0
    drawn = overlay.draw(frame, "white-hot")[100:146, 300:336]
    ys, xs = np.nonzero(drawn[..., 0] > 200)
    assert (xs.mean() + 300, ys.mean() + 100) == pytest.approx((80.5 * 4, 30.5 * 4), abs=1)


def test_a_region_shows_what_it_is_watched_by_in_its_own_unit(texts):
    regions = {
        "frost": {"y": 60, "width": 40, "height": 20, "above": 80, "below": 25},
        "wall": {"x": 80, "y": 90, "width": 1, "height": 9, "watch": "mean"},
    }
    found = texts(processed(scene(), regions=regions), "regions")
    assert found == [" · min 20.0 °C · ALARM", " · mean 25.0 °C"]
    plain = processed(scene(), calibrated=False, regions={"all": {"above": 8000}})
    assert texts(plain, "regions") == [" · max 9000 counts · ALARM"]


def test_a_polygon_is_drawn_along_its_sides_and_not_as_its_box():
    frame = processed(scene(), regions={"p": {"polygon": [[20, 20], [100, 100], [20, 100]]}})
    frame.image[:] = 0
    drawn = Overlay(["regions"]).draw(frame, "white-hot")[..., 0]
    assert drawn[242, 242] > 200 and drawn[242, 82] > 200 and not drawn[200:300, 390:410].any()


def test_a_crowd_keeps_the_label_of_its_alarm_and_owns_up_to_the_rest(texts):
    regions = {f"r{n}": {"x": 20 + n, "y": 50, "width": 4, "height": 4} for n in range(60)}
    regions["r59"]["above"] = 10
    frame = processed(scene(), regions=regions)
    assert re.fullmatch(r"No room for \d\d of the labels", texts(frame, "regions")[-1])
    drawn = Overlay(["regions"]).draw(frame, "white-hot").astype(int)
    assert (np.abs(drawn - ALARM).max(axis=2) < 30).sum() > 1000


def test_names_in_many_scripts_have_letters_of_their_own(caplog):
    if not find_spec("noto_cjk_sans_otc"):
        missing("the extra [cjk]")
    letters = "°üłğệДΩשبकก配ド문"
    masks = [lettering.name(letter, 16, 100) for letter in letters]
    assert len({mask.tobytes() for mask in masks}) == len(letters)
    assert all(mask.any() and mask.shape[1] <= 17 for mask in masks)
    assert np.array_equal(lettering.name("u\u0308", 16, 100), masks[1])
    assert np.array_equal(lettering.name("🔥", 16, 100), lettering.name("[1F525]", 16, 100))
    assert 80 < lettering.name("long " * 500, 16, 100).shape[1] <= 100


def test_any_thread_draws_the_same():
    frames = [processed(scene() + 7 * n, regions={"Tür": {}}, name=f"n°{n}") for n in range(6)]
    with ThreadPoolExecutor(3) as threads:
        together = list(threads.map(lambda frame: ALL.draw(frame, "iron"), frames))
    assert np.array_equal(together, [ALL.draw(frame, "iron") for frame in frames])


NUMBERS = st.floats() | st.integers(-5, 20000)


@settings(max_examples=40)
@given(
    st.sampled_from([(1, 1), (3, 700), (701, 2), (33, 47)]),
    st.sets(st.sampled_from([*ELEMENTS]), min_size=1),
    st.dictionaries(st.text(max_size=9), st.lists(st.integers(0, 900), min_size=4, max_size=4)),
    st.fixed_dictionaries(dict.fromkeys(["hot_x", "hot_y", "max_c"], NUMBERS)),
    st.fixed_dictionaries(dict.fromkeys(POSITION, NUMBERS)),
    st.none() | st.builds(Linear, st.floats(), st.floats()),
    st.sampled_from(["none", "auto"]),
    st.integers(-(2**70), 2**70),
)
def test_whatever_a_peer_says_is_drawn_at_one_size(
    shape, elements, regions, metrics, position, calibration, enhancer, time_ns
):
    raw = np.random.default_rng(0).integers(0, 65536, shape).astype(np.uint16)
    meta = {"regions": regions, "position": position, "enhancer": enhancer, "range": [5, 900]}
    frame = Frame(stream="".join(regions), raw=raw, image=raw.astype(np.uint8), time_ns=time_ns)
    frame.meta, frame.metrics, frame.calibration = meta, metrics, calibration
    overlay = Overlay(elements)
    width, height, *_ = overlay.geometry(*shape[::-1])
    assert overlay.draw(frame, "iron").shape == (height, width, 3) and width % 2 == height % 2 == 0
