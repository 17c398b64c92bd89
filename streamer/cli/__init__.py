"""The `streamer` command. Each subcommand is a module here, with a function of its name."""

import os
import signal


def main() -> None:
    # Nothing is imported before this, since Ctrl-C within an import would print a traceback.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _end_at_once)
    from streamer.cli.app import run_command

    run_command(on_loaded=_allow_clean_up)


def _end_at_once(number: int, frame: object) -> None:
    os.write(2, b"error: interrupted\n")
    os._exit(1)


def _allow_clean_up() -> None:
    if signal.getsignal(signal.SIGINT) is _end_at_once:
        signal.signal(signal.SIGINT, signal.default_int_handler)
