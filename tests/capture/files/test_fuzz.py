"""Damaged files give frames or one error. For a long run set STREAMER_FUZZ_ROUNDS."""

import gzip
import io
import json
import os
import random
import tracemalloc

import msgspec
import numpy as np
import pytest
import tifffile
from PIL import Image

from streamer.capture.files.ifd import read_tags
from streamer.engine.convert.tagged_images import export_tags, png_with, tiff_bytes
from streamer.errors import SourceError
from tests.capture.files import dji_samples, drone_samples, makers, samples
from tests.capture.files.samples import counts, stack, tiff
from tests.capture.files.test_makers import PREVIEWS
from tests.capture.files.test_table import FORMS

ROUNDS = int(os.environ.get("STREAMER_FUZZ_ROUNDS", "60"))
WORDS = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\x7f\xff", b"\0\x20", b"\1\0"]
TEXTS = [b",", b";", b"\n", b"\n\n", b'"', b"-", b"nan", b"1e999", b"Frame 2", b"FFF\0", b"9" * 400]


def photo(*segments):
    gps = {1: "N", 2: (40.0, 30.0, 36.0), 3: "W", 4: (79.0, 45.0, 0.0), 6: 21.5}
    taken = {0x9003: "2024:01:01 01:00:00", 0x9011: "+01:00"}
    return samples.jpeg(samples.exif_segment({0x10F: "DJI", 0x112: 6}, taken, gps), *segments)


def tagged_png():
    tags = read_tags(io.BytesIO(drone_samples.drone_tiff()))
    return png_with(samples.encoded(counts()[:8, :8]), tags, None)


OPTIONS = {".raw": {"frame_size": "8x16"}}
GPS = [samples.gps_record("<", 50.25, b"N", 97.5, b"W", 285.5)]
SMALL = {"/a": stack(4)[:, :8, :8]}


def lzw_tiff(pages):
    first, *others = map(Image.fromarray, pages)
    file = io.BytesIO()
    first.save(file, "TIFF", save_all=True, append_images=others, compression="tiff_lzw")
    return file.getvalue()


SEEDS = {
    "seq": lambda: b"".join(samples.fff_frames(3, order=">", extra=GPS)),
    "csq": lambda: b"".join(samples.fff_frames(3, coding="jpeg-ls")),
    "flir.jpg": lambda: photo(*samples.flir_segments(samples.fff(counts(), coding="png"))),
    "dji.jpg": lambda: photo(*samples.dji_segments(counts())),
    "iirp.jpg": dji_samples.iirp,
    "dirp.jpg": lambda: dji_samples.dirp(counts()),
    "girp.jpg": lambda: dji_samples.girp(counts() // 4),
    "xts.jpg": lambda: dji_samples.xt_s(counts() // 4),
    "jpg": photo,
    "png": lambda: samples.encoded(counts()),
    "pgm": lambda: samples.encoded(counts(), ".pgm"),
    "npy": lambda: samples.npy(stack(2)[:, :8, :8].astype(np.float32) / 800),
    "tif": lambda: tiff(stack(2)[:, :8, :8], imagej=True, truncate=True),
    "tiled.tif": lambda: tiff(stack(2) / 800, tile=(16, 16), compression="zlib"),
    "lzw.tif": lambda: lzw_tiff(stack(2)[:, :8, :8]),
    "drone.tif": lambda: drone_samples.drone_tiff(pixels=counts()[:8, :8]),
    "map.tif": drone_samples.orthophoto,
    "lzw-map.tif": lambda: drone_samples.packed_orthophoto(5, 3),
    "signed.tif": lambda: tiff(-stack(2)[:, :8, :8].astype(np.int16)),
    "tagged.png": tagged_png,
    "raw": lambda: stack(2)[:, :8, :8].tobytes(),
    "testo.bmt": lambda: PREVIEWS["Testo"],
    "hikmicro.jpg": lambda: PREVIEWS["Hikmicro"],
    "csv": lambda: "\n".join(FORMS["titles"] + FORMS["units in the cells"]).encode(),
    "totals.csv": lambda: "\n".join(FORMS["totals both ways, numbered"]).encode(),
    "log.csv": lambda: makers.timed_log(makers.scenes(4, (8, 8))).encode(),
    "millis.csv": lambda: makers.log(
        makers.scenes(4, (8, 8)), lambda n: [99 * n], heading=["millis", *range(64)]
    ).encode(),
    "named.log": lambda: "".join(
        f"[1 May 2024 12:00:0{n}] {makers.log([frame])}"
        for n, frame in enumerate(makers.scenes(4, (8, 8)))
    ).encode(),
    "irg": lambda: makers.irg(counts()),
    "infiray.jpg": lambda: makers.app_photo(counts()),
    "hti.jpg": lambda: makers.hti(counts() // 60),
    "uni-t.bmp": makers.uni_t,
    "cptv": lambda: makers.cptv(stack(3)[:, :8, :8]),
    "inside.cptv": lambda: makers.cptv_unpacked(stack(3)[:, :8, :8]),
    "npz": lambda: makers.npz(*stack(2)[:, :8, :8].astype(np.int16)),
    "bag": lambda: makers.bag("bag", SMALL, chunk_bytes=300),
    "lz4.bag": lambda: makers.bag("bag", SMALL, "LZ4"),
    "mcap": lambda: makers.bag("mcap", SMALL, chunk_bytes=300),
    "zstd.mcap": lambda: makers.bag("mcap", SMALL, "ZSTD"),
    "db3": lambda: makers.bag("db3", SMALL),
    "tsv": lambda: "\n".join(FORMS["numbered from 1"]).encode("utf-16"),
}


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        at = rng.randrange(min(len(data), rng.choice([256, len(data)])) + 1)
        match rng.randrange(7):
            case 0 | 1:
                data[at : at + 1] = rng.randbytes(1)
            case 2 | 3:
                word = rng.choice(WORDS)
                data[at : at + len(word)] = word
            case 4:
                data[at:at] = rng.choice(TEXTS)
            case 5:
                del data[at : at + rng.choice([1, 30, 1000])]
            case 6:
                del data[rng.randrange(len(data) + 1) :]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SEEDS)
def test_damage(tmp_path, capfd, kind):
    path, whole = tmp_path / f"a.{kind}", SEEDS[kind]()
    pack = gzip.compress if kind == "inside.cptv" else bytes
    assert not read(samples.write(path, pack(whole))).source.faults
    outcomes = set()
    tracemalloc.start()
    try:
        for seed in range(ROUNDS):
            samples.write(path, pack(damaged(whole, random.Random(seed))))
            outcomes.add(check(path, seed))
            assert tracemalloc.get_traced_memory()[1] < 64 * 2**20, seed
    finally:
        tracemalloc.stop()
    assert "refused" in outcomes
    assert capfd.readouterr().err == ""


def read(path):
    return samples.read(path, **OPTIONS.get(path.suffix, {}))


def check(path, seed):
    try:
        result = read(path)
    except SourceError as error:
        assert str(error).isprintable(), seed
        return "refused"
    assert result.frames, seed
    assert all(warning.startswith(str(path)) for warning in result.warnings), seed
    assert result.warnings or not result.source.dropped, seed
    for frame in result.frames:
        assert frame.raw.ndim == 2 and frame.raw.dtype in (np.uint8, np.uint16), seed
        assert 0 <= frame.time_ns < 2**63, seed
        json.dumps([frame.meta, msgspec.to_builtins(frame.calibration)], allow_nan=False)
        if tags := export_tags(frame, frame.raw):
            with tifffile.TiffFile(io.BytesIO(tiff_bytes(frame.raw, tags, None))) as exported:
                assert np.array_equal(exported.asarray(), frame.raw), seed
    return "read"
