"""An FMU as the controller: FMI 2 and 3, its faults, and who may start one."""

import hashlib
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import psutil
import pytest

import hilbridge
from hilbridge.config.loading import load_plan
from hilbridge.launch.devices import free_address
from hilbridge.launch.peers import guidance_of, peer_process
from hilbridge.procedures.replay.running import replay
from hilbridge.procedures.replay.what_if import what_if
from hilbridge.service.state.plans import confined_plan
from tests.support.peers import (
    APPROACH,
    BRIEF,
    PEERS,
    assert_controlled_stop,
    assert_flies_the_approach,
    fly,
    program,
)

fmpy = pytest.importorskip("fmpy", reason="the extra 'fmu' is not installed")

from examples.peers.build_fmu import build  # noqa: E402
from hilbridge.peers.fmu import FmuPeer  # noqa: E402

PLAN = PEERS / "fmu.toml"


@pytest.fixture(scope="module")
def fmus(tmp_path_factory):
    program("cc", "gcc")
    folder = tmp_path_factory.mktemp("fmus")
    return {version: build(folder / f"fmi{version}.fmu", version) for version in (2, 3)}


def plan_with(fmu, *overrides, facility="none"):
    return load_plan(PLAN, facility, [f"controller.fmu.file='{fmu}'", *overrides])


def doing(fault, folder, version=3):
    """Build the example with a C expression that it evaluates after each step from 0.5 s on."""
    program("cc", "gcc")
    options = [f"-DAFTER_STEP(x,t)=(t>0.45?({fault}):0)", "-include", "unistd.h"]
    return build(folder / "faulty.fmu", version, [*options, "-include", "signal.h"])


@pytest.mark.parametrize("version", [2, 3])
def test_an_fmu_flies_the_approach(fmus, version):
    from fmpy.validation import validate_fmu

    assert validate_fmu(str(fmus[version])) == []
    trace = fly(plan_with(fmus[version]))
    assert_flies_the_approach(trace)
    (named,) = (event.text for event in trace.events if event.kind == "controller")
    assert hashlib.sha256(fmus[version].read_bytes()).hexdigest() in named


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise(SIGKILL)", "the FMU's process was killed by signal 9"),
        ("pause()", "went silent"),
        ("x[FORCE]=NAN,0", "'chaser.force' must be 3 finite"),
        ("3", "faulty.fmu, at t = 0.5 s: fmi3DoStep failed with status 3 (error)"),
    ],
    ids=["killed", "silent", "NaN", "error"],
)
def test_a_faulty_fmu_gives_a_controlled_stop_and_leaves_no_process(fault, words, tmp_path):
    patience = ["controller.connect_timeout=3"] * (words == "went silent")
    plan = plan_with(doing(fault, tmp_path), *BRIEF, *patience, facility=None)
    before = set(psutil.Process().children())
    assert_controlled_stop(fly(plan), plan, words)
    assert set(psutil.Process().children()) <= before


def test_an_fmu_can_own_a_pose(tmp_path):
    program("cc", "gcc")
    path = "-DAFTER_STEP(x,t)=(x[FORCE]=x[FORCE+2]=0,x[FORCE+1]=0.01*pow(x[MASS],3),0)"
    mapping = ["inputs.mass='pose_time'", "outputs={force='target.position', miss='value.miss'}"]
    overrides = [*BRIEF, *(f"controller.fmu.{line}" for line in mapping)]
    trace = fly(plan_with(build(tmp_path / "path.fmu", 3, [path]), *overrides))
    assert trace["target.position.y"][187] == pytest.approx(0.01 * trace["t"][187] ** 3, abs=1e-12)


COUNTER = """
from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real
from pythonfmu.enums import Fmi2Status

class Counter(Fmi2Slave):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.step, self.count, self.end, self.doubled, self.late = 0, 0, 0.0, False, False
        for kind, name, causality in (
            (Integer, "step", "input"), (Boolean, "doubled", "parameter"),
            (Integer, "count", "output"), (Boolean, "late", "output"), (Real, "end", "output"),
        ):
            how = Fmi2Variability.tunable if name == "doubled" else Fmi2Variability.discrete
            self.register_variable(kind(name, causality=Fmi2Causality[causality], variability=how))

    def do_step(self, t, h):
        self.count += self.step * (1 + self.doubled)
        self.late, self.end = t > 0.45, t + h
        if t > 0.75:
            self.log("out of fuel", Fmi2Status.error)
        return t < 0.75
"""


def test_another_tools_fmu_with_integers_and_booleans_is_stepped_and_quoted(tmp_path):
    pytest.importorskip("pythonfmu")
    (tmp_path / "counter.py").write_text(COUNTER)
    builder = [sys.executable, "-m", "pythonfmu", "build", "-f", "counter.py"]
    subprocess.run(builder, cwd=tmp_path, check=True)
    settings = [
        "values=[{name='count'}, {name='late'}, {name='end'}]",
        "fmu.inputs={step='step'}",
        "fmu.parameters={doubled=true}",
        "fmu.outputs={count='value.count', late='value.late', end='value.end'}",
    ]
    trace = fly(plan_with(tmp_path / "Counter.fmu", *BRIEF, *(f"controller.{s}" for s in settings)))
    count, late, end = trace["controller.value"][1:200:25].T
    assert count.tolist() == list(range(2, 17, 2))
    assert late.tolist() == [0] * 5 + [1] * 3
    assert end == pytest.approx([0.1 * n for n in range(1, 9)])
    assert "Counter.fmu, at t = 0.8 s: fmi2DoStep failed" in trace.cause
    assert "It said: out of fuel" in trace.cause


@pytest.mark.parametrize(
    ("served", "words"),
    [
        ("period_ms=100", ""),
        ("period_ms=200", "t = 0.1 s was due, and 0.2 s came"),
        ("signals=['target']", "does not send 'chaser.position'"),
    ],
)
def test_an_fmu_can_be_connected_to_a_session_that_does_not_name_it(fmus, served, words):
    shared = [*BRIEF, f"controller.listen={free_address()}"]
    with peer_process(plan_with(fmus[3], *shared)):
        trace = fly(load_plan(APPROACH, "none", [*shared, f"controller.{served}"]))
    assert trace.outcome == ("aborted" if words else "completed")
    assert words in trace.cause


def test_a_log_replays_without_its_fmu_and_never_starts_it(tmp_path):
    mark = tmp_path / "ran"
    fmu = doing(f'symlink("x","{mark}"),0', tmp_path, version=2)
    overrides = [f"controller.fmu.file='{fmu}'", *BRIEF]
    hilbridge.run(PLAN, facility="none", overrides=overrides, virtual=True, out=tmp_path / "log")
    mark.unlink()
    log = hilbridge.open_session(tmp_path / "log")
    assert replay(log).identical
    with pytest.raises(hilbridge.InputError, match="never runs an FMU"):
        what_if(log, ["scenario.chaser.mass=600"], None)
    assert not mark.is_symlink()
    fmu.unlink()
    assert replay(log).identical


@pytest.mark.realtime
def test_an_fmu_steers_in_real_time(fmus, tmp_path):
    overrides = [f"controller.fmu.file='{fmus[3]}'", *BRIEF, "controller.deadline_ms=5000"]
    overrides.append("step=[{name='Go', timeout=30, until={signal='chaser.velocity.y', min=0.05}}]")
    result = hilbridge.run(PLAN, facility="none", overrides=overrides, out=tmp_path)
    assert result.verdict == "pass", result.cause


def test_a_client_of_the_service_cannot_name_an_fmu_or_choose_a_peer(tmp_path):
    shutil.copy(PLAN, tmp_path)
    shutil.copy(APPROACH, tmp_path)
    named = APPROACH.read_text().replace("period_ms", "udp.peer = '127.0.0.1:9876'\nperiod_ms")
    (tmp_path / "named.toml").write_text(named)
    for name, text, overrides, words in (
        ("", PLAN.read_text(), [], "never runs one"),
        ("fmu.toml", "", [], "never runs one"),
        ("saros", "", ["controller.fmu={file='a.fmu', outputs={f='chaser.force'}}"], "never runs"),
        ("", named, [], "cannot choose who talks"),
        ("approach.toml", "", ["controller.udp.peer=127.0.0.1:9876"], "cannot choose who talks"),
        ("named.toml", "", [" controller.listen=127.0.0.1:9000"], "cannot choose who talks"),
        ("approach.toml", "", ["controller.listen=192.0.2.1:9875"], "loopback"),
    ):
        with pytest.raises(hilbridge.InputError, match=words):
            confined_plan(tmp_path, None, name, text, overrides)
    plan, _ = confined_plan(tmp_path, None, "named.toml", overrides=["scenario.chaser.mass=600"])
    assert plan.controller.udp.peer == "127.0.0.1:9876"


def load(plan, folder):
    return FmuPeer(plan.controller.fmu, guidance_of(plan).layout, 0.1, Path(folder))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("inputs.mas='chaser.system.mass'", "no input 'mas'. Did you mean 'mass'"),
        ("inputs.force='chaser.position'", "no input 'force'"),
        ("inputs.r='chaser.quaternion'", r"inputs.r: has 3 number\(s\) in the FMU, but .* has 4"),
        ("inputs.r='chaser.positon'", "inputs.r: this plan has no signal"),
        ("outputs.force='chaser.thrust'", "outputs.force: this plan has no command"),
        ("outputs.miss='value.mis'", "not among controller.values"),
        ("outputs.miss='target.force.x'", "no variables give 'target.force.y'"),
        ("outputs.torque='chaser.force'", "2 variables give 'chaser.force.x'"),
        ("parameters.gain=1", "no parameter 'gain'"),
    ],
)
def test_a_mapping_that_does_not_fit_is_named(fmus, tmp_path, version, override, words):
    with pytest.raises(hilbridge.InputError, match=words):
        load(plan_with(fmus[version], f"controller.fmu.{override}"), tmp_path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda name, data: (name.replace("x86_64-linux", "x86_64-windows"), data),
            "has no binary",
        ),
        (lambda name, data: (name, data.replace(b"CoSimulation ", b"ModelExchange ")), "co-simul"),
        (lambda name, data: (name.replace("model", "old"), data), "no modelDescription.xml"),
        (lambda name, data: (name, data[:200]), "cannot be read as an FMU"),
        (lambda name, data: (name, data.replace(b"ELF", b"EXE")), "does not start"),
    ],
)
def test_a_file_that_cannot_run_here_is_named(fmus, tmp_path, change, words):
    with zipfile.ZipFile(fmus[3]) as old, zipfile.ZipFile(tmp_path / "new.fmu", "w") as new:
        for name in old.namelist():
            new.writestr(*change(name, old.read(name)))
    with pytest.raises(hilbridge.InputError, match=words):
        load(plan_with(tmp_path / "new.fmu"), tmp_path / "unpacked")


def test_a_missing_fmu_is_bad_input_at_its_line(tmp_path):
    plan = shutil.copy(PLAN, tmp_path)
    with pytest.raises(hilbridge.InputError, match=r"line \d+: controller.fmu.file: .* not there"):
        hilbridge.run(plan, virtual=True, out=tmp_path / "log")
    assert not (tmp_path / "log").exists()
