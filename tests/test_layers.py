"""What import-linter cannot see."""

import re

from tests.support.running import ROOT


def test_the_bridge_never_reads_the_emulators_hidden_parameters():
    readers = [
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "hilbridge").rglob("*.py")
        if re.search(r"\.emulator\b(?!.*import)", re.sub(r"`[^`]*`", "", path.read_text()))
    ]
    assert readers == []
