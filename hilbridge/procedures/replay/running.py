"""Feeds a log's inputs and commands through the loop again, and compares every other value."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from hilbridge import __version__
from hilbridge.config.loading import plan_from_table
from hilbridge.config.plan import Plan
from hilbridge.errors import HilbridgeError, InputError
from hilbridge.log.codec import Rows, canonical
from hilbridge.log.reader import Session
from hilbridge.log.recorder import versions
from hilbridge.loop.cycle import Cycle
from hilbridge.loop.job import Job
from hilbridge.loop.record import TRAILING, inputs_of
from hilbridge.signals import Event


@dataclass(frozen=True)
class Difference:
    """The first value that a replay did not repeat."""

    cycle: int
    t: float
    signal: str
    logged: float
    replayed: float
    others: tuple[str, ...]
    """The other signals that differ in that cycle."""

    def __str__(self) -> str:
        more = f" and {len(self.others) - 3} more" if len(self.others) > 3 else ""
        also = f" In that cycle also: {', '.join(self.others[:3])}{more}." if self.others else ""
        return (
            f"First difference in cycle {self.cycle} (t = {self.t:.3f} s): {self.signal} is "
            f"{self.logged!r} in the log and {self.replayed!r} in the replay.{also}"
        )


@dataclass
class Replay:
    """What a replay found."""

    cycles: int = 0
    """How many were repeated bit for bit."""
    signals: int = 0
    """How many were compared."""
    difference: Difference | None = None
    problems: list[str] = field(default_factory=list)
    """Other reasons why the log is not confirmed."""
    notes: list[str] = field(default_factory=list)
    largest: dict[str, float] = field(default_factory=dict)
    """In a log of another version: the largest difference of each signal that has one."""

    @property
    def identical(self) -> bool:
        """Whether the log is what the loop makes of its inputs."""
        return self.difference is None and not self.problems


def logged_plan(session: Session, overrides: list[str] | None = None) -> Plan:
    """Return the plan of a session, changed by `KEY=VALUE` assignments.

    Raises:
        InputError: The session is not that of a plan, or an assignment is not valid.
    """
    if "scenario" not in session.plan:
        raise InputError(
            f"{session.path}: is the log of a procedure, such as a calibration. "
            "Only the sessions of plans can be replayed."
        )
    return plan_from_table(session.plan, overrides=overrides or ())


class Player:
    """A cycle that takes its inputs and the operator's commands from a log.

    Attributes:
        cycle: The loop's cycle.
        names: The signals that both it and the log have, without the host's timing.
    """

    def __init__(self, session: Session, plan: Plan, on_event: Callable[[Event], None]) -> None:
        self.session = session.all_cycles
        self.cycle = Cycle(Job.of_plan(plan), on_event)
        self._logged = [signal.name for signal in session.signals]
        made = [signal.name for signal in self.cycle.signals if signal not in TRAILING]
        self.names = [name for name in made if name in set(self._logged)]
        self._theirs = [self._logged.index(name) for name in self.names]
        self._ours = [made.index(name) for name in self.names]
        self._commands = deque(e for e in self.session.events if e.kind == "operator")

    def blocks(self) -> Iterator[tuple[Rows, Rows]]:
        """Yield logged rows, and the rows that the cycle makes of their inputs."""
        for logged in self.session.blocks():
            yield logged, np.array([self._step(row) for row in logged.tolist()], dtype=np.float64)

    def difference(self, logged: Rows, replayed: Rows) -> Difference | None:
        """Return the first difference in the block that was yielded last."""
        theirs, ours = canonical(logged[:, self._theirs]), canonical(replayed[:, self._ours])
        unequal = theirs.view(np.uint64) != ours.view(np.uint64)
        if not unequal.any():
            return None
        row = int(unequal.any(axis=1).argmax())
        first, *others = np.flatnonzero(unequal[row]).tolist()
        if "loop.cycle" in (self.names[column] for column in others):  # Rows are missing here.
            first, others = self.names.index("loop.cycle"), []
        return Difference(
            cycle=self.cycle.count - len(replayed) + row,
            t=float(replayed[row, 0]),
            signal=self.names[first],
            logged=float(theirs[row, first]),
            replayed=float(ours[row, first]),
            others=tuple(self.names[column] for column in others),
        )

    def largest(self, logged: Rows, replayed: Rows) -> Rows:
        """Return each signal's largest difference; infinite where only one side has a number."""
        theirs, ours = logged[:, self._theirs], replayed[:, self._ours]
        same = (theirs == ours) | (np.isnan(theirs) & np.isnan(ours))
        sizes = np.abs(np.where(same, 0.0, theirs) - np.where(same, 0.0, ours))
        return np.asarray(np.where(np.isnan(sizes), np.inf, sizes).max(axis=0))

    def _step(self, values: list[float]) -> list[float]:
        cycle, commands = self.cycle, self._commands
        while commands and commands[0].cycle <= cycle.count:
            data = commands.popleft().data
            with suppress(HilbridgeError):  # A command that no longer fits shows as a difference.
                cycle.command(str(data.get("command")), str(data.get("reason", "")))
        row = dict(zip(self._logged, values, strict=True))
        try:
            inputs = inputs_of(row)
        except (KeyError, ValueError, OverflowError) as error:
            raise InputError(
                f"{self.session.path}: cycle {cycle.count} holds no valid readings ({error})."
            ) from None
        return cycle.step(inputs)


def replay(session: Session, progress: Callable[[int], None] | None = None) -> Replay:
    """Repeat a session up to its end or its first difference.

    A log of another version of hilbridge is repeated to its end, to see how far it differs.

    Args:
        session: What to repeat. Its log may be cut short.
        progress: Told the number of cycles done, now and then.
    """
    player = Player(session, logged_plan(session), lambda _: None)
    result, values = Replay(signals=len(player.names)), hashlib.sha256()
    foreign = _recorded_by(session) != __version__
    largest = np.zeros(len(player.names))
    for logged, replayed in player.blocks():
        result.difference = result.difference or player.difference(logged, replayed)
        result.cycles = result.difference.cycle if result.difference else player.cycle.count
        if result.difference and not foreign:
            break
        if result.difference:
            largest = np.maximum(largest, player.largest(logged, replayed))
        values.update(canonical(logged).data)
        if progress:
            progress(player.cycle.count)
    result.problems += player.session.defects()
    if not result.cycles and not result.difference:
        result.problems.append("The log holds no cycle.")
    if result.identical and session.seal.get("values_sha256") not in (None, values.hexdigest()):
        result.problems.append(
            "The states and commands are repeated, but the log's values are not those that were "
            "sealed: one that had no effect was changed, or cycles were removed."
        )
    sizes = sorted(zip(player.names, largest.tolist(), strict=True), key=lambda one: -one[1])
    result.largest = {name: size for name, size in sizes if size}
    result.notes = _notes(player, result.identical)
    if foreign and result.difference:
        result.notes[:0] = _sizes(player, result.largest)
    return result


def _recorded_by(session: Session) -> str:
    return str(session.head.get("versions", {}).get("hilbridge", "unknown"))


def _sizes(player: Player, largest: dict[str, float]) -> list[str]:
    """Say who recorded the log, and name the signal that differs most in each unit."""
    units = {signal.name: signal.unit for signal in player.session.signals}
    by_unit: dict[str, str] = {}
    for name, size in largest.items():
        by_unit.setdefault(units[name], f"  {name}: {size:.2g} {units[name]}".rstrip())
    return [
        f"Another version recorded it: hilbridge {_recorded_by(player.session)}, and this is "
        f"{__version__}. Over the whole log, {len(largest)} of {len(player.names)} "
        f"signals differ{'. The largest difference in each unit:' if largest else ' in size.'}",
        *by_unit.values(),
    ]


def _notes(player: Player, identical: bool) -> list[str]:
    session, notes = player.session, []
    if not session.finished:
        notes.append("The log was cut short; what it holds was replayed.")
    elif session.digest().sealed is False:
        notes.append("The file does not match its seal: it was rewritten after it was recorded.")
    if gone := len(session.signals) - len(TRAILING) - len(player.names):
        notes.append(f"{gone} logged signals are not made by this version, and were not compared.")
    then, now = session.head.get("versions", {}), dict(versions())
    del now["hilbridge"]
    changed = [f"{k} {then[k]} (here: {now[k]})" for k in now if then.get(k, now[k]) != now[k]]
    if changed and not identical:
        notes.append(f"It was recorded with {', '.join(changed)}, which can change the last bits.")
    return notes
