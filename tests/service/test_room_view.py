"""The dashboard draws the bodies where the guard has them."""

import json
from pathlib import Path

import numpy as np
import pytest

from hilbridge.geometry import compose, invert, transform
from hilbridge.service.dashboard import scene
from hilbridge.twin.bodies import bodies_of
from hilbridge.twin.chain import link_motions
from hilbridge.twin.kinematics import Kinematics
from tests.support.lab_urdfs import offset, urdf
from tests.support.service import chromium
from tests.twin.test_recognition import lab_with

STATIC = Path(scene.__file__).with_name("static")
PAGE = "<figure style='position: relative; width: 900px; height: 500px'><figcaption><span>"
FRONT = {"body": PAGE, "content_type": "text/html"}
DRAW = """async ([lab, plan, robots]) => {
  const THREE = await import('./vendor/three/three.module.min.js');
  const { LabView } = await import('./lab-view.js');
  const view = new LabView(document.querySelector('figure'));
  view.resize();
  view.build({ lab, plan });
  view.update({ rows: { value: () => NaN }, status: { robots } }, 1);
  const corners = (object) => {
    const { min, max } = new THREE.Box3().setFromObject(object, true);
    return [min.toArray(), max.toArray()];
  };
  const meshes = (frame) => frame.children.filter((child) => child.isMesh).map(corners);
  const mockups = view.robots.map((robot) => robot.mockup.getWorldPosition(new THREE.Vector3()));
  return [meshes(view.robots[1].links[2]), meshes(view.root), mockups.map((at) => at.toArray())];
}"""


def drawn(page, facility, robots, plan=None):
    """Draw the lab's view by itself, with every request answered from the package's files."""

    def answer(route):
        name = route.request.url.removeprefix("http://127.0.0.1/")
        return route.fulfill(path=STATIC / name) if name else route.fulfill(**FRONT)

    page.route("**/*", answer)
    page.goto("http://127.0.0.1/")
    plain = json.dumps([scene.describe_lab(facility), plan, robots], allow_nan=False)
    return page.evaluate(DRAW, json.loads(plain))


def test_a_hanging_robot_from_a_urdf_a_fixed_mockup_and_an_obstacle(tmp_path):
    box = '<collision><geometry><box size="0.3 0.1 0.2"/></geometry></collision>'
    more = """base = { position = [25, 0, 4], rpy_deg = [180, 0, 20] }
        [robots.chaser]
        fixed = { position = [23, 1, 2] }
        [[obstacles]]
        name = "<b>lamp"
        position = [24, -1, 2]
        size = [0.2, 0.4, 0.6]
    """
    facility = lab_with(tmp_path, urdf(offset(), 2, collisions={"link3": box}), more=more)
    joints, robot = (0.3, -0.9, 1.2, 0.7, -1.1, 2.0), facility.robots.target
    with chromium() as browser:
        page = browser.new_page()
        link, room, mockups = drawn(page, facility, {"target": {"joints": joints, "rail": 0}})
        assert page.locator(".tag", has_text="<b>lamp").count() == 1
    twin, base = Kinematics(robot), robot.base.pose
    motion = compose(compose(base, link_motions(twin.linkage.chain, joints)[3]), invert(base))
    body = next(body for body in bodies_of(facility, None) if "'link3'" in body.name)
    points = np.array([transform(motion, point) for point in body.points])
    assert np.array(link) == pytest.approx(np.array([[points.min(0), points.max(0)]]), abs=2e-4)
    assert any(np.allclose(each, [[23.9, -1.2, 1.7], [24.1, -0.8, 2.3]]) for each in room)
    assert np.array(mockups) == pytest.approx(
        np.array([(23, 1, 2), twin.mockup_in_lab(joints, 0)[0]])
    )
