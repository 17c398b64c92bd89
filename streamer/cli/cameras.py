"""`streamer cameras`."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from streamer.capture.cameras.listing import Listing

_FORMATS_SHOWN = 8
_TEMPERATURES = {
    "yes": "yes",
    "maybe": "maybe; `streamer info` will tell",
    "no": "no, unless you give --scale and --offset",
}


def cameras(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every format.")] = False,
    network: Annotated[
        bool, typer.Option("--network", help="Also search the network for GigE Vision cameras.")
    ] = False,
) -> None:
    """List the cameras, with their profiles and formats, and whether they give temperatures."""
    import dataclasses
    import json

    from streamer.capture.cameras import system_backend
    from streamer.capture.cameras.listing import list_cameras
    from streamer.capture.cameras.profile import Profiles

    listings = list_cameras(system_backend(), Profiles())
    if network:
        from streamer.capture.gige.search import search_network

        listings += search_network()
    if as_json:
        typer.echo(json.dumps([dataclasses.asdict(listing) for listing in listings], indent=2))
    elif listings:
        typer.echo("\n\n".join(map(_paragraph, listings)))
    else:
        typer.echo("No camera found. Plug one in, or try `streamer run demo --view`.", err=True)
        if not network:
            typer.echo("To search for GigE Vision cameras too, add --network.", err=True)


def _paragraph(listing: "Listing") -> str:
    formats = ", ".join(listing.formats[:_FORMATS_SHOWN])
    if (more := len(listing.formats) - _FORMATS_SHOWN) > 0:
        formats += f" and {more} more (see --json)"
    depth = "16 bits" if listing.bits == 16 else "only 8 bits"
    description = {
        "USB id": listing.usb,
        "profile": listing.profile,
        "reads": listing.format and f"{listing.format}, {depth}",
        "temperatures": listing.profile and _TEMPERATURES[listing.temperatures],
        "formats": formats,
        "note": listing.note,
    }
    lines = [f"  {name:<14}{value}" for name, value in description.items() if value]
    return "\n".join([f"{listing.source}  {listing.name}", *lines])
