"""Which servers TLS believes: the same for our own client and for FFmpeg, under every PyAV."""

import contextlib
import os
import socket
import ssl

from streamer.capture.feeds.address import FeedAddress
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError, UsageError

_CONNECT_SECONDS = 5
_NAME_MISMATCHES = (62, 64)  # OpenSSL's codes, for a host's name and for its address


class Trust:
    """The certificates that a feed's server may show."""

    def __init__(self, options: SourceOptions) -> None:
        self._verify = options.verify
        self._ca_file = os.path.expanduser(options.ca_file) if options.ca_file else None
        self._context: ssl.SSLContext | None = None
        if self._ca_file:
            try:
                self._context = self._make_context()
            except (OSError, ValueError) as error:
                unreadable = isinstance(error, OSError) and not isinstance(error, ssl.SSLError)
                why = getattr(error, "strerror", "") if unreadable else "no PEM certificate in it"
                raise UsageError(f"cannot use --ca-file {options.ca_file}: {why}") from None

    def ffmpeg_options(self) -> dict[str, str]:
        """For any scheme, since a server may redirect to TLS. FFmpeg 8 checks nothing unasked."""
        if not self._verify:
            return {"tls_verify": "0"}
        # The FFmpeg in PyAV's wheels looks where the system that built it kept its certificates.
        ca_file = self._ca_file or ssl.get_default_verify_paths().cafile
        return {"tls_verify": "1"} | ({"ca_file": ca_file} if ca_file else {})

    def connect(self, address: FeedAddress) -> socket.socket:
        """A connection to the server, over TLS if the scheme says so."""
        connection = socket.create_connection((address.host, address.port), _CONNECT_SECONDS)
        if not address.uses_tls:
            return connection
        self._context = self._context or self._make_context()
        try:
            return self._context.wrap_socket(connection, server_hostname=address.host)
        except ssl.SSLCertVerificationError as error:
            cure = "give it or its authority's with --ca-file FILE"
            if error.verify_code in _NAME_MISMATCHES:
                cure = "dial the name that is in it, or give the right one with --ca-file FILE"
            problem = (
                f"the server's certificate is not trusted ({error.verify_message.rstrip('.')}); "
                f"{cure}, or accept any with --no-verify"
            )
        raise SourceError(problem)

    def certificate_problem(self, address: FeedAddress) -> str | None:
        """What is wrong with the server's certificate. FFmpeg reports only an I/O error."""
        if address.uses_tls and self._verify:
            with contextlib.suppress(OSError, UnicodeError):
                try:
                    self.connect(address).close()
                except SourceError as error:
                    return str(error)
        return None

    def _make_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self._ca_file)
        # As FFmpeg does, and every Python alike: cameras' certificates are seldom by the book.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        if not self._verify:
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        return context
