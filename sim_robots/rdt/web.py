"""The few lines of HTTP that a sensor's web server needs."""

from collections.abc import Callable
from contextlib import suppress

from hilbridge.wire.reactor import Endpoint, Reactor, Stream

_LONGEST_REQUEST = 8192
_MOST_CLIENTS = 16

Pages = Callable[[str], bytes | None]
"""Gives the XML at a path, or None. It raises `ConnectionError` while the device is unreachable."""


class _Visit:
    """One request and its answer."""

    def __init__(self, pages: Pages) -> None:
        self.stream: Stream | None = None
        self._pages = pages
        self._request = b""

    def receive(self) -> None:
        """Read on, and answer once the request is whole."""
        stream = self.stream
        if stream is None:
            return
        self._request += stream.read()
        if b"\r\n\r\n" in self._request:
            with suppress(ConnectionError):
                stream.write(self._answer())
        elif not stream.closed and len(self._request) < _LONGEST_REQUEST:
            return
        self.close()

    def close(self) -> None:
        """Hang up."""
        if self.stream is not None:
            self.stream.close()
            self.stream = None

    def _answer(self) -> bytes:
        method, path, *_ = [*self._request.decode("latin-1").split(maxsplit=2), "", ""]
        page = self._pages(path.partition("?")[0]) if method == "GET" else None
        status, body = ("404 Not Found", b"") if page is None else ("200 OK", page)
        head = f"HTTP/1.1 {status}\r\nContent-Type: text/xml\r\nContent-Length: {len(body)}\r\n"
        return f"{head}Connection: close\r\n\r\n".encode() + body


class WebServer:
    """Answers one GET per connection."""

    def __init__(self, reactor: Reactor, address: Endpoint, pages: Pages) -> None:
        self._pages = pages
        self._visits: list[_Visit] = []
        self._listener = reactor.listen(address, self._accept)

    def close(self) -> None:
        """Hang up on everyone and release the port."""
        self._listener.close()
        for visit in self._visits:
            visit.close()

    def _accept(self) -> None:
        while True:
            visit = _Visit(self._pages)
            visit.stream = self._listener.accept(visit.receive)
            if visit.stream is None:
                return
            self._visits = [*(old for old in self._visits if old.stream is not None), visit]
            if len(self._visits) > _MOST_CLIENTS:
                self._visits.pop(0).close()
