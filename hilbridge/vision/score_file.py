"""The scores that are kept beside a session's log, and the steps that they add to its protocol."""

import json
from pathlib import Path
from typing import Any

from hilbridge.errors import InputError

FORMAT = 1


def score_path(folder: Path, camera: str) -> Path:
    """Return where a camera's score is kept."""
    return folder / f"score-{camera}.json"


def scored_steps(folder: Path, log_sha256: str, first_number: int) -> list[dict[str, Any]]:
    """Return one step of the protocol for each score that was made from this log.

    Raises:
        InputError: A score's file is damaged, or of a later format.
    """
    steps: list[dict[str, Any]] = []
    for path in sorted(folder.glob(score_path(folder, "*").name)):
        try:
            score = json.loads(path.read_bytes())
            if isinstance(score, dict) and score.get("log_sha256") == log_sha256:
                steps.append(_step(score, first_number + len(steps)))
        except (OSError, ValueError, KeyError, TypeError):
            cure = "Run 'hilbridge score' again, or remove the file."
            raise InputError(f"{path}: is damaged, or from a later hilbridge. {cure}") from None
    return steps


def _step(score: dict[str, Any], number: int) -> dict[str, Any]:
    if score["format"] > FORMAT:
        raise ValueError
    errors, labels, source = score["errors"], score["labels"], score["estimates"]
    description = (
        f"{score['count']} poses of {source['name']} (SHA-256 {source['sha256'][:16]}), scored "
        f"after the run. RMS error: {1e3 * errors['position']['rms']:.3g} mm and "
        f"{errors['angle_deg']['rms']:.3g}°. Mean SPEED+ score: {errors['score']['mean']:.3g}. "
        f"The labels' uncertainty: {1e3 * labels['sigma_position']:.3g} mm and "
        f"{labels['sigma_angle_deg']:.3g}°."
    )
    return {
        "number": number,
        "name": f"Navigation with '{score['camera']}'",
        "description": " ".join([description, *score["warnings"]]),
        "verdict": "pass" if all(check["passed"] for check in score["checks"]) else "fail",
        "timed_out": False,
        "start": None,
        "end": None,
        "checks": score["checks"],
    }
