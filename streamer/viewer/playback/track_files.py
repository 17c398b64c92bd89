"""A track as GPX 1.1 and as GeoJSON. No I/O here."""

import json
from collections.abc import Sequence
from xml.etree import ElementTree

from streamer import readout
from streamer.viewer.playback.overview import Fix


def gpx(name: str, track: Sequence[Fix]) -> bytes:
    add = ElementTree.SubElement
    root = ElementTree.Element(
        "gpx", version="1.1", creator="thermal-streamer", xmlns="http://www.topografix.com/GPX/1/1"
    )
    whole = add(root, "trk")
    add(whole, "name").text = name
    segment = add(whole, "trkseg")
    for fix in track:
        point = add(segment, "trkpt", lat=f"{fix.latitude:.8f}", lon=f"{fix.longitude:.8f}")
        if fix.altitude is not None:
            add(point, "ele").text = f"{fix.altitude:.2f}"
        if time := _time(fix):
            add(point, "time").text = time
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def geojson(name: str, track: Sequence[Fix]) -> bytes:
    has_heights = all(fix.altitude is not None for fix in track)
    points = [[fix.longitude, fix.latitude, fix.altitude][: 2 + has_heights] for fix in track]
    geometry = {"type": "LineString", "coordinates": points}
    feature = {
        "type": "Feature",
        "geometry": geometry if len(points) > 1 else {"type": "Point", "coordinates": points[0]},
        "properties": {"name": name, "times": [_time(fix) for fix in track]},
    }
    return json.dumps({"type": "FeatureCollection", "features": [feature]}).encode()


def _time(fix: Fix) -> str | None:
    time = readout.utc(fix.time_ns)
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z") if time else None
