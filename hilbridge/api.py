"""The function behind `hilbridge.run`."""

from collections.abc import Sequence
from os import PathLike, fspath
from pathlib import Path

from hilbridge.config.controller import Controller
from hilbridge.config.loading import load_plan
from hilbridge.launch import running
from hilbridge.launch.controller_client import ControllerFunction
from hilbridge.launch.recording import Result

File = str | PathLike[str]


def run(
    plan: File,
    *,
    facility: File | None = None,
    overrides: Sequence[str] = (),
    virtual: bool = False,
    out: File | None = None,
    enable_motion: bool = False,
    controller: ControllerFunction | None = None,
    repeat: int = 1,
    operator: str = "",
    sign: File | None = None,
) -> Result:
    """Run a test plan, as `hilbridge run` does.

    Args:
        plan: A plan file, or the name of a shipped plan.
        facility: A file, a shipped name or "none", in place of the plan's facility.
        overrides: Changes such as "scenario.chaser.mass=600".
        virtual: Run in virtual time, against emulators in this process.
        out: The session's folder. Default: a new one in ./sessions.
        enable_motion: Allow robots that are not emulated to move.
        controller: Your own guidance or arm controller. It is called with the state, a dictionary
            of signals, and returns a dictionary of commands. The plan's `[controller]` table, if
            it has one, sets the rate and the deadline.
        repeat: How many attempts to make in all while the verdict is "repeat". Each is kept.
        operator: The name for the protocol's first page.
        sign: The lab's private key, with which to sign log and protocol.

    Returns:
        The verdict, its cause, the session's folder and the protocol.

    Raises:
        InputError: A file, key or port cannot be used. Nothing has moved.
    """
    loaded = load_plan(fspath(plan), None if facility is None else fspath(facility), overrides)
    if controller is not None and loaded.controller is None:
        loaded = loaded.model_copy(update={"controller": Controller()})
    folder = None if out is None else Path(out)
    return running.run(
        loaded,
        folder,
        virtual,
        enable_motion,
        controller=controller,
        repeat=repeat,
        operator=operator,
        sign=None if sign is None else Path(sign),
    )
