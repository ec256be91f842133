"""Who may reach the page. Every request passes here first, WebSockets included."""

import hmac
import ipaddress
import re
import socket
from dataclasses import dataclass
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spiradar.console.views import render
from spiradar.errors import InputError

SHORTEST_TOKEN = 16

_LONGEST_FORM_BYTES = 4096
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_POLICY_VIOLATION = 1008


@dataclass(frozen=True)
class Access:
    """Where the page listens. With a token, every visitor must give it."""

    address: str = "127.0.0.1"
    port: int = 8080
    token: str = ""

    def __post_init__(self) -> None:
        remedy = f"give a console_token of {SHORTEST_TOKEN} or more characters"
        if not (self.token or _is_loopback(self.address)):
            raise InputError(
                f"console_address {self.address!r} would show patient data to the network; "
                f"{remedy}, or listen on 127.0.0.1"
            )
        if 0 < len(self.token) < SHORTEST_TOKEN:
            raise InputError(f"console_token is short enough to guess; {remedy}")

    @property
    def url(self) -> str:
        host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(
            self.address, self.address
        )
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"

    def answers_to(self, host: str) -> bool:
        """Another site can point its own name at this machine, so only ours are taken."""
        if not (match := _HOST.fullmatch(host.lower())):
            return False
        name = match[1] or match[2]
        if _is_loopback(name):
            return True
        if _is_loopback(self.address):
            return False
        own = socket.gethostname().lower()
        return _ip(name) is not None or name in (self.address.lower(), own, f"{own}.local")


class Guard:
    """An ASGI application in front of another."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app, self._access = app, access
        # Browsers share cookies between the ports of a host.
        self._cookie = f"spiradar-{access.port}"
        self._pass = hmac.new(access.token.encode(), b"console", "sha256").hexdigest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        refusal = self._refusal(scope, connection.headers)
        if scope["type"] == "websocket":
            if refusal or not self._is_admitted(connection):
                await send({"type": "websocket.close", "code": _POLICY_VIOLATION})
            else:
                await self.app(scope, receive, send)
            return

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                _add_policy(
                    MutableHeaders(scope=message), "" if refusal else connection.headers["host"]
                )
            await send(message)

        answer = self.app
        if refusal:
            answer = PlainTextResponse(refusal, 403)
        elif self._access.token and (scope["method"], scope["path"]) == ("POST", "/"):
            answer = await self._sign_in(Request(scope, receive))
        elif not self._is_admitted(connection):
            answer = _sign_in_page(wrong=False)
        await answer(scope, receive, send_with_policy)

    def _refusal(self, scope: Scope, headers: Headers) -> str:
        hosts = headers.getlist("host")
        if len(hosts) != 1 or not self._access.answers_to(hosts[0]):
            return "The console does not answer to this host name; open it by its address."
        own = [f"{scheme}://{hosts[0].lower()}" for scheme in ("http", "https")]
        origins = headers.getlist("origin")
        if scope["type"] == "websocket" and not origins:
            return "A WebSocket must name its origin."
        # A link may lead to the page itself, but not to a report.
        linked = scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not linked
        if foreign or any(origin.lower() not in own for origin in origins):
            return "The console takes no request from another site."
        return ""

    def _is_admitted(self, connection: HTTPConnection) -> bool:
        token = self._access.token
        return (
            not token
            or _same(connection.cookies.get(self._cookie, ""), self._pass)
            or _same(connection.headers.get("authorization", ""), f"Bearer {token}")
        )

    async def _sign_in(self, request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _LONGEST_FORM_BYTES:
                return PlainTextResponse("That is too long for a token.", 413)
        given = parse_qs(body.decode(errors="replace")).get("token", [""])[0]
        if not _same(given, self._access.token):
            return _sign_in_page(wrong=True)
        response = RedirectResponse("/", 303)
        response.set_cookie(self._cookie, self._pass, httponly=True, samesite="strict")
        return response


def _sign_in_page(wrong: bool) -> Response:
    return HTMLResponse(render("sign_in", wrong), 401, {"WWW-Authenticate": "Bearer"})


def _add_policy(headers: MutableHeaders, host: str) -> None:
    """The browser itself then refuses to reach any other machine, or to frame the page."""
    sockets = f" ws://{host} wss://{host}" if host and "[" not in host else ""
    # NiceGUI starts from an inline script, and compiles its templates in the browser.
    headers["Content-Security-Policy"] = (
        "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
        f"style-src 'self' 'unsafe-inline'; img-src 'self' data:; connect-src 'self'{sockets}; "
        "frame-ancestors 'none'; form-action 'self'; base-uri 'none'"
    )
    headers["X-Content-Type-Options"] = "nosniff"
    headers["Referrer-Policy"] = "same-origin"
    headers.setdefault("Cache-Control", "no-store")


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())


def _ip(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _ip(name)
    return address.is_loopback if address else name.lower() == "localhost"
