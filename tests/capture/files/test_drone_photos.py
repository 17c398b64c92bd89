from datetime import datetime

import numpy as np
import pytest
import tifffile
from PIL import Image

from streamer.capture.files import expand
from streamer.capture.pseudocolour import SOURCE_PALETTES, source_palette
from tests.capture.files import drone_samples as drone
from tests.capture.files.drone_samples import CELSIUS, EXPOSED, GPS, HOLE, TAKEN, band, xmp
from tests.capture.files.samples import counts, fff, flir_segments, read, refusal, write

NEW_YEAR = 1_704_067_200 * 10**9
LEVELS = (counts(shape=(96, 128)) // 16 % 256).astype(np.uint8)


@pytest.fixture
def tiff(tmp_path):
    return lambda data, **options: read(write(tmp_path / "a.tif", data), **options)


@pytest.mark.parametrize(
    ("packet", "make", "step"),
    [
        (drone.GAIN, "DJI", 0.04),
        (xmp(TlinearGain="0.40"), "FLIR", 0.4),
        (xmp(band("LWIR")), "MicaSense", 0.01),
        (xmp(band("LWIR"), TlinearGain="0.00"), "FLIR", None),
        (xmp(TlinearGain="nan"), "FLIR", None),
    ],
)
def test_stated_calibration(tiff, packet, make, step):
    (frame,) = tiff(drone.drone_tiff(packet, make)).frames
    if step is None:
        assert frame.calibration is None
    else:
        np.testing.assert_allclose(frame.celsius(), counts() * step - 273.15, rtol=1e-6)


def test_the_gain_gives_way_to_floats_and_to_the_user(tiff):
    (frame,) = tiff(drone.drone_tiff(pixels=CELSIUS)).frames
    np.testing.assert_allclose(frame.celsius(), CELSIUS, atol=0.0051)
    assert (tiff(drone.drone_tiff(), scale=1, offset=0).frames[0].celsius() == counts()).all()


def test_position_and_camera_in_either_byte_order(tiff):
    for pixels in (counts(), counts().astype(">u2")):
        result = tiff(drone.drone_tiff(pixels=pixels))
        assert result.source.info.camera == "DJI XT2"
        assert result.meta("position")[0] == pytest.approx(
            {"latitude": -40.51, "longitude": -79.75, "altitude": 121.5, "relative_altitude": 34.4}
        )


def test_time(tiff):
    def time_of(photo, gps=GPS):
        result = tiff(drone.drone_tiff(photo=TAKEN | photo, gps=gps))
        return result.frames[0].time_ns, "local" in result.source.info.details["taken"]

    local = int(datetime(2024, 1, 1, 1).timestamp()) * 10**9
    assert time_of({}) == (local, True)
    assert time_of({0x9011: "+01:00", 0x9291: "52"}) == (NEW_YEAR + 520_000_000, False)
    by_gps = GPS | {29: "2023:12:31", 7: (19.0, 29.0, 58.0)}
    assert time_of({}, by_gps) == (NEW_YEAR - 16_200 * 10**9, False)
    assert time_of({}, by_gps | {7: (19.0, 22.0, 0.0)}) == (local, True)  # a stale fix


def test_a_flight_is_cut_by_the_clock(tmp_path):
    for n in range(4):
        write(tmp_path / f"{n}.tif", drone.drone_tiff(photo={0x9003: f"2024:01:01 01:00:0{n}"}))
    assert read(tmp_path, start="2024-01-01T01:00:01", duration=2).indices == [1, 2]


def check_hole(frame):
    np.testing.assert_allclose(frame.celsius(), np.where(HOLE, np.nan, CELSIUS), atol=0.0051)
    assert frame.raw.min() == frame.raw[~HOLE].min()


@pytest.mark.parametrize(
    "options",
    [{}, {"planarconfig": "separate"}, {"extrasamples": ["unspecified"]}, {"bigtiff": True}],
    ids=str,
)
def test_an_alpha_band(tiff, options):
    check_hole(*tiff(drone.orthophoto(**options)).frames)


@pytest.mark.parametrize(("compression", "predictor"), [(5, 1), (5, 2), (8, 2), (8, 3), (50000, 3)])
def test_an_alpha_band_in_gdals_codings(tiff, compression, predictor):
    check_hole(*tiff(drone.packed_orthophoto(compression, predictor)).frames)


@pytest.mark.parametrize(
    ("value", "stated"),
    [(0, "0"), (-99.9, "-99,9"), (np.nan, "nan"), (-3.4028235e38, "-3.40282e+38"), (-10000, "")],
)
def test_a_no_data_value(tmp_path, value, stated):
    values = np.where(HOLE, np.float32(value), CELSIUS)
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=[(42113, "s", 0, stated)])
    check_hole(*read(tmp_path / "a.tif").frames)


def test_a_mask_page(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(CELSIUS * ~HOLE, metadata=None)
        file.write(~HOLE, subfiletype=4, photometric="mask", metadata=None)
    check_hole(*read(tmp_path / "a.tif").frames)


def test_no_data_in_counts_turns_with_them(tmp_path):
    values = np.where(HOLE, -32768, 2000 + HOLE.cumsum(0)).astype(np.int16)
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=[(42113, "s", 0, "-32768")])
    (frame,) = read(tmp_path / "a.tif", scale=0.01, offset=0, rotate=90).frames
    np.testing.assert_allclose(frame.celsius(), np.rot90(np.where(HOLE, np.nan, values / 100), -1))


@pytest.mark.parametrize("name", ["LA.png", "RGBA.png", "RGBA.tif"])
def test_transparent_pixels_of_a_picture(tmp_path, name):
    image = Image.fromarray(np.uint8(np.dstack([90 * ~HOLE, 255 * ~HOLE])))
    image.convert(name[:-4]).save(tmp_path / name)
    (frame,) = read(tmp_path / name).frames
    assert (frame.raw == 90).all() and (frame.no_data == HOLE).all()


def test_a_second_band_of_measurements_is_no_alpha_and_an_empty_map_is_refused(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.dstack([CELSIUS, CELSIUS * ~HOLE]), planarconfig="contig")
    assert np.isfinite(read(path).frames[0].celsius()).all()
    tifffile.imwrite(path, np.full((8, 8), np.nan, np.float32))
    assert "no data" in refusal(path)


VISIBLE = {
    "says so_T.JPG": drone.colour_photo(
        np.dstack([LEVELS] * 3), None, xmp(ImageSource="ZoomCamera")
    ),
    "exposed.JPG": drone.colour_photo(drone.landscape(), EXPOSED),
    "stripped_W.JPG": drone.colour_photo(drone.landscape()),
    "band.tif": drone.drone_tiff(xmp(band("Red edge")), "MicaSense"),
}
THERMAL = {
    "says so_V.JPG": drone.colour_photo(
        drone.landscape(), EXPOSED, xmp(ImageSource="InfraredCamera")
    ),
    "has counts_W.JPG": drone.colour_photo(
        drone.landscape(), EXPOSED, segments=flir_segments(fff(counts()))
    ),
    "altum.tif": drone.drone_tiff(xmp(band("LWIR")), "MicaSense", EXPOSED),
}


@pytest.mark.parametrize("name", VISIBLE)
def test_a_visible_photo_is_warned_of_alone_and_left_out_among_thermal_ones(tmp_path, name):
    alone = read(write(tmp_path / name, VISIBLE[name]))
    assert len(alone.frames) == 1 and ["visible-light" in w for w in alone.warnings] == [True]
    write(tmp_path / "thermal.tif", drone.drone_tiff())
    among = read(tmp_path)
    assert len(among.frames) == 1 and among.source.info.frame_count == 1
    assert among.warnings == [f"{tmp_path}: left out 1 visible-light photo(s): {name}"]


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_a_visible_photo_with_no_tags_is_told_by_its_colours(tmp_path, name):
    Image.fromarray(drone.landscape()).save(tmp_path / name)
    assert ["visible-light" in warning for warning in read(tmp_path / name).warnings] == [True]


def test_a_folder_of_visible_photos_is_read(tmp_path):
    for name, data in VISIBLE.items():
        write(tmp_path / name, data)
    assert len(read(tmp_path).frames) == len(VISIBLE)


def test_thermal_pictures_stay_whatever_their_name_and_palette(tmp_path):
    ramp = np.linspace(0, 2, 256)
    palettes = [source_palette(name) for name in SOURCE_PALETTES]
    for stops in (
        [(90, 110, 200), (220, 220, 220), (190, 110, 100)],
        [(30, 20, 10), (150, 120, 90), (255, 240, 210)],
    ):  # pastel, and sepia
        palettes.append(np.uint8([np.interp(ramp, range(3), c) for c in np.transpose(stops)]).T)
    photos = {f"{n}_Z.JPG": drone.colour_photo(p[LEVELS], EXPOSED) for n, p in enumerate(palettes)}
    for name, data in (photos | THERMAL).items():
        write(tmp_path / name, data)
    result = read(tmp_path)
    assert len(result.frames) == len(photos | THERMAL)
    assert not any("visible-light" in warning for warning in result.warnings)


def test_the_folders_of_a_card(tmp_path):
    wanted = ["DCIM/100MEDIA/a.tif", "DCIM/DJI_202401011200_001_Roof/a.tif", "DCIM/other/a.tif"]
    for name in (*wanted, "MISC/THM/100/a.tif", "2024_out/a.tif"):
        (tmp_path / name).parent.mkdir(parents=True)
        write(tmp_path / name, drone.drone_tiff())
    for folder in (tmp_path, tmp_path / "DCIM"):
        assert expand(folder) == [tmp_path / name for name in wanted]
    assert len(expand((tmp_path / "DCIM").rename(tmp_path / "copy"))) == 2


@pytest.mark.parametrize(
    ("name", "ends", "latitude"),
    [
        ("drone-tiff/DJI_Zenmuse_XT2_640_R_13mm.tiff", (6.89, 31.21), 39.9176),
        ("drone-tiff/MicaSense_Altum_TRM.tif", (14.25, 19.93), 48.2020),
        ("drone-tiff/Sensefly_Thermomap_9mm.tif", (11558, 13712), 40.0594),
        ("drone-tiff/Wiris_2nd_Gen_640_19mm.tiff", (7296, 7774), 49.6508),
        ("awkward/b60_raw.png", (6953, 13994), None),
    ],
)
def test_real_files(real_data, name, ends, latitude):
    (frame,) = read(real_data / name).frames
    values = frame.celsius() if frame.calibration else frame.raw
    assert (values.min(), values.max()) == pytest.approx(ends, abs=0.005)
    if latitude:
        assert frame.meta["position"]["latitude"] == pytest.approx(latitude, abs=1e-4)
        assert frame.time_ns


def test_a_real_orthophoto_and_a_real_visible_photo(real_data):
    (frame,) = read(real_data / "awkward/odm_ortho.tif").frames
    assert np.nanmin(frame.celsius()) == pytest.approx(24.67, abs=0.006)
    told = []
    assert len(expand(real_data / "drone-tiff", told.append)) == 4
    assert told == ["left out 1 visible-light photo(s): XT2_visible_light.jpg"]
