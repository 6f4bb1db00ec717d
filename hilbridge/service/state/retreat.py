"""A retreat as a session. The loop makes it after a session's end, and gives it none of its own."""

from hilbridge.launch.bench import Output
from hilbridge.signals import Event, State

_AT_REST = (State.STOPPED.label, State.FAULT.label)


class Retreat:
    """Follows the loop's output from before the command `retreat`."""

    def __init__(self) -> None:
        self._begun = False
        self._cause = ""

    def with_end(self, output: list[Output]) -> list[Output]:
        """Return the output, up to an `end` event if the robots have come to rest in it."""
        for index, event in enumerate(output):
            if not isinstance(event, Event):
                continue
            command = event.data.get("command") if event.kind == "operator" else None
            self._begun |= command == "retreat"
            if not self._begun:
                continue
            if command in ("stop", "abort") or event.kind == "fault":
                self._cause = self._cause or event.text
            elif event.kind == "state" and event.data["state"] in _AT_REST:
                outcome = {"outcome": "aborted" if self._cause else "completed"}
                return [*output[: index + 1], Event(*event[:2], "end", self._cause, outcome)]
        return output
