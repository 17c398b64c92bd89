"""The WebSocket of a page that plays: the live page's, and the asks in `messages`."""

import asyncio

import msgspec
from aiohttp import web

from streamer.viewer.hub import Hub
from streamer.viewer.page_link import PageLink
from streamer.viewer.playback import messages
from streamer.viewer.playback.messages import Cancel, Make, Open, Play, Read, Seek, Skip, Thumbnails
from streamer.viewer.playback.orders import Orders
from streamer.viewer.playback.session import Session

_OWN = {kind.__name__.lower() for kind in messages.Ask.__subclasses__()}
_decoder = msgspec.json.Decoder(Open | Seek | Skip | Play | Read | Thumbnails | Make | Cancel)


class _AnyAsk(msgspec.Struct):
    ask: str


class PlaybackLink(PageLink):
    """The conversation with a page that plays. It may change anything, as no one else sees it."""

    def __init__(
        self,
        socket: web.WebSocketResponse,
        hub: Hub,
        news: asyncio.Event,
        session: Session,
        orders: Orders,
    ) -> None:
        super().__init__(socket, hub, news, may_steer=True)
        self._session = session
        self._orders = orders
        session.tell, session.on_layout = self._answer, self._note_layout
        self._answer("key", 0, key=orders.key)

    def _hear(self, message: str) -> None:
        if msgspec.json.decode(message, type=_AnyAsk).ask not in _OWN:
            super()._hear(message)
        elif isinstance(ask := _decoder.decode(message), Thumbnails | Make | Cancel):
            self._orders.hear(ask)
        else:
            self._session.hear(ask)

    def _note_layout(self, is_new: bool) -> None:
        if is_new:
            self._hub.channels.clear()
            self._shown.clear()
        self._orders.note_layout(is_new)
