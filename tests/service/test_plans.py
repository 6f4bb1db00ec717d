"""What a plan from the network can and cannot do."""

import pytest

from hilbridge.config.loading import load_facility
from hilbridge.config.shipped import CONFIGS, shipped
from hilbridge.errors import InputError
from hilbridge.service import keys
from hilbridge.service.state.plans import confined_plan, list_plans
from tests.support.service import plan_text

SERVED = load_facility("emulated-abb")
SECRET = "sesame"
NAMED = 'facility = "emulated-epos"'


@pytest.fixture
def lab(tmp_path):
    lab = tmp_path / "lab"
    (lab / "week 2").mkdir(parents=True)
    keys.generate(lab)
    for path in (tmp_path / "secret.toml", lab / "keys/secret.toml", lab / ".secret.toml"):
        path.write_text(f"{SECRET}\n[[step]]")
    (lab / "link.toml").symlink_to(tmp_path / "secret.toml")
    (lab / "key-link.toml").symlink_to(lab / "keys/secret.toml")
    (lab / "door").symlink_to(tmp_path)
    (lab / "circle.toml").symlink_to(lab / "circle.toml")
    return lab


@pytest.mark.parametrize(
    "path",
    [
        "../secret.toml",
        "{outside}/secret.toml",
        "week 2/../../secret.toml",
        "..\\secret.toml",
        "link.toml",
        "door/secret.toml",
        "keys/secret.toml",
        "week 2/../keys/secret.toml",
        "key-link.toml",
        ".secret.toml",
        "circle.toml",
    ],
)
def test_no_key_of_a_plan_reaches_outside_the_lab_or_into_its_keys(lab, path):
    path = path.format(outside=lab.parent)
    (lab / "indirect.toml").write_text(f"extends = '{path}'")
    steps = "[[step]]\nname = 'a'\nduration = 1"
    ways = [
        {"name": path},
        {"text": f"scenario = '{path}'\n{steps}"},
        {"text": f"scenario = {{ extends = '{path}' }}\n{steps}"},
        {"text": f"scenario = 'indirect.toml'\n{steps}"},
        {"text": plan_text(1) + f"[[scenario.arm]]\nname = 'arm'\nurdf = '{path}'"},
        {"text": plan_text(1), "overrides": [f"scenario='{path}'"]},
        {"text": plan_text(1), "overrides": [f"scenario.chaser.urdf='{path}'"]},
    ]
    for way in ways:
        with pytest.raises(InputError, match=r"outside the lab|cannot read|followed") as refusal:
            confined_plan(lab, SERVED, **{"name": "", **way})
        assert SECRET not in str(refusal.value)


def test_files_within_the_lab_are_found_beside_the_plan_that_names_them(lab):
    (lab / "arm.urdf").write_bytes((CONFIGS / "models/trr.urdf").read_bytes())
    arm = "[[scenario.arm]]\nname = 'arm'\nurdf = '../arm.urdf'"
    (lab / "week 2/reach.toml").write_text(plan_text(1, title="Reach") + arm)
    plan, remarks = confined_plan(lab, SERVED, "week 2/reach.toml")
    assert (plan.id, plan.scenario.arm[0].urdf.name, remarks) == ("reach", "arm.urdf", [])
    ours = [one for one in list_plans(lab) if not one["shipped"]]
    assert ours == [{"plan": "week 2/reach.toml", "title": "Reach", "shipped": False}]


@pytest.mark.parametrize(
    ("written", "remark"),
    [
        ("{ extends = 'emulated-epos', limits = { force = 1e6 } }", "keys (limits) are ignored"),
        ("{ robots = { chaser = { driver = 'os:system' } } }", "keys (robots) are ignored"),
        ("'../secret.toml'", "names the facility '../secret.toml'"),
        ("'facility.toml'", None),
        ("'emulated-epos'", None),
    ],
)
def test_every_plan_gets_the_served_facility(lab, written, remark):
    text = plan_text(1).replace(NAMED, f"facility = {written}")
    plan, remarks = confined_plan(lab, SERVED, "", text, origin=lab / "facility.toml")
    assert plan.facility == SERVED
    assert [remark in one for one in remarks] == ([True] if remark else [])


@pytest.mark.parametrize("change", ["facility=none", " facility.limits.speed = 9", "facility[1]=1"])
def test_no_override_touches_the_facility(lab, change):
    with pytest.raises(InputError, match="cannot change the served facility"):
        confined_plan(lab, SERVED, "", plan_text(1), [change])


@pytest.mark.parametrize(
    "extra",
    [
        "builder = 'os:system'",
        "controller = { module = 'os' }",
        "controller = { listen = '0.0.0.0:9' }",
    ],
)
def test_a_plan_names_no_code_and_opens_no_port_to_the_network(lab, extra):
    with pytest.raises(InputError, match=r"unknown key|loopback"):
        confined_plan(lab, SERVED, "", plan_text(1, extra=extra))


def test_every_shipped_plan_loads_on_the_served_facility(lab):
    for name in shipped("plans"):
        plan, remarks = confined_plan(lab, SERVED, name)
        assert plan.facility == SERVED or "only simulated" in remarks[0]
