"""The lines above and below the picture: which stream, when and where."""

from streamer import meta, readout
from streamer.frame import Frame
from streamer.overlay.canvas import MARGIN, MUTED, Canvas


def draw_time(canvas: Canvas, frame: Frame) -> None:
    header, margin = canvas.geometry.header, canvas.units(MARGIN)
    time, middle = canvas.words(time_text(frame)), header.y + header.height // 2
    start = header.right - margin - time.shape[1]
    canvas.write(time, start, middle)
    canvas.write(canvas.name(frame.stream, start - 3 * margin), margin, middle, MUTED)


def draw_position(canvas: Canvas, frame: Frame) -> None:
    footer, margin = canvas.geometry.footer, canvas.units(MARGIN)
    text = canvas.fitted(position_text(frame), canvas.footer_end - margin)
    canvas.write(text, margin, footer.y + footer.height // 2)


def time_text(frame: Frame) -> str:
    if time := readout.utc(meta.CAPTURED_NS.get(frame) or frame.time_ns):
        return f"{time:%Y-%m-%d %H:%M:%S}.{time.microsecond // 1000:03} UTC"
    seconds = meta.MEDIA_TIME.get(frame)
    if seconds is None:
        seconds = meta.STREAM_TIME.get(frame) or 0
    minutes, milliseconds = divmod(round(max(seconds, 0) * 1000), 60_000)
    return f"No capture time · {minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def position_text(frame: Frame) -> str:
    known, parts = readout.position(frame), []
    if "latitude" in known and "longitude" in known:
        north, east = known["latitude"], known["longitude"]
        parts.append(f"{abs(north):.6f}° {'NS'[north < 0]}, {abs(east):.6f}° {'EW'[east < 0]}")
    forms = {"altitude": "alt. {} m", "relative_altitude": "height {} m", "heading": "heading {}°"}
    parts += [form.format(round(known[key])) for key, form in forms.items() if key in known]
    return " · ".join(parts).replace("-", "−")
