import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer import colour_scale, readout
from streamer.enhancers.gain import Stretch
from streamer.frame import Frame
from streamer.radiometry import Linear, Planck
from streamer.viewer import pictures
from streamer.viewer.histograms import histograms
from tests.viewer.rigs import CALIBRATION, HIGH, LOW, counts, decode

PLANCK = Planck(r1=17096.453, r2=0.046642166, b=1428, f=1, o=-342)


def frame_of(raw, image, calibration=CALIBRATION, limits=(LOW, HIGH)):
    return Frame(raw=raw, image=image, calibration=calibration, meta={"range": list(limits)})


@pytest.mark.parametrize(("calibration", "value"), [(None, 7), (Linear(scale=2, offset=1), 15)])
@pytest.mark.parametrize("pixels_each", [1, 2])
def test_a_line_has_no_value_where_there_is_no_data(calibration, value, pixels_each):
    width = readout.MAX_PROFILE_VALUES * pixels_each
    frame = Frame(raw=np.full((1, width), 7, np.uint16), calibration=calibration)
    frame.no_data = np.arange(width)[None] < 3
    frame.raw[frame.no_data] = 65535
    profile = readout.line_profile(frame, ((0, 0), (width - 1, 0)))
    blank = 3 // pixels_each
    values = msgspec.json.decode(msgspec.json.encode(profile["values"]))
    assert values == [None] * blank + [value] * (readout.MAX_PROFILE_VALUES - blank)


def test_before_is_the_engines_gain():
    limits = LOW + 200.5, HIGH - 700.25
    expected = Stretch(*limits).apply(counts())
    shown = decode(pictures.for_page(frame_of(counts(), expected, limits=limits), before=True))
    assert (expected.min(), expected.max()) == (0, 255)
    assert np.abs(shown[..., 0].astype(int) - expected).max() <= 2


def test_the_gains_scale_follows_the_sensors_curve():
    ticks = colour_scale.gain_scale(frame_of(None, None, PLANCK, map(PLANCK.to_counts, (0, 200))))
    assert (ticks[0], ticks[-1]) == pytest.approx((0, 200))
    assert PLANCK.to_counts(ticks[2]) == pytest.approx(
        np.interp(128, (0, 255), (PLANCK.to_counts(0), PLANCK.to_counts(200)))
    )
    assert ticks[2] > 115


def test_one_colour_at_two_temperatures_gets_a_span_over_both():
    raw = np.full((100, 100), LOW, np.uint16)
    raw[50:] = HIGH
    spans = colour_scale.measured_scale(frame_of(raw, np.full(raw.shape, 128, np.uint8)))
    assert spans == [None, None, pytest.approx([20, 40]), None, None]


def test_histograms_hold_every_pixel_and_span_the_range():
    found = histograms(frame_of(counts(), np.full(counts().shape, 130, np.uint8)))
    assert found["picture"][130 // 4] == sum(found["scene"]["bins"]) == counts().size
    first, end = found["scene"]["counts"]
    assert first < LOW < HIGH < end
    assert found["scene"]["bins"] == np.histogram(counts(), 64, (first, end))[0].tolist()


def test_a_huge_frame_is_shrunk_for_the_page():
    frame = frame_of(None, np.zeros((3, 8192), np.uint8))
    assert decode(pictures.for_page(frame, before=False)).shape[:2] == (1, 2048)


NUMBERS = st.floats() | st.integers(-(10**400), 10**400) | st.integers(0, 70000)
JSON = st.recursive(
    st.none() | st.booleans() | st.text(max_size=3) | NUMBERS,
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["latitude", "door", ""]), inner)
    ),
    max_leaves=6,
)
FINITE = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.fixed_dictionaries(
        {
            "range": JSON | st.lists(NUMBERS, min_size=2, max_size=2),
            "regions": JSON,
            "position": JSON,
        }
    ),
    st.dictionaries(st.sampled_from(["hot_x", "hot_y", "max_c", "door.min_c", "sd"]), st.floats()),
    st.none()
    | st.builds(Linear, FINITE, FINITE)
    | st.builds(Planck, **dict.fromkeys(Planck.__struct_fields__, FINITE | st.just(0.0))),
)
def test_whatever_a_peer_says_can_be_described(meta, metrics, calibration):
    raw = counts()[:12, :16]
    frame = Frame(
        raw=raw, image=raw.astype(np.uint8), meta=meta, metrics=metrics, calibration=calibration
    )
    readers = (readout.limits, readout.spots, readout.regions, readout.position, readout.quality)
    readers += (colour_scale.gain_scale, colour_scale.measured_scale, histograms)
    told = [readout.reading(frame, 3, 4), *(read(frame) for read in readers)]
    # Equal only if nothing was infinite or NaN, which JSON turns into null.
    assert repr(msgspec.json.decode(msgspec.json.encode(told))) == repr(told).translate(
        str.maketrans("()", "[]")
    )
    assert bool(pictures.for_page(frame, before=True)) == (readout.limits(frame) is not None)


def test_the_hot_end_is_labelled_however_small_the_hot_object():
    raw, image = counts(), np.full(counts().shape, 255, np.uint8)
    raw[7:9, 7:9] = 36315
    frame = frame_of(raw, image)
    frame.metrics = {"max_c": 90.0, "hot_x": 7, "hot_y": 7}
    low, high = colour_scale.measured_scale(frame)[-1]
    assert 20 < low < 23 and high == 90


def test_a_label_has_the_value_that_is_watched_or_in_alarm():
    frame = Frame(metrics={"r.min_c": -3.0, "r.max_c": 30.0, "r.rise": 2.0, "s.max": 900.0})
    frame.meta = {"regions": {"r": [0, 0, 4, 4], "s": [0, 0, 4, 4]}}
    frame.meta["region_limits"] = {"r": {"above": 50, "below": 0, "rise": 1, "unit": "C"}}
    for passed, what, value in ([], "max", 30), (["below"], "min", -3), (["rise"], "rise", 2):
        frame.meta["alarm_conditions"] = {"r": passed}
        assert [region["watched"] for region in readout.regions(frame)] == [
            {"what": what, "value": value, "unit": "C"},
            {"what": "max", "value": 900, "unit": "counts"},
        ]
    assert readout.quality(frame) == {}
