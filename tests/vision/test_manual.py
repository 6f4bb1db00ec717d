import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cameras import needs_compiler
from tests.support.running import ROOT


@pytest.mark.full
@needs_compiler
def test_the_manual_leads_from_an_empty_folder_to_a_scored_data_set(tmp_path):
    page = (ROOT / "docs" / "cameras.md").read_text("utf-8")
    script = []
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page, re.S):
        if name := re.match(r"# (\w+\.\w+)\n", text):
            (tmp_path / name[1]).write_text(text)
        script += [text] * (language == "sh")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-exc", "".join(script)],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    print(done.stdout, done.stderr)
    assert done.returncode == 0
    assert json.loads((tmp_path / "set" / "score-nav.json").read_text())["count"] >= 18
    steps = json.loads((tmp_path / "drift" / "protocol.json").read_text())["steps"]
    assert [check["passed"] for check in steps[-1]["checks"]] == [True, True]
