"""Who may use the dashboard: the checks of Host, Origin and token that every request passes."""

import hmac
import ipaddress
from collections.abc import Sequence
from hashlib import sha256

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from yarl import URL

from hilbridge.config.service import is_loopback

_PAGE_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
_NO_TOKEN = (
    "This dashboard needs its token. Open it once as /?token=TOKEN, with the content of the "
    "lab's keys/token, or send 'Authorization: Bearer TOKEN'."
)


def gatekeeper(token: str | None, hosts: Sequence[str]) -> Middleware:
    """Return the middleware. Without a token, only loopback's names and `hosts` are answered."""
    names = {host.lower() for host in hosts}

    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        if not _known(host, names, any_address=token is not None):
            raise web.HTTPForbidden(text="Unknown Host. Add its name to 'hosts' in service.toml.")
        # An origin of https is a proxy's, which ends TLS in front of the service.
        origins = (None, f"http://{host}", f"https://{host}")
        foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if request.headers.get("Origin") not in origins or (foreign and request.path != "/"):
            raise web.HTTPForbidden(text="A page from another origin cannot use this dashboard.")
        if token is not None:
            _require_token(request, token)
        return await handler(request)

    return admit


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    """Keep pages from loading anything foreign, and other pages from framing them."""
    response.headers.setdefault("Content-Security-Policy", _PAGE_POLICY)
    response.headers.setdefault("Cache-Control", "no-cache")
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"


def _known(host: str, names: set[str], any_address: bool) -> bool:
    """Refuse the names that a foreign site could point at this computer. An address is no name."""
    try:
        name = URL(f"http://{host}").host or ""
        return is_loopback(name) or name in names or (any_address and _is_address(name))
    except ValueError:
        return False


def _is_address(name: str) -> bool:
    return ipaddress.ip_address(name).version in (4, 6)


def _require_token(request: web.Request, token: str) -> None:
    def matches(shown: str) -> bool:
        return hmac.compare_digest(shown.encode(errors="replace"), token.encode())

    # Browsers share cookies between ports, so each lab's has a name of its own.
    cookie = f"hilbridge-{sha256(token.encode()).hexdigest()[:6]}"
    if request.path == "/" and matches(request.query.get("token", "")):
        onward = web.HTTPSeeOther("/")
        onward.set_cookie(cookie, token, httponly=True, samesite="Lax")
        raise onward
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    if not (matches(bearer) or matches(request.cookies.get(cookie, ""))):
        raise web.HTTPUnauthorized(text=_NO_TOKEN, headers={"WWW-Authenticate": "Bearer"})
