"""What the user's controller sees of a row."""

from collections.abc import Collection, Sequence

from hilbridge.config.controller import Controller
from hilbridge.errors import InputError
from hilbridge.loop.sequencer import require_group
from hilbridge.peers.layout import Entry, Message
from hilbridge.signals import Signal

_COMPONENTS = {*"wxyz", "roll", "pitch", "yaw", "xx", "yy", "zz", "xy", "xz", "yz"}
_ALWAYS = {
    "t": Entry("t", (), "s", "Simulated time"),
    "step": Entry("step", (), "", "The plan's step, from 1"),
    "pose_time": Entry("pose_time", (), "s", "The time for which a commanded pose is meant"),
}


class View:
    """The signals of a state, as numbers and vectors.

    Args:
        settings: The plan's table.
        signals: The row's columns.
        default: What the controller gets unless the plan chooses.
        onboard: What flight software could know.

    Attributes:
        entries: The state's keys. Over UDP they are in the plan's order.

    Raises:
        InputError: The plan names a signal that does not exist, or that it may not see.
    """

    def __init__(
        self,
        settings: Controller,
        signals: Sequence[Signal],
        default: Sequence[str],
        onboard: Sequence[str],
    ) -> None:
        names = [signal.name for signal in signals]
        allowed = set(names)
        if settings.sees == "navigation":
            if not any(".nav." in name for name in onboard):
                raise InputError(
                    "controller.sees: the scenario has no navigation sensors. "
                    "Add some to scenario.chaser.navigation."
                )
            default, allowed = onboard, {*onboard, *_ALWAYS}
        chosen = _chosen(settings, names, allowed, default)
        self._columns: dict[str, list[int]] = {}
        for name in chosen if settings.udp else (name for name in names if name in chosen):
            if name not in _ALWAYS:
                self._columns.setdefault(_key_of(name), []).append(names.index(name))
        self.entries = list(_ALWAYS.values())
        for key, columns in self._columns.items():
            parts = tuple(names[column][len(key) + 1 :] for column in columns)
            self.entries.append(Entry(key, parts if any(parts) else (), *signals[columns[0]][1:]))
        self._numbers = {entry.key for entry in self.entries if not entry.parts}
        self._sums = {names.index(name): 0.0 for name in _averaged(settings, names, chosen)}
        self._summed = 0

    def note(self, row: Sequence[float]) -> None:
        """Add a running cycle's row to the means."""
        sums = self._sums
        for column in sums:
            sums[column] += row[column]
        self._summed += 1

    def state(self, row: Sequence[float], pose_time: float) -> Message:
        """Return the state of the row that was noted last, and begin the means anew."""
        if self._sums:
            row = list(row)
            for column, total in self._sums.items():
                row[column], self._sums[column] = total / self._summed, 0.0
        self._summed = 0
        state = {
            key: float(row[columns[0]])
            if key in self._numbers
            else [float(row[c]) for c in columns]
            for key, columns in self._columns.items()
        }
        return {**state, "t": float(row[0]), "step": int(row[1]), "pose_time": pose_time}


def _key_of(name: str) -> str:
    """Return the vector that a signal is a part of, or else the signal."""
    whole, _, part = name.rpartition(".")
    return whole if part in _COMPONENTS or part.isdigit() else name


def _chosen(
    settings: Controller, names: Sequence[str], allowed: Collection[str], default: Sequence[str]
) -> dict[str, None]:
    wishes = {f"controller.signals[{n}]": name for n, name in enumerate(settings.signals, start=1)}
    if settings.fmu is not None:
        wishes = {f"controller.fmu.inputs.{key}": name for key, name in settings.fmu.inputs.items()}
    elif not wishes:
        return dict.fromkeys(default)
    chosen: dict[str, None] = {}
    for key, wanted in wishes.items():
        if wanted in _ALWAYS:
            continue
        members = [name for name in require_group(key, wanted, names) if name in allowed]
        if not members:
            example = next(_key_of(name) for name in default if ".nav." in name)
            problem = f"'{wanted}' is not known on board, and the controller sees 'navigation'"
            raise InputError(f"{key}: {problem}. Name a reading, such as '{example}'.")
        if (settings.udp or settings.fmu) and wanted not in (members[0], _key_of(members[0])):
            # A later release may add to such a group, which would move every number behind it.
            cure = f"Name each signal or vector, such as '{_key_of(members[0])}'."
            raise InputError(f"{key}: '{wanted}' is a whole group, which has no fixed size. {cure}")
        chosen |= dict.fromkeys(members)
    return chosen


def _averaged(settings: Controller, names: Sequence[str], chosen: Collection[str]) -> list[str]:
    found = []
    for position, wanted in enumerate(settings.averaged, start=1):
        key = f"controller.averaged[{position}]"
        members = [name for name in require_group(key, wanted, names) if name in chosen]
        if not members or wanted in _ALWAYS:
            raise InputError(
                f"{key}: the controller does not get '{wanted}'. Add it to its signals."
            )
        found += members
    return found
