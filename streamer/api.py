"""The public functions. Each imports what it needs when it is called, to keep `import` quick."""

import numbers
import os
import threading
from collections.abc import Iterable
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING, Any, Literal

from streamer.errors import UsageError
from streamer.frame import Frame, Image

if TYPE_CHECKING:
    from streamer.capture.reader import FrameReader
    from streamer.wire.subscriber import Subscriber


def enhance(image: Image, enhancer: str = "auto", **params: Any) -> Image:
    """Enhance a 2-D uint8 or uint16 image into a new one of the same type. Keeps no state.

    `enhancer` is a spec, such as "tophat" or "mabhe+tophat:scales=6". The parameters of a single
    method can also be keywords.
    """
    from streamer.enhancers.spec import apply_chain, parse_spec

    return apply_chain(image, parse_spec(enhancer, **params))


def measure(
    original: Image, enhanced: Image, names: Iterable[str] | None = None
) -> dict[str, float]:
    """Quality metrics by name; by default the six that every published frame carries."""
    from streamer.metrics import measure

    return measure(original, enhanced, names)


def find_targets(
    image: Image | Frame, *, sensitivity: float = 1.0, min_size: int = 1, max_size: int = 64
) -> list[dict[str, Any]]:
    """The small warm spots of one image, the clearest first. Bright is taken for warm.

    Each has a box (`x` and `y` of its top left pixel, `width`, `height`) and a `score` of 1 or
    more; and `max_c`, if the image is a `Frame` with a calibration. An array may be grey or
    colour, of any number type. A size is the longer side of a box, in pixels.
    """
    from streamer.engine.settings import PictureSettings, pick
    from streamer.engine.stages.levels import Thermometer
    from streamer.engine.stages.targets import search_of
    from streamer.meta import SHUTTER
    from streamer.targets.no_data import filled_from_nearest
    from streamer.targets.still import targets_of

    given = {"sensitivity": sensitivity, "min_size": min_size, "max_size": max_size}
    search = search_of(pick(PictureSettings, {f"target_{k}": v for k, v in given.items()}))
    if not isinstance(image, Frame):
        return targets_of(image, search, None)
    if SHUTTER.get(image):
        return []
    if image.raw is None:
        return targets_of(image.image, search, None)
    celsius = Thermometer(image.calibration).level if image.calibration else None
    return targets_of(filled_from_nearest(image.raw, image.no_data), search, celsius)


def open_source(
    source: str | os.PathLike[str], *, timeout: float | None = None, **options: Any
) -> "FrameReader":
    """Iterate over the frames of a file, folder, camera, feed or "demo", not enhanced.

    Files come as fast as they are read. A live source reconnects by itself and drops what you
    are too slow for; after `timeout` seconds without a frame it raises `TimeoutError`. The
    options are the source flags of `streamer run`, such as `rotate=90` or `emissivity=0.9`.

    `start` and `duration` choose a part of a file, in seconds. `start` can also be a `datetime`,
    where the footage has capture times.
    """
    from streamer.capture import default_name, make_source
    from streamer.capture.options import SourceOptions
    from streamer.capture.reader import FrameReader
    from streamer.engine.settings import check_keys, keys_of, pick

    if not isinstance(source, str | os.PathLike):
        raise UsageError(f"a source is a path or text, such as 'camera:0', not {source!r}")
    location = os.fspath(source)
    check_keys(options, keys_of(SourceOptions))
    timeout = _checked_timeout(timeout)
    options = {key: _plain_time(value) for key, value in options.items()}
    opened = make_source(location, pick(SourceOptions, options))
    return FrameReader(opened, default_name(location), timeout)


def subscribe(
    endpoint: str = "tcp://127.0.0.1:5555",
    mode: Literal["latest", "all"] = "latest",
    raw: bool = False,
    timeout: float | None = 5,
    *,
    stream: str | None = None,
    jpeg: bool = False,
    compress: bool = False,
    video: bool = False,
    key: str | os.PathLike[str] | None = None,
    server_key: str | os.PathLike[str] | None = None,
) -> "Subscriber":
    """Iterate over a publisher's frames: of every stream, or of the one that `stream` names.

    "latest" always gives the newest frame. "all" gives every frame in order; what could not be
    had is logged, added to `gaps` and `missed`, and noted in the next frame's `meta["gap"]`.
    `raw` also brings the counts, and `jpeg` sends the picture compressed, for a thin link.
    `compress` packs the picture and the counts without loss, to about half. `video`
    sends the picture alone as H.264, at a rate that follows the link.

    Iteration ends when the streams have ended. After `timeout` seconds without a frame it raises
    `TimeoutError`, and can then be resumed.
    """
    from streamer.wire.keys import ClientKeys
    from streamer.wire.subscriber import Subscriber

    timeout = _checked_timeout(timeout)
    keys = ClientKeys.load(key, server_key)
    return Subscriber(
        endpoint,
        mode=mode,
        raw=raw,
        timeout=timeout,
        stream=stream,
        jpeg=jpeg,
        compress=compress,
        video=video,
        keys=keys,
    )


def _plain_time(value: object) -> object:
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, time):
        return f"T{value.isoformat()}"
    return value.isoformat() if isinstance(value, datetime) else value


def _checked_timeout(timeout: object) -> float | None:
    if timeout is None:
        return None
    if not isinstance(timeout, numbers.Real) or not float(timeout) > 0:
        raise UsageError(f"timeout must be a positive number of seconds, or None, not {timeout!r}")
    return min(float(timeout), threading.TIMEOUT_MAX)
