"""Which requests the page answers, and what the browser may load for it.

Any site that the user visits can send requests to loopback, or point a name of its own there.
"""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from epiarc.counts.formats.opening import LARGEST_FILE

_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")
_HEADERS = {
    # Shiny sets styles on its own elements.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    # A browser must not mix the scripts of two releases.
    "Cache-Control": "no-cache",
}


class Guard:
    """An ASGI app that lets only the page's own requests through to another."""

    def __init__(self, app: ASGIApp):
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else _refusal(scope)
        if refusal is None:
            await self._app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await refusal(scope, receive, with_headers)


def _refusal(scope: Scope) -> PlainTextResponse | None:
    headers = Headers(scope=scope)
    host, origin = headers.get("host", "").lower(), headers.get("origin")
    if not _OWN_HOST.fullmatch(host):
        return PlainTextResponse("This page answers only as 127.0.0.1 or localhost.", 403)
    # A link from elsewhere may open the page, and do no more.
    link = scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
    foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not link
    if foreign or origin not in (None, f"http://{host}"):
        return PlainTextResponse("This page takes no requests from other sites.", 403)
    size = headers.get("content-length", "0")
    if "transfer-encoding" in headers or not size.isdecimal():
        return PlainTextResponse("An upload must state its size.", 411)
    if int(size) > LARGEST_FILE:
        return PlainTextResponse(f"The file is larger than the limit of {LARGEST_FILE / 1e6:,g} MB.", 413)
    return None
