"""Other makers' files, logs and bags, built from their descriptions or by their libraries."""

import gzip
import io
import struct
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import cv2
import numpy as np

from tests.capture.files.samples import START, counts, encoded, jpeg, segment, stack


def irg(pixels, magic=0xABBA, flags=(0, 0)):
    rows, columns = pixels.shape
    sizes = [
        struct.pack("<IHH", pixels.size, rows, columns) + bytes([flag]) for flag in (*flags, 0)
    ]
    header = (struct.pack("<HH", magic, 128) + b"".join(sizes)).ljust(126, b"\0") + b"\xac\xca"
    return header + bytes(pixels.size) + pixels.astype("<u2").tobytes() + jpeg()


def app_photo(pixels, shape=(32, 24)):
    rows, columns = pixels.shape
    block = struct.pack("<Q2xHHBx", pixels.nbytes, columns, 2 * rows, 8)
    header = b"\0\2\0\1IJPEG".ljust(32, b"\0") + 3 * block
    data = bytes(pixels.nbytes) + pixels.astype("<u2").tobytes()
    parts = [segment(0xE3, data[at : at + 65000]) for at in range(0, len(data), 65000)]
    return jpeg(segment(0xE2, header), *parts, shape=shape)


def hti(tenths):
    size = struct.pack("<HH", *tenths.shape[::-1])
    settings = struct.pack("<I112s", 112, b"HT-19")
    planes = size + tenths.astype("<i2").tobytes() + size + bytes(tenths.size)
    return jpeg() + jpeg() + planes + settings


def cptv_section(kind, fields):
    parts = [bytes([len(value), ord(code)]) + value for code, value in fields.items()]
    return kind + bytes([len(parts)]) + b"".join(parts)


def cptv_unpacked(frames, version=2, bits=18, background=False, **more):
    """A frame every 125 ms. The plain way, a bit at a time."""
    height, width = frames[0].shape
    header = {"T": struct.pack("<Q", START * 10**6), "C": b"\1", **more}
    header |= {"X": struct.pack("<I", width), "Y": struct.pack("<I", height)}
    data, last = b"CPTV" + bytes([version]) + cptv_section(b"H", header), 0
    for number, pixels in enumerate(frames):
        snake = np.concatenate([row[:: -1 if y % 2 else 1] for y, row in enumerate(pixels)])
        change, last = snake.astype(int) - last, snake.astype(int)
        text = "".join(f"{step % 2**bits:0{bits}b}" for step in np.diff(change))
        text += "0" * (-len(text) % 8)
        packed = struct.pack("<i", change[0]) + int(text, 2).to_bytes(len(text) // 8)
        ticks = (70_000 + 125 * number) * (1000 if version == 1 else 1)
        fields = {"t": struct.pack("<I", ticks), "w": bytes([bits])}
        fields |= {"f": struct.pack("<I", len(packed))}
        fields |= {"g": b"\1"} if background and not number else {}
        data += cptv_section(b"F", fields) + packed
    return data


def cptv(frames, **options):
    return gzip.compress(cptv_unpacked(frames, **options), mtime=0)


def npz(*arrays, save=np.savez_compressed, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def scenes(length, shape=(24, 32)):
    """°C to two decimals: a warm body that moves past a wall, and the sensor's noise."""
    rng = np.random.default_rng(3)
    rows, columns = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    bodies = [np.hypot(rows - 0.4, columns - 0.3 - n / 200) for n in range(length)]
    warmth = 21 + 2 * columns + rows + 10 * np.exp(-((np.array(bodies) / 0.25) ** 2))
    return (warmth + rng.normal(0, 0.1, warmth.shape)).round(2)


def log(frames, before=lambda n: [], after=lambda n: [], heading=None, separator=",", mark="."):
    rows = [heading] if heading else []
    for n, frame in enumerate(frames):
        rows.append([*before(n), *(f"{v:.2f}".replace(".", mark) for v in frame.flat), *after(n)])
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def moment(number):
    return datetime.fromtimestamp(START + number / 4, UTC)


def timed_log(frames):
    return log(frames, lambda n: [moment(n).isoformat()])


def bag(kind, topics=None, compression=None, encoding="mono16", chunk_bytes=4000):
    """The bytes of a "bag", "db3" or "mcap" file, with an image every 0.1 s on each topic."""
    from mcap.writer import CompressionType
    from mcap.writer import Writer as McapWriter
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if kind == "bag" else Stores.ROS2_HUMBLE)
    serialize = store.serialize_ros1 if kind == "bag" else store.serialize_cdr
    messages = []
    for topic, frames in (topics or {"/camera/image_raw": stack(8)}).items():
        for n, pixels in enumerate(frames):
            message = image_message(store, kind, n, pixels, encoding)
            data = bytes(serialize(message, message.__msgtype__))
            messages.append((START * 10**9 + n * 10**8 + 5000, topic, message.__msgtype__, data))
    text = "std_msgs/msg/String"
    messages.append(
        (START * 10**9, "/chatter", text, bytes(serialize(store.types[text]("a"), text)))
    )
    messages.sort()
    kinds = {topic: name for _, topic, name, _ in messages}
    if kind == "mcap":
        file = io.BytesIO()
        writer = McapWriter(
            file,
            chunk_size=chunk_bytes,
            use_chunking=bool(chunk_bytes),
            compression=CompressionType[compression or "NONE"],
        )
        writer.start("ros2")
        ids = {
            topic: writer.register_channel(
                topic, "cdr", writer.register_schema(name, "ros2msg", b"")
            )
            for topic, name in kinds.items()
        }
        for time_ns, topic, _, data in messages:
            writer.add_message(ids[topic], time_ns, data, time_ns)
        writer.finish()
        return file.getvalue()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.bag" if kind == "bag" else "a")
        writer = rosbag1.Writer(path) if kind == "bag" else rosbag2.Writer(path, version=8)
        writer.chunk_threshold = chunk_bytes
        if compression and kind == "bag":
            writer.set_compression(writer.CompressionFormat[compression])
        elif compression:
            writer.set_compression(rosbag2.CompressionMode.MESSAGE, rosbag2.CompressionFormat.ZSTD)
        with writer:
            ids = {t: writer.add_connection(t, name, typestore=store) for t, name in kinds.items()}
            for time_ns, topic, _, data in messages:
                writer.write(ids[topic], time_ns, data)
        return (path if kind == "bag" else path / "a.db3").read_bytes()


def image_message(store, kind, number, pixels, encoding):
    types = store.types
    stamp = types["builtin_interfaces/msg/Time"](*divmod(START * 10**9 + number * 10**8, 10**9))
    header = types["std_msgs/msg/Header"](*([number] if kind == "bag" else []), stamp, "eye")
    if encoding == "png":
        data = np.frombuffer(encoded(pixels), np.uint8)
        return types["sensor_msgs/msg/CompressedImage"](header, "16UC1; png compressed", data)
    rows = np.pad(
        np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1), ((0, 0), (0, 4))
    )
    is_big = int(pixels.dtype.byteorder == ">")
    return types["sensor_msgs/msg/Image"](
        header, *pixels.shape[:2], encoding, is_big, rows.shape[1], rows.ravel()
    )


def uni_t():
    picture = cv2.cvtColor((counts() % 256).astype(np.uint8), cv2.COLOR_GRAY2BGR)
    return encoded(picture, ".bmp") + bytes(24 * 32 + 512 + 26)
