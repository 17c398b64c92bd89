"""Every setting of a run. Flags and pipeline files both end up here, under the same names."""

import numbers
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta

from streamer.capture.options import SourceOptions
from streamer.engine.region_settings import check_regions, normalise, parse_region_flags
from streamer.errors import UsageError, suggest
from streamer.recording.options import RecordOptions
from streamer.redaction import redact
from streamer.regions import MAX_REGIONS, Region

MAX_STREAMS = 128
MAX_TARGET_SIZE = 64
MIN_BITRATE, MAX_BITRATE = 20_000, 200_000_000

Settings = TypeVar("Settings", bound=msgspec.Struct)


class PictureSettings(msgspec.Struct, frozen=True, kw_only=True):
    """What is done to each frame."""

    enhancer: str = "auto"
    range: str | None = None
    stripes: bool | None = None
    dead_pixels: bool | None = None
    denoise: bool | None = None
    measure: list[str] = []
    measure_every: Annotated[int, Meta(ge=1, le=10**6)] | None = None
    regions: Annotated[dict[str, Region], Meta(max_length=MAX_REGIONS)] = {}
    recorded_regions: bool = True  # footage keeps its own, if `regions` is empty
    targets: bool | None = None  # None keeps a frame's own, and finds them if a region needs any
    target_sensitivity: Annotated[float, Meta(ge=0.1, le=10)] = 1.0
    target_min_size: Annotated[int, Meta(ge=1, le=MAX_TARGET_SIZE)] = 1  # the box's longer side
    target_max_size: Annotated[int, Meta(ge=1, le=MAX_TARGET_SIZE)] = MAX_TARGET_SIZE
    target_moving: bool = False

    def __post_init__(self) -> None:
        if self.target_min_size > self.target_max_size:
            raise UsageError("target_min_size is above target_max_size, so nothing would be found")
        if self.targets is False and self.wants_targets:
            raise UsageError("a region's alarm needs targets, and --no-targets turns them off")

    @property
    def wants_targets(self) -> bool:
        return self.targets or any(region.target for region in self.regions.values())

    @property
    def has_alarms(self) -> bool:
        return any(region.limits() for region in self.regions.values())


class PlaySettings(msgspec.Struct, frozen=True, kw_only=True):
    """Where a stream comes from, at what pace, and where it is recorded and logged."""

    source: str = ""
    name: str | None = None
    fps: Annotated[float, Meta(ge=0, le=100_000)] | None = None
    loop: bool = False
    frames: Annotated[int, Meta(ge=1)] | None = None
    record: str | None = None
    record_folder: str | None = None  # for the record button
    metrics: str | None = None
    restream: list[str] = []
    overwrite: bool = False


class SharedSettings(msgspec.Struct, frozen=True, kw_only=True):
    """What all the streams of a run have in common."""

    publish: str | None = "tcp://127.0.0.1:5555"
    workers: Annotated[int, Meta(ge=1, le=256)] | None = None
    replay: Annotated[int, Meta(ge=1, le=2**20)] = 512  # megabytes a stream
    jpeg_quality: Annotated[int, Meta(ge=1, le=100)] = 80
    bitrate: str | int = "1M"  # of each stream's H.264
    rtsp: str | None = None
    imagezmq: str | None = None
    key: str | None = None
    allow: list[str] = []
    insecure: bool = False
    allow_control: bool = False
    view: bool = False
    http: str = "127.0.0.1:8080"
    token: str | None = None
    notify: list[str] = []
    history: str | None = None
    saved_regions: str | None = None

    def __post_init__(self) -> None:
        parse_bitrate(self.bitrate)

    @property
    def bits_per_second(self) -> int:
        return parse_bitrate(self.bitrate)

    @property
    def has_control(self) -> bool:
        """Whether a page or a subscriber may be able to change settings."""
        return self.view or self.allow_control


class StreamSettings(msgspec.Struct, frozen=True):
    """All the settings of one stream."""

    play: PlaySettings = PlaySettings()
    source: SourceOptions = SourceOptions()
    picture: PictureSettings = PictureSettings()
    recording: RecordOptions = RecordOptions()


def parse_bitrate(value: str | int) -> int:
    """Bits a second, from "1M", "500k", "1.5 Mbit/s" or a bare number. "MB" would be bytes."""
    form = r"(\d{1,12}(?:\.\d*)?|\.\d+)\s*([kKmM]?)(?:(?:[bB]its?|b)(?:/s|ps)?)?"
    if match := re.fullmatch(form, str(value).strip()):
        bits = round(float(match[1]) * {"": 1, "k": 1e3, "m": 1e6}[match[2].lower()])
        if MIN_BITRATE <= bits <= MAX_BITRATE:
            return bits
    raise UsageError(
        f"bitrate must be from 20k to 200M bits a second, like 500k or 1.5M, not {value!r:.40}"
    )


def keys_of(*kinds: type[msgspec.Struct]) -> list[str]:
    return [key for kind in kinds for key in kind.__struct_fields__]


STREAM_KEYS = [*keys_of(PlaySettings, SourceOptions, PictureSettings, RecordOptions), "region"]
SHARED_KEYS = keys_of(SharedSettings)


def check_keys(values: Mapping[str, Any], known: list[str], where: str = "") -> None:
    for key in values:
        if key not in known:
            raise UsageError(f"{where}unknown setting {key!r}; {suggest(key, known)}")


def stream_settings(values: Mapping[str, Any], where: str = "") -> StreamSettings:
    check_keys(values, STREAM_KEYS, where)
    if "source" not in values:
        raise UsageError(f'{where}no source is given; add one, such as source = "camera"')
    return StreamSettings(
        pick(PlaySettings, values, where),
        pick(SourceOptions, values, where),
        picture_settings(values, where),
        pick(RecordOptions, values, where),
    )


def picture_settings(values: Mapping[str, Any], where: str = "") -> PictureSettings:
    """The flag's regions, in `region`, join those of a file."""
    regions = values.get("regions", {})
    if not isinstance(regions, dict) or not all(isinstance(r, dict) for r in regions.values()):
        raise UsageError(f"{where}each region is a table with a name, such as [regions.door]")
    flags = parse_region_flags(_convert("region", values.get("region", []), list[str], where))
    checked = changed_regions({}, regions | flags, where)
    return pick(PictureSettings, {**values, "regions": checked}, where)


def changed_regions(
    regions: Mapping[str, Region], changes: Mapping[str, Mapping[str, Any] | None], where: str = ""
) -> dict[str, Region]:
    """Each change gives all the settings of one region, or None to delete it."""
    result = dict(regions)
    for name, given in changes.items():
        if not (isinstance(name, str) and 0 < len(name) <= 60 and name.isprintable()):
            raise UsageError(f"{where}a region's name must be 1 to 60 printable characters")
        if given is None:
            result.pop(name, None)
            continue
        inside = f"{where}region {name!r}: "
        check_keys(given, keys_of(Region), inside)
        result[name] = pick(Region, normalise(given, inside), inside)
    for name, region in result.items():
        if region.versus in regions and region.versus not in result:
            raise UsageError(f"{where}{name!r} is compared with {region.versus!r}; end that first")
    check_regions(result, where)
    return result


def renamed_region(regions: Mapping[str, Region], old: str, new: str) -> dict[str, Region]:
    """It keeps its place, and the regions that are compared with it follow."""
    if old not in regions:
        raise UsageError(f"there is no region {old!r}")
    if new in regions:
        raise UsageError(f"there is already a region {new!r}")
    changed_regions({}, {new: {}})  # checks the name
    return {
        new if name == old else name: (
            msgspec.structs.replace(region, versus=new) if region.versus == old else region
        )
        for name, region in regions.items()
    }


def pick(kind: type[Settings], values: Mapping[str, Any], where: str = "") -> Settings:
    """Check and convert those of `values` that belong to `kind`."""
    converted = {
        field.name: _convert(field.name, values[field.name], field.type, where)
        for field in msgspec.structs.fields(kind)
        if field.name in values
    }
    try:
        return kind(**converted)
    except ValueError as error:
        raise UsageError(f"{where}{error}") from None


def _convert(key: str, value: Any, kind: Any, where: str) -> Any:
    """Take the value as it is meant: "30" for 30, 5555 for "5555", one word for a list of one."""
    readings = [value]
    if isinstance(value, os.PathLike):
        readings += [os.fspath(value), [os.fspath(value)]]
    elif isinstance(value, list | tuple | set):
        readings.append([os.fspath(v) if isinstance(v, os.PathLike) else v for v in value])
    elif isinstance(value, str):
        readings += [value.strip().lower(), [value]]
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        readings += [float(value), str(value)]
        if isinstance(value, numbers.Integral):
            readings.insert(1, int(value))
    complaints = []
    for reading in readings:
        try:
            return msgspec.convert(reading, kind, strict=False)
        except msgspec.ValidationError as error:
            complaints.append(str(error))
    is_secret = key in ("notify", "restream")  # any part of such a URL may be
    given = "" if is_secret else f", not {redact(repr(value))[:80]}"
    raise UsageError(f"{where}{key} {_wanted(kind) or complaints[0]}{given}")


def _wanted(kind: Any) -> str | None:
    info = msgspec.inspect.type_info(kind)
    if isinstance(info, msgspec.inspect.UnionType):
        info = info.types[0]
    if isinstance(info, msgspec.inspect.LiteralType):
        return "must be one of " + ", ".join(map(str, info.values))
    if isinstance(info, msgspec.inspect.IntType | msgspec.inspect.FloatType):
        bounds = (("above", info.gt), ("at least", info.ge), ("at most", info.le))
        limits = " and ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)
        whole = "whole " if isinstance(info, msgspec.inspect.IntType) else ""
        return f"must be a {whole}number, {limits}".rstrip(", ")
    plain = {
        msgspec.inspect.BoolType: "must be true or false",
        msgspec.inspect.StrType: "must be text in quotes",
        msgspec.inspect.ListType: "must be a list of texts",
        msgspec.inspect.DictType: f"must have at most {MAX_REGIONS} entries",
    }
    return plain.get(type(info))
