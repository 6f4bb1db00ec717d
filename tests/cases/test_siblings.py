"""Faults of the same kinds as the cases', which need more than one check to show."""

import json

import jsonschema
import numpy as np
import pytest
from mcap.reader import make_reader

import hilbridge
from hilbridge.config.loading import load_plan
from hilbridge.config.shipped import shipped
from hilbridge.errors import InputError
from hilbridge.launch import simulate
from tests.support.flight import trr
from tests.support.running import plan_from_text
from tests.support.trajectories import line, oem, plan, play


@pytest.mark.parametrize(
    ("rate", "limits", "seconds"),
    [
        (10, {"min": 179.99}, 0.2),
        (10, {"min": 185, "max": 186}, 0.7),
        (10, {"min": -175, "max": -174}, 0.7),
        (100, {"min": 540}, 3.62),
        (-100, {"max": -190}, 3.68),
    ],
)
def test_until_follows_an_angle_through_its_wrap(rate, limits, seconds):
    chaser = {
        "mass": 9,
        "size": [1, 1, 1],
        "rpy_deg": [0, 0, 178],
        "angular_velocity_deg": [0, 0, rate],
    }
    step = {"until": {"signal": "chaser.rpy_deg.yaw", **limits}, "timeout": 5}
    assert simulate(plan(step, chaser=chaser))["t"][-1] == pytest.approx(seconds, abs=0.005)


@pytest.mark.parametrize(
    "action",
    [
        play(line(seconds=1), start=0.5),
        {"do": "move-joints", "joints_deg": [10, 30, -60]},
        {"do": "move-tip", "point": [-3, 1, 2]},
    ],
    ids=lambda action: action["do"],
)
def test_the_first_row_has_the_goals_of_the_first_step(action):
    trace = simulate(plan({"duration": 0.02, "actions": [action]}, arm=[trr()]))
    for name in ("playback.time", "playback.remaining", "arm.goal_distance", "arm.moving"):
        assert trace[name][0] == pytest.approx(trace[name][1], abs=0.005), name


@pytest.mark.full
@pytest.mark.parametrize("name", shipped("plans"))
def test_no_signal_of_a_shipped_plan_starts_as_nan(name):
    loaded = load_plan(name)
    step = loaded.step[0].model_copy(update={"duration": 0.05, "until": None})
    trace = simulate(loaded.model_copy(update={"step": (step,)}))
    late = [
        s.name for s in trace.signals if np.isnan(trace[s.name][0]) > np.isnan(trace[s.name][1])
    ]
    # A controller answers a row's state a cycle later, so the first row has no answer's time.
    assert late == ["controller.answered"] * (loaded.controller is not None)


def test_every_message_of_a_log_obeys_its_schema(tmp_path):
    changes = ["step=[{name='Look', duration=0.02}]", "plots=[]"]
    hilbridge.run("playback", overrides=changes, virtual=True, out=tmp_path / "s")
    with (tmp_path / "s" / "session.mcap").open("rb") as file:
        found = list(make_reader(file).iter_messages())
    # One message of each topic and each set of nulls, and every event.
    kinds = {
        (channel.topic, message.data.count(b"null"), channel.topic == "/events" and message.data): (
            json.loads(schema.data),
            json.loads(message.data),
        )
        for schema, channel, message in found
    }
    assert any(nulls for topic, nulls, _ in kinds if topic == "/signals")
    for schema, message in kinds.values():
        for validator in (jsonschema.Draft7Validator, jsonschema.Draft202012Validator):
            validator(schema).validate(message)
        assert '"type": [' not in json.dumps(schema).replace('"value": {"type": [', "")
    schema, message = next(pair for (topic, *_), pair in kinds.items() if topic == "/signals")
    message["chaser"]["position"]["x"] = "1"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(message, schema)


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "a = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"a b" '])
def test_a_key_of_too_many_parts_is_refused(form, part, tmp_path):
    with pytest.raises(InputError, match="line 2: a key has more than the limit of 32 parts"):
        plan_from_text("\n" + form.format(".".join([part] * 20_000)), tmp_path)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("urdf", lambda: f"<robot>{'<a/>' * 3_000_000}</robot>", "limit of 10 MB"),
        ("urdf", lambda: f"<robot>{'<a/>' * 60_000}</robot>", "limit of 50000 tags"),
        ("urdf", lambda: f"<robot>{'<a>' * 101}", "limit of 100"),
        ("file", lambda: f"<oem>{'<a/>' * 1_000_001}</oem>", "limit of 1000000 tags"),
        ("file", lambda: "t,x,y,z" + "\n" * 5_000_001, "limit of 5000000 lines"),
        ("file", lambda: "," * 100_001, "limit of 100000 characters"),
        ("file", lambda: "stk.v.9.0" + "\n" * 1_000_001, "limit of 1000000 lines"),
        (
            "file",
            lambda: oem([], np.zeros((0, 3))) + "META_START\n" * 2000,
            "limit of 2000 segments",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_past_a_limit_is_refused(key, text, message, tmp_path):
    (tmp_path / "big").write_text(text())
    where = {"urdf": "scenario.chaser.urdf", "file": "step[1].actions[1].file"}[key]
    with pytest.raises(InputError, match=message):
        load_plan("playback", "none", [f"{where}={tmp_path / 'big'}"])
