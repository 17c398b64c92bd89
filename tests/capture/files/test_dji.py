import random

import msgspec
import numpy as np
import pytest

from streamer.radiometry import Curve, Linear
from tests.capture.files import dji_samples as dji
from tests.capture.files.dji_samples import TENTHS, scene
from tests.capture.files.samples import exif_segment, read, refusal, write

WARM = scene(16_000, 24_000) // 4 * 4
MIDDLING = scene(3000, 6000)


@pytest.fixture
def opened(tmp_path):
    def open_photo(data, **options):
        result = read(write(tmp_path / "a.JPG", data), **options)
        return result.frames[0], " ".join(result.warnings)

    return open_photo


def iirp_reference(raw, share, emissivity=0.95, reflected=15, air=15):
    apparent = kelvin = (raw >> 2) / 16
    for _ in range(2):
        tau = share(kelvin)
        stray = (1 - emissivity) * tau * (reflected + 273.15) ** 4 + (1 - tau) * (air + 273.15) ** 4
        kelvin = ((apparent**4 - stray) / (emissivity * tau)) ** 0.25
    return kelvin - 273.15


def at_column(column):
    return lambda kelvin: dji.share(np.maximum(kelvin, 248.15), column)


def of_surface(celsius, emissivity, zero):
    reflected = (23 + zero) ** 4
    return (((celsius + zero) ** 4 - reflected) / emissivity + reflected) ** 0.25 - zero


def looked_up(index):
    return TENTHS[np.clip(index, 0, 16383).astype(int)].astype(float)


@pytest.mark.parametrize("version", dji.LAYOUTS)
def test_iirp_with_each_table(opened, version):
    raw = scene(16_000, 60_000) // 4 * 4  # up to where the tables' rows differ
    far = (45, 62) if dji.LAYOUTS[version][0] == 64 else (75, 65.5)
    for distance, column in [(0.25, 0), (1.25, 19.5), (5, 39), (17, 52.5), far]:
        frame, warned = opened(dji.iirp(raw, dji.transmission(version), distance=distance))
        expected = iirp_reference(raw, at_column(column))
        np.testing.assert_allclose(frame.celsius(), expected, atol=0.06)
        assert np.array_equal(frame.raw, raw) and not warned


def test_a_photo_that_is_mostly_sky_keeps_its_temperatures(opened):
    raw = scene(0, 65_000) // 4 * 4
    raw[:14] = scene(9000, 14_000, (14, 32)) // 4 * 4
    with np.errstate(invalid="ignore"):
        expected = iirp_reference(raw, at_column(39))
    celsius, is_real = opened(dji.iirp(raw))[0].celsius(), expected > -70
    np.testing.assert_allclose(celsius[is_real], expected[is_real], atol=0.15)
    assert np.isnan(celsius[0]).all() and np.isnan(expected[0]).all()


def test_the_stated_size_holds_whatever_the_pictures(opened):
    assert opened(dji.iirp(WARM, shape=(30, 30)))[0].raw.shape == (24, 32)


def test_old_iirp_with_an_erased_table_is_known_at_5_m_alone(opened):
    data = dji.iirp(WARM, b"\xff" * 7424 + bytes(99), old=True)
    expected = iirp_reference(WARM, lambda kelvin: 0.83)
    np.testing.assert_allclose(opened(data)[0].celsius(), expected, atol=0.04)
    frame, warned = opened(data, distance=10)
    assert frame.calibration is None and "is 10 m" in warned and "only for 5 m" in warned


def test_iirp_takes_the_users_settings(opened):
    data = dji.iirp(WARM, dji.transmission(0x101, takes_reflected=True))
    own = iirp_reference(WARM, at_column(39), reflected=30)
    np.testing.assert_allclose(opened(data)[0].celsius(), own, atol=0.04)
    frame, warned = opened(data, emissivity=0.8, reflected=-10, distance=200, air=5)
    expected = iirp_reference(WARM, at_column(73), 0.8, -10, 5)
    np.testing.assert_allclose(frame.celsius(), expected, atol=0.06)
    assert "1.9 °C" in warned and "beyond 80 m" in warned and "ignored" not in warned


def test_an_iirp_that_takes_no_reflected_temperature_says_so(opened):
    frame, warned = opened(dji.iirp(WARM), reflected=-10, window=5)
    assert frame.calibration == opened(dji.iirp(WARM))[0].calibration
    assert "reflected ignored" in warned and "window ignored" in warned


@pytest.mark.parametrize("base", [250, -3000], ids=["in tenths", "as a float"])
@pytest.mark.parametrize("emissivity", [100, 80])
def test_dirp(opened, base, emissivity):
    raw = scene(12_000, 50_000)
    drift = (0.5 * 8**2 + 30 * 8) - (0.5 * 6**2 + 30 * 6)
    level = (raw - 16000.0) * 60 / 79 + 4 * np.argmax(TENTHS >= 300) + 90 - 40 - 12 * 5 - drift
    celsius = looked_up((level.round() + 2) // 4) / 10 * 1.02 - 0.5
    frame, warned = opened(dji.dirp(raw, base=base, emissivity=emissivity))
    expected = of_surface(celsius, emissivity / 100, 273)
    np.testing.assert_allclose(frame.celsius(), expected, atol=0.15)
    assert not warned


@pytest.mark.parametrize("emissivity", [95, 100])
@pytest.mark.parametrize("lowest", [0, -500])
def test_girp_from_one_saturated_end_to_the_other(opened, emissivity, lowest):
    raw = scene(lowest, 15_000)
    signed = raw.view("<i2").astype(float)
    celsius = (looked_up(signed * 1050 * 9000 / 8192000 - 1050 * 0.3 + 520) - 7) / 10
    expected = celsius if emissivity == 100 else of_surface(celsius, 0.96, 273.5)
    frame, warned = opened(dji.girp(raw, emissivity=emissivity))
    np.testing.assert_allclose(frame.celsius(), expected, atol=0.15)
    assert np.array_equal(frame.raw, signed + (32768 if lowest else 0))
    assert ("32768 is added" in warned) == bool(lowest)


@pytest.mark.parametrize("now", [29, 31])
def test_xt_s_also_without_its_closing_marker(opened, now):
    gain = (1 + 90 * 5 / 1e4 + 2 * 25 / 1e4) * 400 - (350 if now < 30 else 0)
    shift = (75 * 900 - 14000 * 30) / 1e3 + 330 - 500 - 40 * (now - 26) + gain * (now - 30) / 10
    index = 0.998 * ((MIDDLING + shift - 2000) * 0.96 + np.argmax(TENTHS >= 300) + 130)
    frame, warned = opened(dji.xt_s(MIDDLING, now * 100)[:-2])
    np.testing.assert_allclose(frame.celsius(), (looked_up(index) + 1 - 3) / 10, atol=0.12)
    assert np.array_equal(frame.raw, MIDDLING) and not warned


@pytest.mark.parametrize(
    ("make", "settings", "options", "reason"),
    [
        (dji.hirp, {}, {}, "(hirp)"),
        (dji.iirp, {}, {"distance": 60}, "only for 0.25 to 50 m"),
        (dji.iirp, {"humidity": 1}, {}, "humidity is 100 %"),
        (dji.iirp, {"emissivity": 0.5}, {}, "emissivity is 0.5"),
        (dji.iirp, {"emissivity": float("nan")}, {}, "damaged"),
        (dji.iirp, {"table": dji.transmission()[:-1]}, {}, "damaged"),
        (dji.iirp, {"table": bytes(8000)}, {}, "damaged"),
        (dji.dirp, {"distance": 25}, {}, "distance is 25 m"),
        (dji.dirp, {"humidity": 40}, {}, "humidity is 40 %"),
        (dji.dirp, {}, {"distance": 25}, "distance is 25 m"),
        (dji.dirp, {"table": TENTHS[:-1]}, {}, "damaged"),
        (dji.dirp, {"table": TENTHS[::-1].copy()}, {}, "damaged"),
        (dji.girp, {"distance": 250}, {}, "distance is 25 m"),
        (dji.girp, {"humidity": 70}, {}, "humidity is 70 %"),
        (dji.girp, {"emissivity": 80}, {}, "emissivity is 0.8"),
        (dji.girp, {"gain_mode": 1}, {}, "normal range"),
        (dji.girp, {"size": 428}, {}, "no formula is confirmed"),
        (dji.xt_s, {}, {"distance": 25}, "distance is 25 m"),
    ],
)
def test_what_is_unconfirmed_gives_counts_and_the_reason(opened, make, settings, options, reason):
    frame, warned = opened(make(WARM, **settings), **options)
    assert frame.calibration is None and np.array_equal(frame.raw, WARM)
    assert "counts only" in warned and reason in warned


def test_the_users_settings_can_bring_a_photo_within_those_checked(opened):
    frame, warned = opened(dji.dirp(WARM, distance=25, humidity=40), distance=5, humidity=70)
    assert frame.calibration == opened(dji.dirp(WARM))[0].calibration and not warned


def test_the_users_emissivity_is_used_with_a_warning_where_it_is_unchecked(opened):
    frame, warned = opened(dji.xt_s(MIDDLING), emissivity=0.9)
    expected = of_surface(opened(dji.xt_s(MIDDLING))[0].celsius(), 0.9, 273.15)
    np.testing.assert_allclose(frame.celsius(), expected, atol=0.001)
    assert "may give other temperatures" in warned


def test_the_users_scale_replaces_a_missing_formula(opened):
    frame, warned = opened(dji.hirp(WARM), scale=0.01, offset=0)
    assert frame.calibration == Linear(0.01, 0) and not warned


def test_the_model_does_not_choose_the_family(opened):
    named = [exif_segment({0x10F: "DJI", 0x110: "ZH20T"})]
    assert opened(dji.iirp(before=named))[0].calibration == opened(dji.iirp())[0].calibration


@pytest.mark.parametrize("make", [dji.iirp, dji.dirp, dji.girp, dji.xt_s, dji.hirp])
def test_counts_that_are_cut_short_are_refused(tmp_path, make):
    data = make(WARM).replace(b"\x06\x02" + WARM.tobytes(), b"\x06\x00" + WARM.tobytes()[2:])
    assert "radiometric data" in refusal(write(tmp_path / "a.jpg", data))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("make", "mark", "places"),
    [
        (dji.iirp, b"iirp", range(28, 48)),
        (dji.dirp, b"\xaa\x55\x12\x06", [*range(0x24, 0x5A), *range(0xA4, 0xAC)]),
        (dji.girp, b"girp", [*range(32, 56), *range(0x114, 0x12A)]),
        (dji.xt_s, b"Plug", range(1186, 1256)),
    ],
)
def test_damaged_constants_give_a_curve_that_can_be_sent_or_a_reason(opened, make, mark, places):
    whole, rng = make(WARM), random.Random(0)
    for _ in range(15):
        data, at = bytearray(whole), whole.index(mark) + rng.choice(places)
        data[at : at + 4] = rng.choice([rng.randbytes(4), b"\xff" * 4, bytes(4)])
        frame, warned = opened(data)
        sent = msgspec.json.decode(msgspec.json.encode(frame.calibration), type=Curve | None)
        assert sent == frame.calibration and (sent or "counts only" in warned)


def test_real_photos_agree_with_djis_sdk(real_data):
    truths = sorted((real_data / "dji-rjpeg").glob("*.sdk.tsv"))
    assert len(truths) >= 12
    for truth in truths:
        path = truth.with_name(truth.name.replace(".sdk.tsv", ".JPG"))
        result, (counts, celsius) = read(path), np.loadtxt(truth, skiprows=1).T
        (frame,) = result.frames
        assert np.array_equal(np.unique(frame.raw), counts), path.name
        if dji.MARK + b"hirp" in path.read_bytes():
            assert frame.calibration is None and "hirp" in result.warnings[0]
            continue
        errors = np.abs(frame.calibration.to_celsius(counts) - celsius)
        assert errors[celsius < 60].max() < 0.5 and errors.max() < 0.9, path.name
        assert not result.warnings and len(msgspec.json.encode(frame.calibration)) < 1000
