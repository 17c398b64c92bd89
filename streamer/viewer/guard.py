"""What every request passes through, and the headers that every response carries."""

import logging
from collections.abc import Callable
from urllib.parse import urlencode

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from streamer.errors import UsageError
from streamer.viewer.access import Access, is_cross_site

log = logging.getLogger(__name__)

_COOKIE_SECONDS = 30 * 86400
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "media-src blob:; require-trusted-types-for 'script'"
    ),
    # This stops another site's <img> even where the browser told us nothing of its origin.
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "thermal-streamer",
}


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def guard(access: Access, on_admitted: Callable[[web.Request], None]) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        _refuse_strangers(request, access)
        if request.path != "/healthz" or "verbose" in request.query:
            _require_token(request, access)
            on_admitted(request)
        if request.path == "/" and "token" in request.query:
            raise _trade_token_for_cookie(request, access)
        try:
            return await handler(request)
        except web.HTTPException:
            raise
        except UsageError as error:
            raise web.HTTPBadRequest(text=f"{error}\n") from None
        except (ConnectionError, TimeoutError):  # the client has left, or reads nothing
            if request.transport:
                request.transport.abort()
            return web.Response(status=408)
        except Exception as error:
            log.error("the viewer failed on %s: %r", request.path, error, exc_info=error)
            raise

    return check


def _refuse_strangers(request: web.Request, access: Access) -> None:
    if problem := access.host_problem(request.headers):
        raise web.HTTPForbidden(text=f"{problem}\n")
    if is_cross_site(request.headers, may_be_linked=request.path == "/"):
        raise web.HTTPForbidden(
            text="other sites may not use the viewer; a proxy must pass the Host header on\n"
        )
    if request.body_exists:
        refusal = web.HTTPRequestEntityTooLarge(0, 1, text="the viewer takes no request body\n")
        refusal.force_close()
        raise refusal


def _require_token(request: web.Request, access: Access) -> None:
    if access.is_authorised(request.headers, request.query, request.cookies):
        return
    refusal = web.HTTPUnauthorized(
        text="a token is needed: open the link that the viewer printed, add ?token=TOKEN, "
        "or give it as the password with any user name\n"
    )
    # Players send a password only when challenged. The page's own requests must raise no dialog.
    if not request.path.startswith(("/page/", "/history/")):
        refusal.headers["WWW-Authenticate"] = 'Basic realm="thermal-streamer", charset="UTF-8"'
    raise refusal


def _trade_token_for_cookie(request: web.Request, access: Access) -> web.HTTPSeeOther:
    """So that the token does not stay in the address bar. The rest of the query does."""
    rest = {key: value for key, value in request.query.items() if key != "token"}
    onward = web.HTTPSeeOther(f"./?{urlencode(rest)}" if rest else "./")
    remember(onward, request, access)
    return onward


def remember(response: web.StreamResponse, request: web.Request, access: Access) -> None:
    if access.token is not None:
        response.set_cookie(
            access.cookie_name,
            access.cookie,
            max_age=_COOKIE_SECONDS,
            httponly=True,
            samesite="Lax",  # Strict would not be sent after following the link from a chat
            secure=request.headers.get("X-Forwarded-Proto") == "https" or None,
        )
