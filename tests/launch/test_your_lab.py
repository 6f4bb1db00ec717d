"""The manual's way from a URDF to a checked facility does what it says."""

import re
import shlex

from tests.support.lab_urdfs import X, Y, Z, urdf
from tests.support.running import ROOT, hilbridge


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
