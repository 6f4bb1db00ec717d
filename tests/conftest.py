import os

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Property tests are seeded, and nothing depends on how fast this machine is.
settings.register_profile("hilbridge", derandomize=True, deadline=None, database=None)
settings.load_profile("hilbridge")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are CPUs, since real-time tests mostly wait."""
    return len(os.sched_getaffinity(0)) + 1


def pytest_sessionstart(session):
    """Compile once, so that no test waits for it or finds the notice in its output."""
    if not hasattr(session.config, "workerinput") and session.config.getoption("numprocesses", 0):
        import hilbridge.drivers.rsi.driver
        import hilbridge.launch.virtual_bench  # noqa: F401
        from hilbridge.compiled import compile_stages

        compile_stages()
