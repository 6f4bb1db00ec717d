"""The dashboard in real Chromium."""

import json
import re
import subprocess
import urllib.request

import numpy as np
import pytest

from hilbridge import open_session
from hilbridge.config.loading import load_facility
from hilbridge.config.service import Service
from hilbridge.launch.running import Watcher, run
from hilbridge.service import keys
from hilbridge.service.dashboard.scene import describe_lab
from hilbridge.service.dashboard.watching import DashboardWatcher
from hilbridge.twin.kinematics import Kinematics
from tests.support.running import HILBRIDGE, plan_from_text
from tests.support.service import PATIENCE, Served, chromium, eventually, plan_text, standing

HOSTILE = "<img src=x onerror=alert(1)> & co"
PICTURE = "() => document.querySelector('.plot canvas').toDataURL()"
MOCKUP = """async ([description, joints, rail]) => {
  const THREE = await import('./vendor/three/three.module.min.js');
  const { Robot } = await import('./robot.js');
  const robot = new Robot(new THREE.Group(), 'chaser', description);
  robot.move(joints, rail);
  const { x, y, z, w } = robot.mockup.getWorldQuaternion(new THREE.Quaternion());
  return [robot.mockup.getWorldPosition(new THREE.Vector3()).toArray(), [w, x, y, z]];
}"""


def test_an_operator_starts_a_plan_sees_it_move_stops_it_and_opens_the_protocol(tmp_path):
    (tmp_path / "turn.toml").write_text(plan_text(300, title=HOSTILE))
    options = ("--virtual", "--make-keys", "--set=service.require_keys=true")
    with chromium() as browser, Served(tmp_path, *options) as served:
        page = browser.new_page(viewport={"width": 1100, "height": 600})
        page.set_default_timeout(1000 * PATIENCE)
        trouble, requested, url = [], [], served.addresses["url"]
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
        page.on("request", lambda request: requested.append(request.url))

        def shows(selector, text):
            page.locator(selector, has_text=text).first.wait_for()

        page.goto(f"{url}?token={keys.token(tmp_path / 'keys')}")
        assert page.url == url
        page.select_option("#plans", "turn.toml")
        page.click("#load")
        shows("#title", HOSTILE)
        page.click("#start")
        shows("#state", "running")

        assert page.locator(".plot select").first.input_value() == "chaser.rpy_deg"
        yaw = page.locator(".legend > span > span").nth(2)
        first = eventually(lambda: re.fullmatch(r"[\d.]+", yaw.inner_text()))[0]
        picture = page.evaluate(PICTURE)
        eventually(lambda: float(yaw.inner_text()) > float(first) + 0.02)
        assert page.evaluate(PICTURE) != picture
        shows("#lab-view figcaption", "rail 2")
        shows("#orbit-view figcaption", "range 3.400 m")
        shows("#links", "chaser-sensor")

        page.click("#stop")
        shows("#banner", "Stopped by dashboard")
        shows("#sessions a.warn", HOSTILE)
        with page.expect_popup() as opened:
            page.click("#banner a")
        protocol = opened.value.inner_text("body")
        assert "Stopped by dashboard" in protocol and HOSTILE in protocol
        opened.value.close()

        # The robots on the screen stand where the guard's kinematics say they do.
        joints = (0.3, -0.9, 1.2, 0.7, -1.1, 2.0)
        for name in ("emulated-epos", "emulated-abb", "emulated-ur"):
            facility = load_facility(name)
            for craft, description in describe_lab(facility)["robots"].items():
                position, turn = page.evaluate(
                    MOCKUP, [json.loads(json.dumps(description)), list(joints), 2.0]
                )
                expected = Kinematics(getattr(facility.robots, craft)).mockup_in_lab(joints, 2.0)
                assert position == pytest.approx(expected[0], abs=1e-9)
                assert abs(sum(a * b for a, b in zip(turn, expected[1], strict=True))) > 1 - 1e-9

        assert not trouble
        assert all(one.startswith(url) for one in requested)
        served.close()
        shows("#state", "offline")
        page.click("#stop")
        shows("#banner", "Use the cell's emergency stop")


def test_an_operator_jogs_changes_a_parameter_runs_remarks_downloads_and_scrubs(tmp_path):
    (tmp_path / "turn.toml").write_text(plan_text(2))
    options = ("--virtual", "--speed=5", "--set=jog.timeout_ms=2000", "--set=park.back.chaser={}")
    with chromium() as browser, Served(tmp_path, *options) as served:
        client, trouble = served.client(), []

        def opened(with_3d):
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.set_default_timeout(1000 * PATIENCE)
            page.on("pageerror", lambda error: trouble.append(error))
            if not with_3d:  # Drawing in software can starve the page, which would end the jog.
                page.route("**/views.js", lambda route: route.abort())
            page.goto(served.addresses["url"])
            return page

        def shows(selector, text):
            page.locator(selector, has_text=text).first.wait_for()

        def shoot(name):
            page.screenshot(path=tmp_path / f"{name}.png")

        def height():
            return client.status()["robots"]["chaser"]["pose"][0][2]

        def jog_events():
            return [event.text for event in open_session(folder).events if event.kind == "jog"]

        page = opened(with_3d=False)
        shows("#guard .gauge", re.compile(r"\d°"))
        page.click("#move")
        start = height()
        for key, moved in (
            ("z minus", lambda: height() < start - 0.01),
            ("z plus", lambda: height() > start + 0.04),
        ):
            page.mouse.up()
            page.hover(f"[aria-label='Jog {key}']:enabled")
            page.mouse.down()
            eventually(moved)
        folder = tmp_path / "sessions" / client.status()["session"]
        shoot("jog")
        # A page that crashes says no goodbye. This one is closed, and its goodbye is lost.
        page.evaluate("() => { window.fetch = () => new Promise(() => {}); }")
        page.close()
        standing(client)
        eventually(lambda: len(jog_events()) == 4)
        assert jog_events()[1::2] == ["Jog ends: released.", "Jog ends: no word came for 2000 ms."]

        client.take(force=True)
        client.release()
        page = opened(with_3d=True)
        page.fill("#operator", "Ana")
        page.select_option("#plans", "turn.toml")
        page.click("#load")
        shows("#title", "A turn")
        page.click("#edit")
        rate = page.locator("[name='scenario.chaser.angular_velocity_deg']")
        rate.fill("[0, 0, 5]")
        rate.press("Enter")
        shows("#differences", "angular_velocity_deg = [0, 0, 5] (filed: [0, 0, 0.2])")
        shoot("parameters")
        page.click("#start")
        shows("#banner", "Every check has passed")
        result = client.wait()
        assert result["steps"][0]["checks"][0]["value"] == pytest.approx(10)
        shows("#sessions a.good", "[0, 0, 5]")

        page.click("#look-back")
        page.fill("#remark input", HOSTILE)
        page.press("#remark input", "Enter")
        shows("#findings", f"{HOSTILE} (Ana)")
        with page.expect_download() as download:
            page.click("#files a:text('PDF')")
        text = subprocess.check_output(
            ["pdftotext", "-l", "1", download.value.path(), "-"], text=True
        )
        assert all(words in text for words in (HOSTILE, "Ana", "[0, 0, 5]", "EMULATED"))

        log = open_session(tmp_path / "sessions" / result["session"], all_cycles=True)
        yaw = page.locator(".plot").first.locator(".legend > span > span").nth(2)
        for t in (0.5, 1.5):
            frame = int(np.argmax(log["t"] >= t))
            page.locator("#scrub").fill(str(frame))
            shows("#moment", f"00:0{t}")
            eventually(lambda t=t: float(yaw.inner_text()) == pytest.approx(5 * t, abs=0.01))
            shows("#lab-view figcaption", f"rail {log['robot.chaser.measured.rail'][frame]:.3f} m")
        shoot("review")
        page.locator("#scrub").fill("0")
        shows("#lab-view figcaption", "rail 21.500 m")

        page.click("#again")
        page.locator("#review").wait_for(state="hidden")
        assert client.wait()["differences"] == result["differences"]
        assert client.wait()["session"] != result["session"]
        page.set_viewport_size({"width": 390, "height": 800})
        shows("#title", "A turn")
        shows("#badges span", "EMULATED")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        shoot("narrow")
        assert not trouble


def ask(url, name):
    body, kind = json.dumps({"command": name}).encode(), {"Content-Type": "application/json"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(f"{url}api/command", body, kind)) as response:
        return json.load(response)["result"]


def test_a_stop_before_a_single_run_has_begun_keeps_it_from_beginning(tmp_path):
    plan, settings = plan_from_text(plan_text(1), tmp_path), Service(dashboard="127.0.0.1:0")
    with DashboardWatcher(plan.facility, True, settings, Watcher()) as watcher:
        ask(watcher.url, "stop")
        result = run(plan, tmp_path / "session", virtual=True, watcher=watcher)
    assert (result.verdict, result.folder) == ("refused", None)


def test_a_single_run_has_a_dashboard_that_can_stop_it(tmp_path):
    (tmp_path / "turn.toml").write_text(plan_text(600_000))
    arguments = ["run", "turn.toml", "--facility=none", "--virtual", "--json", "--out=here"]
    command = [*HILBRIDGE, *arguments, "--dashboard-address=127.0.0.1:0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        url = process.stderr.readline().split()[-1]
        try:
            eventually(lambda: ask(url, "status")["t"] > 0)
            assert [one["session"] for one in ask(url, "sessions")["sessions"]] == ["here"]
            with pytest.raises(urllib.error.HTTPError, match="400"):
                ask(url, "load")
            ask(url, "stop")
            output, _ = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
    assert process.returncode == 3 and json.loads(output)["cause"] == "Stopped by anonymous."
