"""The manual is true: its reference is current, its links lead somewhere, its tutorial runs."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest

from docs.generate import FOLDER, pages
from hilbridge.config.schema import schema_text
from hilbridge.config.shipped import CONFIGS, shipped
from tests.support.running import PLANS, ROOT


def test_the_reference_is_that_of_the_models():
    stale = [name for name, text in pages().items() if (FOLDER / name).read_text("utf-8") != text]
    assert stale == [], "Run: make docs"


@pytest.mark.parametrize(
    ("kind", "folder"), [("plan", "plans"), ("scenario", "scenarios"), ("facility", "facilities")]
)
def test_the_schemas_accept_what_is_shipped_and_refuse_a_misspelt_key(kind, folder):
    validator = jsonschema.Draft202012Validator(json.loads(schema_text(kind)))
    files = [*shipped(folder).values(), CONFIGS / "starter" / f"{kind}.toml"]
    for path in files + list(PLANS.glob("*.toml")) * (kind == "plan"):
        table = tomllib.loads(path.read_text("utf-8"))
        assert [error.message[:200] for error in validator.iter_errors(table)] == [], path
    assert not validator.is_valid(table | {"titel": "x"})


def test_links_between_the_pages_lead_to_files():
    broken = [
        (page.name, target)
        for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []


def test_the_tutorials_commands_do_what_it_says(tmp_path):
    """`sh` blocks are run, and a block that starts with `# name` is saved under that name."""
    blocks = re.findall(
        r"```(\w+)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.S
    )
    script = ["set -e"]
    for language, text in blocks:
        if name := re.match(r"# ([\w-]+\.\w+)\n", text):
            script.append(f"cat > {name[1]} <<'END'\n{text}END")
        elif language == "sh":
            script += [
                re.sub(r"^(.*?)\s+# exits (\d).*", r"s=0; \1 || s=$?; test $s = \2", line)
                for line in text.splitlines()
            ]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-xc", "\n".join(script)],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr[-1500:]
    for shown in (text for language, text in blocks if language == "text"):
        assert shown.strip() in done.stdout + done.stderr
    assert len(list(tmp_path.glob("my-lab/*/protocol.html"))) >= 2
