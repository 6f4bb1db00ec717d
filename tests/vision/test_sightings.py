import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hilbridge.errors import InputError
from hilbridge.launch.trace import simulate
from hilbridge.loop import station
from tests.support.cameras import camera_plan

SHORT = "step[1].duration=0.6"
TUMBLING = [SHORT, "scenario.chaser.angular_velocity_deg=[1, -2, 3]"]


def turns(quaternions):
    return Rotation.from_quat(quaternions, scalar_first=True)


def test_each_frame_has_the_other_spacecraft_as_simulated_and_as_measured(tmp_path):
    port = "scenario.frame=[{ name = 'port', on = 'target', mount = { position = [-0.2, 0, 0] } }]"
    trace = simulate(camera_plan(tmp_path, *TUMBLING, port, "facility.length_scale=0.8"))
    chaser, target = turns(trace["chaser.quaternion"]), turns(trace["target.quaternion"])
    apart = trace["target.position"] - trace["chaser.position"]
    in_chaser = chaser.inv().apply(apart)
    assert trace["relative.position"] == pytest.approx(in_chaser, abs=1e-12)
    x, y, z = (in_chaser - (0.2, 0, 0.05)).T
    in_camera = np.column_stack([-y, -z, x])
    assert trace["camera.nav.simulated.position"] == pytest.approx(in_camera, abs=1e-12)
    in_port = target.inv().apply(-apart) - (-0.2, 0, 0)
    assert trace["frame.port.simulated.position"] == pytest.approx(in_port, abs=1e-12)
    relative = turns(trace["relative.quaternion"])
    assert (relative.inv() * chaser.inv() * target).magnitude().max() < 1e-12

    rate = np.gradient(in_chaser, 0.012, axis=0)
    assert trace["relative.velocity"][1:-1] == pytest.approx(rate[1:-1], abs=1e-6)
    spin = (relative[2:] * relative[:-2].inv()).as_rotvec() / 0.024
    assert trace["relative.angular_velocity"][1:-1] == pytest.approx(spin, abs=1e-6)

    # The robots trail by 16 ms and their samples by up to a cycle, at about 0.2 m/s.
    for name in ("camera.nav", "frame.port"):
        misses = np.abs(trace[f"{name}.measured"] - trace[f"{name}.simulated"]).max(axis=1)
        assert misses[5:].min() > 1e-3
        assert misses.max() < 6e-3


def test_without_robots_nothing_is_measured(tmp_path):
    names = [one.name for one in simulate(camera_plan(tmp_path, SHORT, "facility=none")).signals]
    assert "camera.nav.simulated.position.z" in names
    assert not [name for name in names if "measured" in name]


@pytest.mark.parametrize(("lamp", "left_deg"), [([0, 30, 30], 0.0), ([-30, 0, 30], 45.0)])
def test_the_scene_is_rolled_to_bring_the_sun_to_the_lamp(tmp_path, lamp, left_deg):
    still = [
        f"scenario.{key}=[0, 0, 0]" for key in ("chaser.velocity", "target.angular_velocity_deg")
    ]
    lit = [f"facility.lamp.position={np.add(lamp, (27, 0, 2)).tolist()}"]
    lit += ["scenario.sun.direction=[0, 0, 1]"]
    trace = simulate(camera_plan(tmp_path, SHORT, *still, *lit))
    # Judged by what the target's robot was told.
    shown = turns(trace["robot.target.command.quaternion"][-1]).apply([0, 0, 1])
    angle = np.degrees(np.arccos(shown @ lamp / np.linalg.norm(lamp)))
    assert angle == pytest.approx(left_deg, abs=2)
    assert np.degrees(trace["sun.misalignment"][-1]) == pytest.approx(angle, abs=1.5)


def test_what_cannot_be_used_is_said(tmp_path):
    unused = ["scenario.sun.direction=[0, 0, 1]", "facility.emulator.cameras.naw.noise=3"]
    events = simulate(camera_plan(tmp_path, SHORT, *unused)).events
    camera, sun = (event.text for event in events if event.kind == "warning")
    assert "no 'lamp'" in sun
    assert "Did you mean 'nav'?" in camera
    with pytest.raises(InputError, match="two cameras, lidars or frames are called 'nav'"):
        camera_plan(tmp_path, "scenario.lidar=[{ name = 'nav' }]")


def test_utc_counts_stalls_and_ignores_a_step_of_the_hosts_clock(tmp_path, monkeypatch):
    wall = [1.8e9]
    monkeypatch.setattr(station, "time", lambda: wall[0])

    def disturb(bench):
        if bench.station.cycle.count == 20:
            wall[0] -= 3600
            bench.reactor.skip(0.112)

    utc = simulate(camera_plan(tmp_path, SHORT, "facility=none"), disturb)["loop.utc"]
    assert utc[0] == 1.8e9
    steps = np.diff(utc)
    assert np.delete(steps, 19) == pytest.approx(0.012, abs=1e-6)
    assert steps[19] == pytest.approx(0.112, abs=1e-6)
