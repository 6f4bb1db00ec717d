"""The dashboard's server by itself: who gets in, and what it hands out."""

import asyncio
import json
from contextlib import asynccontextmanager

import aiohttp
import numpy as np
import pytest
from yarl import URL

from hilbridge.config.service import Service
from hilbridge.errors import InputError
from hilbridge.loop.job import Job
from hilbridge.service import keys
from hilbridge.service.state.archive import Archive
from hilbridge.service.state.clerk import Clerk
from hilbridge.service.state.live import Live
from hilbridge.service.transports.web import STATIC, Dashboard
from hilbridge.signals import Signal
from tests.support.running import plan_from_text
from tests.support.service import plan_text, soon

STOP = {"command": "stop"}


@asynccontextmanager
async def opened(lab, **settings):
    async def handle(request):
        dashboard.taken.append(request.command)
        return {}

    live, service = Live(None, True, True), Service(dashboard="127.0.0.1:0", **settings)
    dashboard = Dashboard(service, lab / "keys", live, Clerk(Archive(lab / "sessions")), handle)
    dashboard.taken, dashboard.live = [], live
    await dashboard.open()
    try:
        jar = aiohttp.CookieJar(unsafe=True)
        async with aiohttp.ClientSession(dashboard.url, cookie_jar=jar) as web:
            yield dashboard, web
    finally:
        await dashboard.close()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Host": "192.0.2.1"},
        {"Host": "[:"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
async def test_a_foreign_origin_or_host_gets_nothing(tmp_path, headers):
    async with opened(tmp_path) as (dashboard, web):
        assert (await web.post("/api/command", json=STOP, headers=headers)).status in (400, 403)
        with pytest.raises(aiohttp.WSServerHandshakeError):
            await web.ws_connect("/api/live", headers=headers)
        assert not dashboard.taken


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000", "Cell-PC"])
async def test_a_tunnel_or_a_listed_name_gets_in(tmp_path, host):
    async with opened(tmp_path, hosts=("cell-pc",)) as (dashboard, web):
        headers = {"Host": host, "Origin": f"http://{host.lower()}"}
        assert (await web.post("/api/command", json=STOP, headers=headers)).status == 200
        assert dashboard.taken == ["stop"]


async def test_a_form_or_garbage_is_no_command(tmp_path):
    async with opened(tmp_path) as (dashboard, web):
        assert (await web.post("/api/command", data=json.dumps(STOP))).status == 415
        kind = {"Content-Type": "application/json"}
        for body in (b"", b"[]", b"\xff", b"[" * 100_000, b'{"command": "fly"}'):
            response = await web.post("/api/command", data=body, headers=kind)
            assert response.status == 400 and (await response.json())["kind"] == "input"
        assert not dashboard.taken


async def test_the_token_opens_every_door_and_nothing_else_does(tmp_path):
    keys.generate(tmp_path)
    token = keys.token(tmp_path / "keys")
    async with opened(tmp_path, require_keys=True) as (_, web):
        for path in ("/", "/app.js", "/api/live", "/?token=", f"/?token={token[:-1]}", "/?token=ä"):
            assert (await web.get(path)).status == 401
        assert (await web.get("/", headers={"Authorization": f"Bearer {token}"})).status == 200
        assert (await web.get(f"/?token={token}")).url.query_string == ""
        assert (await web.post("/api/command", json=STOP)).status == 200


async def test_only_the_files_of_sessions_are_handed_out(tmp_path):
    sessions = tmp_path / "sessions"
    for folder in (sessions / "one", sessions / "linked", tmp_path / "private"):
        folder.mkdir(parents=True)
        (folder / "session.mcap").write_text("log")
        (folder / "notes.txt").write_text("secret")
    (sessions / "one/protocol.html").write_text("<p>protocol")
    (sessions / "one/protocol.json").write_text('{"verdict": "pass"}')
    (tmp_path / "protocol.html").write_text("secret")
    (sessions / "linked/protocol.html").symlink_to(tmp_path / "protocol.html")
    (sessions / "shortcut").symlink_to(tmp_path / "private")

    listed = {one["session"]: one["verdict"] for one in Archive(sessions).sessions()}
    assert listed == {"one": "pass", "linked": None}
    async with opened(tmp_path) as (_, web):
        page = await web.get("/sessions/one/protocol.html")
        assert await page.text() == "<p>protocol"
        assert "sandbox" in page.headers["Content-Security-Policy"]
        for path in (
            "/sessions/one/notes.txt",
            "/sessions/linked/protocol.html",
            "/sessions/shortcut/session.mcap",
            "/sessions/../protocol.html",
            "/sessions/%2e%2e/protocol.html",
            "/sessions/..%2fprivate/session.mcap",
            "/sessions/a%00/protocol.html",
            "/../web.py",
        ):
            assert (await web.get(URL(path, encoded=True))).status == 404, path


async def test_a_port_that_is_taken_is_named(tmp_path):
    async with opened(tmp_path) as (first, _):
        second = Dashboard(Service(dashboard=first.address), tmp_path, first.live, None, None)
        with pytest.raises(InputError, match=f"cannot listen on {first.address}"):
            await second.open()


async def test_a_late_page_gets_the_history_and_one_that_does_not_read_is_dropped(tmp_path):
    job = Job.of_plan(plan_from_text(plan_text(9), tmp_path, "none"))
    signals = [Signal(name, "", "") for name in ("t", "step", *map(str, range(500)))]
    rows = np.ones((100, len(signals)))
    rows[:, 0] = 0.004 * np.arange(100)
    async with opened(tmp_path) as (dashboard, web):
        dashboard.live.load(job, signals, None, "")
        dashboard.live.phase = "session"
        dashboard.live.take([rows[:33], rows[33:]])
        page = await web.ws_connect("/api/live", max_msg_size=0)
        kinds = [(await page.receive_json())["kind"] for _ in range(4)]
        times = np.frombuffer(await page.receive_bytes(), "<f8").reshape(-1, len(signals))[:, 0]
        assert kinds == ["hello", "plan", "status", "steps"]
        assert times == pytest.approx([*np.arange(0, 0.39, 0.02), 0.396])

        assert (await page.receive_json())["kind"] == "over"

        # While the page is busy, rows gather and old statuses fall away.
        for busy in ("first", "second", "third"):
            dashboard.live.busy = busy
            dashboard.live.take([rows[:10]])
            dashboard.feed.flush()
            dashboard.feed.send_status()
            await asyncio.sleep(0)
        await page.send_str("more")
        assert len(await page.receive_bytes()) == 3 * rows[:10].nbytes
        assert (await page.receive_json())["content"]["busy"] == "third"

        for _ in range(100):
            dashboard.live.take([rows])
            dashboard.feed.flush()
        await soon(lambda: not dashboard.feed.viewers)


def test_the_page_needs_no_network_and_makes_no_markup_of_text():
    for path in STATIC.glob("*.*"):
        text = path.read_text().replace("http://www.w3.org/2000/svg", "")
        assert "://" not in text and "innerHTML" not in text, path.name
    assert all((one / "LICENSE").is_file() for one in (STATIC / "vendor").iterdir() if one.is_dir())
