"""Groups of flags that several commands take. Each is the setting of the same name."""

from typing import Annotated, Any

import typer


def flag(kind: Any, metavar: str, help: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=help)]


def switch(names: str, help: str) -> Any:
    return Annotated[bool | None, typer.Option(names, help=help, show_default=False)]


def group(heading: str, **flags: Any) -> dict[str, Any]:
    """Flags that `--help` lists under one heading."""
    for annotation in flags.values():
        annotation.__metadata__[0].rich_help_panel = heading
    return flags


_GENERAL = group(
    "Source",
    start=flag(str, "TIME", "Where in a file to begin: 90s, 1:30:00, or a clock time: T14:30."),
    duration=flag(str, "DURATION", "How much of the source to take, such as 30s."),
    track=flag(str, "counts|picture", "What to read of a recording.  [default: counts]"),
    flip=flag(str, "horizontal|vertical|both", "Mirror the frames."),
    rotate=flag(int, "90|180|270", "Turn the frames clockwise, after any flip."),
    profile=flag(str, "NAME|FILE", "The camera's profile, if its USB id is not known."),
    source_palette=flag(str, "NAME|FILE", "Turn a pseudo-coloured source back into heat."),
    seed=flag(int, "N", "The demo's seed."),
)
CALIBRATION = group(
    "Temperatures",
    scale=flag(float, "A", "With --offset, a calibration: °C = counts × A + B."),
    offset=flag(float, "B", "See --scale."),
    emissivity=flag(float, "E", "The surface's emissivity, for any source with temperatures."),
    reflected=flag(float, "CELSIUS", "The temperature that the surface reflects."),
    distance=flag(float, "METRES", "Replace a FLIR or DJI file's distance."),
    air=flag(float, "CELSIUS", "Replace a FLIR or DJI file's air temperature."),
    humidity=flag(float, "PERCENT", "Replace a FLIR or DJI file's relative humidity."),
    window=flag(float, "CELSIUS", "Replace a FLIR file's temperature of an infrared window."),
    window_transmission=flag(float, "SHARE", "Replace that window's transmission, 0 to 1."),
)
FILE_LAYOUT = group(
    "Headerless frames, bags and arrays",
    frame_size=flag(str, "WxH", "The size of headerless frames, or of a log's frame on each line."),
    pixel_type=flag(str, "TYPE", "Of headerless frames: int16, uint16be...  [default: uint16]"),
    header_bytes=flag(int, "N", "The bytes to pass over before the first headerless frame."),
    topic=flag(str, "NAME", "Which image topic of a ROS bag or an MCAP file."),
    array=flag(str, "NAME", "Which array of an .npz file."),
)
_NETWORK = group(
    "Network sources",
    rtsp_transport=flag(str, "tcp|udp", "How RTSP carries video.  [default: tcp, or else udp]"),
    ca_file=flag(str, "FILE", "The certificates to trust, for a feed over TLS."),
    verify=switch("--verify/--no-verify", "Check a feed's TLS certificate.  [default: verify]"),
    stream=flag(str, "NAME", "Which stream, where the source is a publisher."),
    source_key=flag(str, "FILE", "Our secret key, where the source is a publisher."),
    server_key=flag(str, "FILE", "That publisher's public key."),
)
SOURCE = _GENERAL | CALIBRATION | FILE_LAYOUT | _NETWORK

PICTURE = group(
    "Picture",
    enhancer=flag(str, "SPEC", "Such as tophat:scales=6 or mabhe+tophat.  [default: auto]"),
    range=flag(str, "LOW:HIGH", "Lock the gain, in counts or degrees (20:40C)."),
    stripes=switch("--stripes/--no-stripes", "Remove column stripes.  [default: with auto]"),
    dead_pixels=switch("--dead-pixels/--no-dead-pixels", "Hide dead pixels.  [default: with auto]"),
    denoise=switch("--denoise/--no-denoise", "Reduce noise over time.  [default: with auto]"),
)

MEASURING = group(
    "Measuring and alarms",
    measure=flag(list[str], "NAMES", "Further metrics, such as ssim,bdim."),
    measure_every=flag(int, "N", "Measure those on every Nth frame."),
    region=flag(
        list[str],
        "NAME:KEY=VALUE,...",
        "Watch a region's temperatures: door:x=10,y=20,width=80,height=60,above=45.",
    ),
    recorded_regions=switch(
        "--recorded-regions/--no-recorded-regions",
        "Keep a recording's regions and alarms.  [default: unless you give any]",
    ),
)

TARGETS = group(
    "Targets",
    targets=switch("--targets/--no-targets", "Find and follow small warm things."),
    target_sensitivity=flag(float, "S", "From 0.1 to 10; more finds fainter ones.  [default: 1]"),
    target_min_size=flag(int, "PIXELS", "The least length of a target.  [default: 1]"),
    target_max_size=flag(int, "PIXELS", "The greatest.  [default: 64]"),
    target_moving=switch("--target-moving/--no-target-moving", "Only those that move."),
)

SERVING = group(
    "Publishing",
    publish=flag(str, "ENDPOINT", "Where to publish.  [default: tcp://127.0.0.1:5555]"),
    key=flag(str, "FILE", "Our secret key, from `streamer keygen`."),
    allow=flag(list[str], "FILE|FOLDER", "The public key of a client that may connect."),
    insecure=switch("--insecure", "Publish beyond this machine without keys."),
)

WORKERS = {"workers": flag(int, "N", "Worker threads.  [default: one a core]")}


def storing() -> dict[str, Any]:
    """How a .mkv holds the counts. They are made anew, as each group gives them its heading."""
    return {
        "compact": switch(
            "--compact/--no-compact", "The smallest exact counts, for three times the CPU."
        ),
        "tolerance": flag(str, "0.05C|9counts", "Round the counts by at most this, to save space."),
        "raw_every": flag(str, "DURATION", "Keep counts only this often, and around alarms."),
    }


RECORDING = group(
    "Recording",
    overwrite=switch("--overwrite", "Replace the file if it exists."),
    raw=switch("--raw/--no-raw", "Whether a .mkv holds the counts.  [default: it does]"),
    **storing(),
    palette=flag(str, "NAME", "white-hot, black-hot, iron, rainbow or inferno."),
    overlay=flag(list[str], "NAMES", "Draw scale,time,spots,regions,targets,position or all."),
    segment=flag(str, "DURATION", "Start a new, time-stamped file this often, such as 10m."),
    budget=flag(str, "SIZE", "Delete our oldest segments past this size, such as 20GB."),
    on_alarm=switch("--on-alarm/--no-on-alarm", "Record only around alarms, a file for each."),
    before=flag(str, "DURATION", "How much to keep from before an alarm.  [default: 5s]"),
    after=flag(str, "DURATION", "How long to go on after an alarm clears.  [default: 5s]"),
)
