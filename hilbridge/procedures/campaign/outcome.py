"""What one run comes to, and the journal that lets a campaign be resumed."""

import json
from pathlib import Path
from typing import TypedDict

from hilbridge.errors import InputError

JOURNAL_FORMAT = 1


class Outcome(TypedDict):
    """The result of one run."""

    verdict: str
    """As of `hilbridge run`; or `invalid` for a bad value, or `error` if its worker failed."""
    repeat: bool
    """Whether it failed because it was no valid test."""
    cause: str
    measures: dict[str, float]
    """By label. Those that could not be taken are left out."""


def without_figures(verdict: str, cause: str) -> Outcome:
    """Return the outcome of a run that gave no figure."""
    return {"verdict": verdict, "repeat": False, "cause": cause, "measures": {}}


class Journal:
    """`runs.jsonl`: one line for each finished run, under the fingerprint of its task."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "runs.jsonl"
        self.known: dict[str, Outcome] = {}
        self._append("")
        data = self._path.read_bytes()
        for line in data.splitlines():
            try:
                entry = json.loads(line)
                if entry["format"] == JOURNAL_FORMAT:
                    outcome = without_figures(entry["verdict"], entry["cause"])
                    outcome["repeat"] = entry.get("repeat", False)
                    outcome["measures"] = dict(entry["measures"])
                    self.known[entry["task"]] = outcome
            except (ValueError, KeyError, TypeError):
                continue  # A line that a crash cut off: its run is simply done again.
        if not data.endswith(b"\n") and data:
            self._append("\n")

    def add(self, task: str, outcome: Outcome) -> None:
        """Keep an outcome, unless it is a worker's failure, which is worth another try."""
        if outcome["verdict"] != "error":
            self.known[task] = outcome
            self._append(json.dumps({"format": JOURNAL_FORMAT, "task": task, **outcome}) + "\n")

    def _append(self, text: str) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            problem = f"cannot be written: {error.strerror}"
            raise InputError(f"{self._path}: {problem}. Choose another --out.") from None
