"""The dashboard's HTTP server: its files, its feed, commands and past sessions."""

import asyncio
import logging
from pathlib import Path

from aiohttp import web

from hilbridge.config.base import split_address
from hilbridge.config.service import Service
from hilbridge.errors import HilbridgeError, InputError
from hilbridge.service import keys
from hilbridge.service.camera_route import CameraRoute
from hilbridge.service.dashboard.feed import Feed, Viewer
from hilbridge.service.messages import (
    LARGEST_REQUEST,
    TOO_LARGE,
    Handler,
    Plain,
    answer,
    json_bytes,
    refusal,
)
from hilbridge.service.state.archive import FILES
from hilbridge.service.state.clerk import MADE, Clerk
from hilbridge.service.state.live import Live
from hilbridge.service.transports.access import add_headers, gatekeeper
from hilbridge.service.transports.zeromq import cannot_listen

STATIC = Path(__file__).parents[1] / "dashboard" / "static"
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".html": "text/html",
    ".svg": "image/svg+xml",
}
_PROTOCOL_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"
"""A protocol holds users' text, so it runs no script and has no share in the dashboard's origin."""
_MOST_VIEWERS = 50
_QUIET = logging.Logger("aiohttp", logging.CRITICAL)


class Dashboard:
    """Serves the page, and passes its commands to `handle`.

    Raises:
        InputError: The address needs a token, and there is none.
    """

    def __init__(
        self, settings: Service, key_folder: Path, live: Live, clerk: Clerk, handle: Handler
    ) -> None:
        self.address = settings.dashboard
        """With its real port, once it is open."""
        self.token = keys.token(key_folder) if settings.needs_key(self.address) else None
        self.feed = Feed(live)
        self._cameras = CameraRoute()
        live.listeners += [self.feed, self._cameras]
        self._clerk, self._handle = clerk, handle
        self._files = {
            path.relative_to(STATIC).as_posix(): path
            for path in STATIC.rglob("*")
            if path.is_file()
        }
        app = web.Application(
            middlewares=[gatekeeper(self.token, settings.hosts)],
            client_max_size=LARGEST_REQUEST + 1,
        )
        app.on_response_prepare.append(add_headers)
        app.router.add_get("/api/live", self._live)
        app.router.add_post("/api/command", self._command)
        app.router.add_get("/api/frame/{name}", self._cameras.frame)
        app.router.add_get("/sessions/{session}/{name}", self._session_file)
        app.router.add_get("/{name:.*}", self._static)
        self._runner = web.AppRunner(app, access_log=None, logger=_QUIET, shutdown_timeout=0.5)

    @property
    def url(self) -> str:
        """Where a browser on this computer finds the page."""
        return f"http://{self.address.replace('0.0.0.0:', '127.0.0.1:')}/"

    async def open(self) -> None:
        """Begin to listen."""
        await self._runner.setup()
        host, port = split_address(self.address)
        try:
            await web.TCPSite(self._runner, host, port).start()
        except OSError as error:
            await self._runner.cleanup()
            raise cannot_listen("dashboard", self.address, error.errno) from None
        self.address = f"{host}:{self._runner.addresses[0][1]}"

    async def close(self) -> None:
        """Tell the open pages the last state, and end."""
        self.feed.flush()
        self.feed.send_status()
        await asyncio.sleep(0.5 if self.feed.viewers else 0.0)
        for viewer in self.feed.viewers:
            viewer.drop()
        await self._runner.cleanup()
        await self._clerk.close()
        self._cameras.previews.close()

    async def _live(self, request: web.Request) -> web.StreamResponse:
        if len(self.feed.viewers) >= _MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{_MOST_VIEWERS} pages are open already.")
        socket = web.WebSocketResponse(heartbeat=20.0, max_msg_size=1000, compress=False)
        await socket.prepare(request)
        viewer = Viewer(request, socket)
        self.feed.welcome(viewer)
        sending = asyncio.create_task(viewer.send())
        try:
            async for _ in socket:  # Commands come by POST, where no row stands before a stop.
                viewer.asked.set()
                await asyncio.sleep(0)
        finally:
            self.feed.viewers.discard(viewer)
            sending.cancel()
        return socket

    async def _command(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":
            return _json(refusal(InputError("Send 'Content-Type: application/json'.")), 415)
        try:
            data = await request.read()
        except web.HTTPRequestEntityTooLarge:
            return _json(refusal(InputError(TOO_LARGE)), 413)
        # A page that is closed meanwhile must not leave a command half done.
        reply = await asyncio.shield(answer(data, True, self._handle))
        return _json(reply, 200 if reply["ok"] else 400)

    async def _session_file(self, request: web.Request) -> web.StreamResponse:
        session, name = request.match_info["session"], request.match_info["name"]
        path = await asyncio.to_thread(self._clerk.archive.file, session, name)
        if path is None:
            return await self._made_file(request, session, name)
        headers = {"Content-Type": FILES[name]}
        if name.endswith(".html"):
            headers["Content-Security-Policy"] = _PROTOCOL_POLICY
        return web.FileResponse(path, headers=headers)

    async def _made_file(self, request: web.Request, session: str, name: str) -> web.StreamResponse:
        try:
            async with self._clerk.made(session, name) as path:
                if path is None:
                    raise web.HTTPNotFound(text="There is no such session, or it has no such file.")
                response = web.StreamResponse(headers={"Content-Type": MADE[name]})
                response.content_length = path.stat().st_size
                await response.prepare(request)
                with path.open("rb") as file:
                    while data := await asyncio.to_thread(file.read, 1 << 20):
                        await response.write(data)
                return response
        except HilbridgeError as error:
            raise web.HTTPConflict(text=str(error)) from None

    async def _static(self, request: web.Request) -> web.StreamResponse:
        path = self._files.get(request.match_info["name"] or "index.html")
        if path is None:
            raise web.HTTPNotFound
        kind = _TYPES.get(path.suffix, "text/plain")
        return web.FileResponse(path, headers={"Content-Type": f"{kind}; charset=utf-8"})


def _json(reply: Plain, status: int) -> web.Response:
    return web.Response(body=json_bytes(reply), status=status, content_type="application/json")
