"""Drone photos and maps, written by other code than ours."""

import io
import zlib

import cv2
import numpy as np
import tifffile
import zstandard
from PIL import Image

from tests.capture.files.samples import counts, exif_segment, segment

GPS = {1: "S", 2: (40.0, 30.0, 36.0), 3: "W", 4: (79.0, 45.0, 0.0), 5: b"\0", 6: 121.5}
TAKEN = {0x9003: "2024:01:01 01:00:00"}
EXPOSED = {0x829A: 0.01, 0x8827: 100}
XMP_MARK = b"http://ns.adobe.com/xap/1.0/\0"


def xmp(body="", **attributes):
    stated = " ".join(f'drone-dji:{name}="{value}"' for name, value in attributes.items())
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:drone-dji="http://www.dji.com/drone-dji/1.0/" '
        f'xmlns:Camera="http://pix4d.com/camera/1.0" {stated}>{body}'
        "</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def band(name):
    return f"<Camera:BandName>\n <rdf:Seq>\n <rdf:li>{name}</rdf:li></rdf:Seq></Camera:BandName>"


GAIN = xmp("<Camera:TlinearGain>0.04</Camera:TlinearGain>", RelativeAltitude="+34.4")


def drone_tiff(packet=GAIN, make="DJI", photo=TAKEN, gps=GPS, pixels=None):
    tags = {0x10F: make, 0x110: "XT2", 700: packet, 0x8769: photo, 0x8825: gps}
    file = io.BytesIO()
    Image.fromarray(counts() if pixels is None else pixels).save(file, "TIFF", tiffinfo=tags)
    return file.getvalue()


def landscape(shape=(96, 128)):
    """Muted colours that vary apart from their brightness, as in daylight."""
    rng = np.random.default_rng(0)
    patches = rng.integers(60, 190, (12, 16, 1)) + rng.integers(-22, 22, (12, 16, 3))
    return cv2.resize(patches.astype(np.uint8), shape[::-1])


def colour_photo(rgb, photo=None, packet=None, segments=()):
    picture = cv2.imencode(".jpg", rgb[..., ::-1])[1].tobytes()
    parts = [exif_segment({0x10F: "DJI", 0x110: "M30T"}, TAKEN | (photo or {}), GPS)]
    parts += [segment(0xE1, XMP_MARK + packet)] if packet else []
    return picture[:2] + b"".join([*parts, *segments]) + picture[2:]


CELSIUS = (counts(shape=(24, 40)) / 800).astype(np.float32)
HOLE = np.add(*np.indices(CELSIUS.shape)) < 12
PLACE_ON_MAP = [(33550, "d", 3, (0.1, 0.1, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 5e6, 0))]


def orthophoto(values=CELSIUS, **options):
    """With an alpha band."""
    file = io.BytesIO()
    bands = np.dstack([values * ~HOLE, 255 * ~HOLE]).astype(values.dtype)
    if options.get("planarconfig") == "separate":
        bands = np.moveaxis(bands, 2, 0)
    options = {"extrasamples": ["unassalpha"], "planarconfig": "contig"} | options
    tifffile.imwrite(file, bands, photometric="minisblack", extratags=PLACE_ON_MAP, **options)
    return file.getvalue()


def lzw(data):
    """Codes of nine bits that each stand for one byte: the table is cleared before it grows."""
    codes = [code for at in range(0, len(data), 200) for code in (256, *data[at : at + 200])]
    bits = "".join(f"{code:09b}" for code in (*codes, 257))
    return np.packbits(np.array([*map(int, bits)], np.uint8)).tobytes()


def packed_orthophoto(compression, predictor):
    """Two float bands in tiles, coded as TIFF's specification and its technical note 3 say."""
    bands = np.pad(np.dstack([CELSIUS * ~HOLE, ~HOLE]).astype("<f4"), ((0, 8), (0, 8), (0, 0)))
    tiles = []
    for top, left in np.ndindex(2, 3):
        tile = bands[16 * top :, 16 * left :][:16, :16].copy()
        if predictor == 3:
            tile = tile.byteswap().view("u1").reshape(16, 32, 4).swapaxes(1, 2).reshape(16, -1, 2)
        elif predictor == 2:
            tile = tile.view("<u4")
        if predictor > 1:
            tile = np.diff(tile, axis=1, prepend=tile.dtype.type(0))
        tiles.append(
            {5: lzw, 8: zlib.compress, 50000: zstandard.compress}[compression](tile.tobytes())
        )
    file = io.BytesIO()
    layout = {"shape": (24, 40, 2), "dtype": "<i4", "tile": (16, 16), "planarconfig": "contig"}
    coding = {"compression": 8, "predictor": 2, "photometric": 1, "extrasamples": [2]}
    tifffile.imwrite(file, iter(tiles), **layout, **coding)
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        for tag, value in ((259, compression), (317, predictor), (339, (3, 3))):
            tiff.pages[0].tags[tag].overwrite(value)
    return file.getvalue()
