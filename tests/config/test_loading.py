import shutil

import pytest

from hilbridge.config.loading import load_facility, load_plan, plan_from_table
from hilbridge.config.plan import Plan
from hilbridge.config.shipped import shipped
from hilbridge.errors import InputError
from hilbridge.loop.job import Job
from hilbridge.loop.station import Prepared
from tests.support.running import PLANS, ROOT, plan_from_text

LIMB = (PLANS / "phantom-limb.toml").read_text()


def refusal(tmp_path, old, new):
    assert old in LIMB
    (tmp_path / "plan.toml").write_text(LIMB.replace(old, new, 1))
    with pytest.raises(InputError) as caught:
        Prepared(Job.of_plan(load_plan(tmp_path / "plan.toml")))
    return str(caught.value).replace(f"{tmp_path}/", "")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mass = 500", "mas = 500", ["plan.toml, line 7", "scenario.chaser.mas", "'mass'?"]),
        ("mass = 400", "mass = nan", ["line 12", "scenario.target.mass", "finite"]),
        ("mass = 400", "mass = -1", ["line 12", "scenario.target.mass", "above 0"]),
        ("mass = 400", 'mass = "400 kg"', ["line 12", "must be a number"]),
        ("mass = 400", "mass = true", ["line 12", "must be a number"]),
        ("mass = 400", "mass = 400,5", ["line 12", "decimals with a point"]),
        ("[-5, 0, 0]", "[-5,5, 0, 0]", ["line 9", "4 items", "written with a point"]),
        ("[-5, 0, 0]", "[-5, 0]", ["line 9", "too short"]),
        ('"Phantom limb"', "\u201cPhantom\u201d", ["line 3", "typographic"]),
        ("rpy_deg.yaw", "rpy_deg.jaw", ["line 33", "checks[3].signal", "'chaser.rpy_deg.yaw'?"]),
        ("chaser.position.z", "chaser.position", ["line 34", "'chaser.position.x'"]),
        ('"attitude-off"', '"atitude-off"', ["line 26", "actions[1].do", "'attitude-off'?"]),
        ('arm = "arm"', 'arm = "arn"', ["line 28", "step[1].actions[2].arm", "'arm'?"]),
        ("time = 12", "tme = 12", ["line 28", "step[1].actions[2].tme", "'time'?"]),
        ('"final"', '"last"', ["line 31", "stat", "final"]),
        ("min = 1.40", "min = 2", ["line 31", "swap"]),
        ('"trr.urdf"', '"gone.urdf"', ["line 17", "scenario.arm[1].urdf", "gone.urdf: no such"]),
        ('"emulated-epos"', '"emulated-eps"', ["line 4", "'emulated-epos'?"]),
        ("duration = 16", "", ["step[1]", "'duration', or 'until'"]),
        ("duration = 16", 'until = { signal = "t", min = 1 }', ["step[1]", "'timeout'"]),
        ("title =", "format = 2\ntitle =", ["line 3", "Upgrade hilbridge"]),
    ],
)
def test_a_mistake_is_named_with_its_place_and_cure(tmp_path, old, new, words):
    message = refusal(tmp_path, old, new)
    assert [word for word in words if word not in message] == [], message
    assert len(message) < 400


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_files_as_windows_saves_them_give_the_same_plan(tmp_path, encoding):
    text = LIMB.replace("Phantom limb", "Prüfung bei 20 °C")
    (tmp_path / "plan.toml").write_text(text, encoding="utf-8")
    clean = load_plan(tmp_path / "plan.toml")
    (tmp_path / "plan.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert load_plan(tmp_path / "plan.toml") == clean
    assert clean.title == "Prüfung bei 20 °C"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"#" * 3_000_000, "limit of 2 MB"),
        (bytes(range(256)), "not text"),
        (b"a=" + b"[" * 9999, "TOML"),
    ],
)
def test_what_is_no_plan_is_refused(tmp_path, content, words):
    (tmp_path / "plan.toml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_plan(tmp_path / "plan.toml")


@pytest.mark.parametrize(("word", "encoding"), [("Стыковка", "cp1251"), ("对接试验", "gbk")])
def test_another_code_page_is_not_misread(tmp_path, word, encoding):
    (tmp_path / "plan.toml").write_text(LIMB.replace("Phantom limb", word), encoding=encoding)
    with pytest.raises(InputError, match="UTF-8"):
        load_plan(tmp_path / "plan.toml")


def test_a_file_in_two_encodings_is_not_misread(tmp_path):
    (tmp_path / "plan.toml").write_bytes(
        LIMB.replace("Phantom", "Prüfung").encode() + b"# 20 \xb0C"
    )
    with pytest.raises(InputError, match="line 3: the file is neither all UTF-8"):
        load_plan(tmp_path / "plan.toml")


def test_paths_are_relative_to_the_file_that_names_them(tmp_path):
    (tmp_path / "parts").mkdir()
    shutil.copy(PLANS / "trr.urdf", tmp_path / "parts" / "own.urdf")
    scenario = LIMB[LIMB.index("[scenario.chaser]") : LIMB.index("[[step]]")]
    scenario = scenario.replace("scenario.", "").replace("trr.urdf", "own.urdf")
    (tmp_path / "parts" / "base.toml").write_text(scenario)
    (tmp_path / "parts" / "cal.toml").write_text("delay_ms = 21")
    (tmp_path / "parts" / "lab.toml").write_text(
        'extends = "emulated-epos"\ncalibration = "cal.toml"'
    )
    (tmp_path / "plan.toml").write_text(
        'facility = "parts/lab.toml"\n'
        'scenario = { extends = "parts/base.toml", chaser = { mass = 600 } }\n'
        'step = [{ name = "Wait", duration = 1 }]'
    )
    plan = load_plan(tmp_path / "plan.toml")
    assert (plan.scenario.chaser.mass, plan.scenario.chaser.position) == (600, (-5, 0, 0))
    assert plan.scenario.arm[0].urdf.text == (PLANS / "trr.urdf").read_text()
    assert plan.facility.calibration.delay_ms == 21

    (tmp_path / "parts" / "cal.toml").write_text("\ndelay_ms = -1")
    with pytest.raises(InputError, match=r"cal\.toml, line 2: facility\.calibration\.delay_ms"):
        load_plan(tmp_path / "plan.toml")


def test_files_that_extend_each_other_are_refused(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "b.toml"')
    (tmp_path / "b.toml").write_text('extends = "a.toml"')
    with pytest.raises(InputError, match="circle"):
        load_facility(tmp_path / "a.toml")


def test_overrides_reach_tables_lists_and_referenced_files():
    plan = load_plan(
        PLANS / "phantom-limb.toml",
        overrides=[
            "scenario.chaser.mass=600",
            "scenario.chaser.position[2]=0.5",
            "step.1.duration = 3",
            "title=A plain word",
            "facility.robots.chaser.listen=localhost:5000",
            'facility.emulator.faults=[{at=2.0, device="chaser", kind="silence"}]',
        ],
    )
    assert (plan.scenario.chaser.mass, plan.scenario.chaser.position[1]) == (600, 0.5)
    assert (plan.step[0].duration, plan.title) == (3, "A plain word")
    assert plan.facility.robots.chaser.listen == "127.0.0.1:5000"
    assert plan.facility.emulator.faults[0].at == 2
    assert load_plan(PLANS / "phantom-limb.toml", "none").facility is None


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("mass", "KEY=VALUE"),
        ("scenario.chaser.mas=1", "--set: scenario.chaser.mas: unknown key"),
        ("scenario.chaser.mass=inf", "finite"),
        ("step[0].duration=1", r"from step\[1\] to step\[1\]"),
        ("title.x=1", "no such part"),
        ("facility.emulator.seed=2", "has no facility"),
    ],
)
def test_a_bad_override_is_named(override, words):
    with pytest.raises(InputError, match=words):
        load_plan(PLANS / "free-drift.toml", overrides=[override])


def test_a_root_keeps_every_file_inside_it(tmp_path):
    lab = tmp_path / "lab"
    lab.mkdir()
    shutil.copy(PLANS / "trr.urdf", tmp_path / "secret.urdf")
    (lab / "link.urdf").symlink_to(tmp_path / "secret.urdf")
    assert plan_from_text(LIMB, lab, root=lab).scenario.arm[0].urdf.name == "trr.urdf"
    for name in ("../secret.urdf", str(tmp_path / "secret.urdf"), "link.urdf"):
        with pytest.raises(InputError, match="outside the lab folder"):
            plan_from_text(LIMB.replace("trr.urdf", name), lab, root=lab)


@pytest.mark.parametrize("name", shipped("plans"))
def test_a_shipped_plan_survives_the_trip_through_a_log(name):
    plan = load_plan(name)
    described = Job.of_plan(plan).describe()
    assert Plan.model_validate(described) == plan
    assert plan_from_table(described) == plan


def test_a_lab_folder_of_format_1_still_loads():
    lab = ROOT / "tests" / "samples" / "lab-1"
    plan = load_plan(lab / "plan.toml")
    assert [step.longest for step in plan.step] == [15, 10]
    assert (plan.scenario.chaser.mass, plan.facility.calibration.delay_ms) == (500, 16)
    assert Prepared(Job.of_plan(plan)).cycle.signals
    assert not load_facility(lab / "real-lab.toml").emulated


@pytest.mark.parametrize("name", ["chaser", "robot", "loop", "contact", "controller", "t"])
def test_an_arm_cannot_take_the_name_of_other_signals(tmp_path, name):
    assert f"'{name}'" in refusal(tmp_path, 'name = "arm"', f'name = "{name}"').partition(":")[2]
