"""The dashboard's way to the live images."""

import asyncio

from aiohttp import web

from hilbridge.service.messages import Plain
from hilbridge.service.state.live import Listener
from hilbridge.vision.preview import Previews


class CameraRoute(Listener):
    """Learns from the events where the loaded plan's sensors publish."""

    def __init__(self) -> None:
        self.previews = Previews()

    def on_message(self, kind: str, message: Plain) -> None:
        """Hear of a new plan, or of one of its sensors."""
        if kind == "plan":
            self.previews.addresses = {}
        elif kind == "event" and message["kind"] == "camera":
            self.previews.addresses[message["data"]["name"]] = message["data"]["address"]

    async def frame(self, request: web.Request) -> web.Response:
        """Answer with a sensor's newest frame, or with 204 if it has none."""
        found = await asyncio.to_thread(self.previews.picture, request.match_info["name"])
        if found is None:
            return web.Response(status=204)
        headers = {"X-Frame-Time": f"{found[1]:.6f}", "Cache-Control": "no-store"}
        return web.Response(body=found[0], content_type="image/jpeg", headers=headers)
