"""The wheel holds everything that a run needs."""

import os
import subprocess
import sys
import sysconfig
import zipfile

from tests.support.running import ROOT


def test_the_wheel_runs_a_shipped_plan_from_any_folder(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        packed = set(archive.namelist())
    wanted = {
        path.relative_to(ROOT).as_posix().replace("configs/", "hilbridge/configs/")
        for folder in ("hilbridge", "sim_robots", "configs")
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert wanted - packed == set()

    # Without the site module, nothing leads back to the checkout.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    one_step = "step=[{name='Stand', duration=1}]"
    run = [sys.executable, "-S", "-m", "hilbridge", "run", "saros", "--virtual", "--set", one_step]
    environment = {**os.environ, "PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"}
    installed = set((tmp_path / "site").rglob("*"))
    done = subprocess.run(run, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set((tmp_path / "site").rglob("*")) == installed, "the installation may be read-only"
    assert len(list(tmp_path.glob("sessions/*/protocol.html"))) == 1
