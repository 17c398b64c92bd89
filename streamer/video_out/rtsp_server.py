"""The RTSP server of `--rtsp`. FFmpeg has none, so it only packs the RTP."""

import asyncio
import contextlib
import socket
from collections.abc import Mapping

from streamer.address import Address
from streamer.threads import start_thread
from streamer.video_out.broadcast import Broadcast
from streamer.video_out.rtsp_channel import RtspChannel
from streamer.video_out.rtsp_client import MAX_REQUEST_BYTES, RtspClient
from streamer.video_out.rtsp_login import Gate

MAX_CONNECTIONS = 64  # and one more for each stream


class RtspServer:
    """One thread that serves every stream to every client. The constructor binds and starts it."""

    def __init__(
        self, address: Address, password: str | None, broadcasts: Mapping[str, Broadcast]
    ) -> None:
        listener = address.listen()
        # Windows' default loop stops listening for good if a client hangs up while it is accepted.
        self._loop = asyncio.SelectorEventLoop()
        self._loop.set_exception_handler(self._fail)
        self.channels = {name: RtspChannel(each, self._loop) for name, each in broadcasts.items()}
        self._gate = Gate(password)
        self._clients: list[RtspClient] = []
        self._ending = self._loop.create_future()
        self._thread = start_thread("rtsp", self._run, listener)

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):  # the thread has died, and said so
            self._loop.call_soon_threadsafe(self._ending.cancel)
        self._thread.join(2)

    def _run(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        server = await asyncio.start_server(self._greet, sock=listener, limit=MAX_REQUEST_BYTES)
        try:
            with contextlib.suppress(asyncio.CancelledError):
                await self._ending
        finally:
            server.close()
            for client in self._clients:
                client.hang_up()

    def _fail(self, loop: asyncio.AbstractEventLoop, context: dict[str, object]) -> None:
        """Asyncio would only log a bug of ours. An OSError is one connection's own."""
        error = context.get("exception")
        if isinstance(error, Exception) and not (isinstance(error, OSError) or self._ending.done()):
            self._ending.set_exception(error)

    async def _greet(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self._make_room():
            writer.write(b"RTSP/1.0 503 Service Unavailable\r\n\r\n")
            writer.close()
            return
        client = RtspClient(writer, self.channels, self._gate)
        self._clients.append(client)
        try:
            # Asyncio leaves this out for a listener that was made without naming TCP.
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with contextlib.suppress(asyncio.CancelledError):  # the server is closing
                await client.serve(reader)
        finally:
            client.hang_up()
            if client in self._clients:
                self._clients.remove(client)

    def _make_room(self) -> bool:
        """Those who have not logged in cannot keep out one who will."""
        if len(self._clients) < MAX_CONNECTIONS + len(self.channels):
            return True
        if oldest := next((client for client in self._clients if not client.is_admitted), None):
            oldest.hang_up()
            self._clients.remove(oldest)
        return oldest is not None
