"""Parses the command line, runs the subcommand, and turns its failure into one line and a code."""

import contextlib
import importlib
import logging
import os
import sys
import threading
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

from streamer.cli import logs
from streamer.cli.help import GroupedCommand
from streamer.cli.process import tune_process
from streamer.errors import StreamerError, UsageError
from streamer.threads import death_of
from streamer.version import VERSION

log = logging.getLogger(__name__)

_TYPER_INTERRUPTED = 130
_COMMANDS = (
    "run",
    "view",
    "record",
    "events",
    "notify",
    "enhance",
    "compare",
    "info",
    "cameras",
    "enhancers",
    "pipelines",
    "keygen",
    "relay",
)


def run_command(on_loaded: Callable[[], None]) -> NoReturn:
    arguments = sys.argv[1:]
    verbose = "--verbose" in arguments  # taken here, so that it may stand anywhere
    logs.configure(verbose)
    tune_process()
    threading.excepthook = _end_for_dead_thread
    _exit(_execute([word for word in arguments if word != "--verbose"] or ["--help"], on_loaded))


def _end_for_dead_thread(death: threading.ExceptHookArgs) -> None:
    """For threads that no engine watches. Recordings survive a sudden end."""
    failure = death_of(death.thread.name if death.thread else "?", death.exc_value)
    _exit(_fail(failure, str(failure), 1))


def _exit(code: int) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
    # Outputs are closed by now. A thread that is blocked in a driver or in FFmpeg would hold up,
    # or crash, the interpreter's own shutdown.
    os._exit(code)


def _execute(arguments: list[str], on_loaded: Callable[[], None]) -> int:
    try:
        command = typer.main.get_command(_build_app(arguments[0]))
        on_loaded()
        code = command.main(arguments, "streamer", standalone_mode=False) or 0
        return _fail(None, "interrupted", 1) if code == _TYPER_INTERRUPTED else code
    except UsageError as error:
        return _fail(error, str(error), 2)
    except BrokenPipeError:
        return 1
    except (StreamerError, TimeoutError) as error:
        return _fail(error, str(error), 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(error, f"{where}{error.strerror or error}", 1)
    except (KeyboardInterrupt, typer.Abort) as error:
        return _fail(error, "interrupted", 1)
    except Exception as error:
        if hasattr(error, "format_message"):  # the parser's own, which typer does not export
            return _fail(None, f"{error.format_message().rstrip('.')}; see --help", 2)
        return _fail(error, f"{error!r}; this is a bug, and --verbose shows where", 1)


def _fail(error: BaseException | None, message: str, code: int) -> int:
    log.error("%s", message, exc_info=error)
    return code


def _build_app(first_argument: str) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_global_options)
    for name in [first_argument] if first_argument in _COMMANDS else _COMMANDS:
        function = getattr(importlib.import_module(f"{__package__}.{name}"), name)
        app.command(name, cls=GroupedCommand)(function)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"thermal-streamer {VERSION}")
        raise typer.Exit


def _global_options(
    verbose: Annotated[bool, typer.Option("--verbose", help="Show tracebacks.")] = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Real-time thermal video. Try: streamer run demo --view"""
