import pytest

from streamer.capture.position.dji import parse_cue

PLACE = {"latitude": 47.25, "longitude": -8.5}


@pytest.mark.parametrize(
    ("cue", "position"),
    [
        (
            '<font size="28">[latitude: 47.25] [longitude: -8.5] [rel_alt: 30.1 abs_alt: 460.2] '
            "[drone_yaw: -90.0 drone_pitch: 1.0] [gb_yaw: 12.0] </font>",
            PLACE | {"altitude": 460.2, "relative_altitude": 30.1, "heading": 270},
        ),
        ("[latitude : 47.25] [longtitude : -8.5] [altitude: 99.5]", PLACE | {"altitude": 99.5}),
        ("[latitude: 47,25] [longitude: −8,5] [gb_yaw: 12]", PLACE | {"heading": 12}),
        ("[latitude: 0.824668072] [longtitude: -0.148352986]", PLACE),
        (
            "HOME(-8.0,47.0) 2017.08.05 14:11:51\nGPS(-8.5,47.25,16) BAROMETER:1.9",
            PLACE | {"relative_altitude": 1.9},
        ),
        ("GPS(47.25,-8.5,0.0M) BAROMETER:0.3M", PLACE | {"relative_altitude": 0.3}),
        (
            "RTK (-8.5, 47.25, 28), HOME (-8, 47, 3.5m), D 75.3m, H 76.1m, H.S 0.30m/s, "
            "F.PRY (-5.3°, 2.1°, 28.3°), G.PRY (-40.0°, 0.0°, 20.2°)",
            PLACE | {"relative_altitude": 76.1, "heading": 28.3},
        ),
        ("GPS(30.5,120.5,16)", {"latitude": 30.5, "longitude": 120.5}),
        ("[latitude: 0.000000] [longitude: 0.000000] [rel_alt: 2.0]", {"relative_altitude": 2}),
        ("[latitude: 147.25] [longitude: 8.5]", {}),
        ("GPS (n/a, n/a, 0), H n/a", {}),
    ],
)
def test_layouts(cue, position):
    assert parse_cue(cue) == pytest.approx(position)
