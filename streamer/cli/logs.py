"""Logs on stderr: one line each, with no passwords, and tracebacks only when asked for."""

import contextlib
import io
import logging
import re
import sys
import traceback

from streamer.redaction import redact

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")  # they could steer the terminal


class _Handler(logging.Handler):
    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self._verbose = verbose

    def emit(self, record: logging.LogRecord) -> None:
        text = _CONTROL_CHARACTERS.sub(" ", record.getMessage())
        if record.levelno >= logging.WARNING:
            text = f"{record.levelname.lower()}: {text}"
        if self._verbose and record.exc_info and record.exc_info[1]:
            text = "".join(traceback.format_exception(record.exc_info[1])) + text
        # Looked up each time, since a status line or a progress bar replaces it.
        with contextlib.suppress(OSError, ValueError):
            print(redact(text), file=sys.stderr, flush=True)


def configure(verbose: bool) -> None:
    logging.basicConfig(handlers=[_Handler(verbose)], level=logging.WARNING)
    logging.getLogger("streamer").setLevel(logging.DEBUG if verbose else logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every console has ° and ×
    if sys.platform == "win32":  # a file or a pipe would get a code page that lacks most names
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")
