"""What a release offered is still there. Each list was made by its release, and never changes."""

import pytest

from tests.support.offered import offered
from tests.support.running import ROOT


@pytest.mark.parametrize("version", ["0.1.0"])
def test_no_released_command_flag_key_signal_or_import_has_gone(version):
    released = (ROOT / f"tests/samples/offered-{version}.txt").read_text("utf-8").splitlines()
    plans = [line.split()[-1] for line in released if line.startswith("shipped plans ")]
    assert sorted(set(released) - offered(plans)) == []
