"""Who may talk to the console, and how much they may send.

Any page that the user has open can send requests to a loopback port. The key keeps those out, and other users of the
computer. The Host check stops a foreign name that resolves to loopback, and the Origin check a page that is served
from another port, to which a browser would send our cookie.
"""

import secrets
from http.cookies import SimpleCookie

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_CAPTURE_BYTES = 2 << 30
"""A burst of sixteen raw frames of 100 megapixels."""
MOST_OTHER_BYTES = 64 << 20
"""A lot of a thousand scans."""

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, *, key: str, port: int) -> None:
        self._app, self._key = app, key
        self._hosts = {name + f":{port}" * (port != 80) for name in ("127.0.0.1", "localhost")}
        self._cookie = f"calib-{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        most = MOST_CAPTURE_BYTES if scope["path"] == "/answer" else MOST_OTHER_BYTES
        too_large = f"That is more than the {most >> 20} MB that can be sent at once."
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > most:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if refusal is None and "key" in request.query_params:
                    cookie = SimpleCookie({self._cookie: self._key}).output(header="").strip()
                    headers.append("Set-Cookie", f"{cookie}; Path=/; HttpOnly; SameSite=Strict")
            await send(message)

        app, refusal, length = self._app, self._refusal(request), request.headers.get("content-length", "")
        if refusal:
            app = PlainTextResponse(refusal, 403)
        elif length.isdecimal() and int(length) > most:
            app = PlainTextResponse(too_large, 413)
        await app(scope, counted, with_headers)

    def _refusal(self, request: Request) -> str | None:
        host = request.headers.get("host", "")
        if host not in self._hosts:
            return "The console answers only at the address that it printed."
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return "The console takes no request from another page."
        given = request.query_params.get("key", request.cookies.get(self._cookie, ""))
        if not secrets.compare_digest(given.encode(errors="replace"), self._key.encode()):
            return "This needs the console's key. Open the whole address that `calib console` printed."
        return None
