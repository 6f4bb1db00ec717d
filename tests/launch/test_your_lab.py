"""The manual's way from a URDF to a checked facility does what it says."""

import re
import shlex

import pytest

from hilbridge.launch import simulate
from tests.launch.test_fixed_mockup import relative_pose
from tests.launch.test_shipped_facilities import short_plan
from tests.support.lab_urdfs import X, Y, Z, urdf
from tests.support.running import ROOT, hilbridge
from tests.twin.test_recognition import lab_with


def kuka():
    """A KR 150-2's lengths, lying flat and with its joints counted as KUKA does."""
    wrist = 2.7 * X + 0.695 * Z
    points = [0 * Z, 0.35 * X + 0.75 * Z, 1.6 * X + 0.75 * Z, wrist, wrist, wrist]
    text = urdf(
        (list(zip(points, [-Z, Y, Y, -X, Y, -X], strict=True)), wrist + 0.23 * X), scrambled=False
    )
    flange = '<link name="out"/><joint name="out" type="fixed"><parent link="flange"/>'
    flange += '<child link="out"/><origin rpy="0 1.5707963267948966 0"/></joint></robot>'
    return text.replace("tool0", "flange").replace("</robot>", flange).replace('"out"', '"tool0"')


@pytest.mark.full
def test_the_pages_commands(tmp_path):
    description = tmp_path / "kuka_kr150_support" / "urdf" / "kr150_2.xacro"
    description.parent.mkdir(parents=True)
    description.write_text(kuka())
    page, output = (ROOT / "docs" / "your-lab.md").read_text("utf-8"), ""
    blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.S)
    assert [language for language, _ in blocks] == ["toml", "toml", "sh", "sh", "text"]
    for language, text in blocks:
        if language == "toml":
            (tmp_path / text.split()[1]).write_text(text)
        elif language == "sh":
            _, command, plan, *flags = shlex.split(text, comments=True)
            done = hilbridge(command, tmp_path / plan, *flags)
            output = done.stdout + done.stderr
            assert done.returncode == (3 if "exits 3" in text else 0), output
        else:
            assert text.strip() in output


@pytest.mark.parametrize(
    ("base", "home", "support"),
    [
        ([28.9, 0, 3.9, 180, 0, 180], [0, -90, 70, 0, 20, 0], [28, 0, 4, 6, 6, 0.2]),
        ([29.2, 0, 3.7, 180, 90, 0], [0, -70, 50, 0, -70, 0], [29.3, 0, 2.5, 0.2, 6, 5]),
    ],
    ids=["ceiling", "wall"],
)
def test_a_robot_from_a_urdf_flies_a_plan_hanging_from_its_obstacle(base, home, support, tmp_path):
    more = f"""base = {{ position = {base[:3]}, rpy_deg = {base[3:]} }}
        home_deg = {home}
        workspace = {{ min = [20, -3, 0], max = [30, 3, 4] }}
        [[obstacles]]
        position = {support[:3]}
        size = {support[3:]}
    """
    lab_with(tmp_path, kuka(), more=more)
    small = [f"scenario.{craft}.size=[0.5, 0.5, 0.5]" for craft in ("chaser", "target")]
    motion = {"velocity": [0.1, 0.05, -0.05], "angular_velocity_deg": [5, -5, 5]}
    trace = simulate(short_plan(str(tmp_path / "lab.toml"), "period_ms=12", *small, **motion))
    assert trace.outcome == "completed", trace.cause
    measured = relative_pose(trace, "robot.chaser.measured", "robot.target.measured")
    # The robots are 16 ms late, in which the target moves by 7 mm as the chaser sees it.
    assert measured == pytest.approx(relative_pose(trace, "chaser", "target"), abs=0.008)
