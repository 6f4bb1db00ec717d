"""Checks a session: its log against itself, its protocol against the log, both against a key."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path
from typing import Any

from hilbridge import __version__
from hilbridge.errors import InputError
from hilbridge.log.layout import DIGESTS, SIGNATURE
from hilbridge.log.reader import find_log, open_session
from hilbridge.protocol.results import results
from hilbridge.protocol.signing import digest_of, public_key, signature_of
from hilbridge.protocol.survey import Survey
from hilbridge.protocol.verdict import cause_of
from hilbridge.protocol.wording import printable
from hilbridge.protocol.writing import FORMS, HTML, JSON, PDF, REMARKS, remarks_in, typeset

_MOST_NAMED = 6
_FIRST_RELEASE = (0, 1, 0)
_FIRST_KEYS = frozenset(
    re.findall(
        r"\w+",
        "format verdict outcome cause id title description start end duration virtual emulated "
        "label steps impacts timing links stability preflight facility calibration software host "
        "written_by log remarks errors error_class",
    )
)
"""What the first release wrote into `protocol.json`. Later ones only add to it."""
_ABSENT = object()

Release = tuple[int, ...]


@dataclass
class _Findings:
    checked: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unverified: list[str] = field(default_factory=list)
    signed: set[str] = field(default_factory=set)
    """The files that the given key vouches for."""


def verify(folder: Path, sha256: str | None = None, key: Path | None = None) -> dict[str, Any]:
    """Check a log, rebuild its protocol, and compare that with the files beside the log.

    Args:
        folder: The session's folder, or its log.
        sha256: What the log's digest has to be.
        key: The lab's public key, with which the session has to be signed.

    Returns:
        `intact`, the log's `sha256`, what it was `checked` against, the `problems` found, and a
        sentence for each thing that is left `unverified`.

    Raises:
        InputError: There is no log, or the key cannot be read.
    """
    path, found = find_log(folder), _Findings()
    _check_signature(path, public_key(key) if key else None, found)
    digest = None
    try:
        survey = Survey(open_session(path, all_cycles=True))
        protocol = results(survey, remarks_in(path.parent))
    except InputError as error:
        found.problems.append(str(error))
    else:
        digest = protocol["log"]["sha256"]
        found.checked[:0] = ["its CRCs", "its seal"]
        found.problems += protocol["log"]["defects"]
        if protocol["log"]["sealed"] is None or not survey.session.finished:
            found.problems.append("The log was not closed, or its end was cut off or damaged.")
        _check_protocol(path.parent, protocol, survey, found)
    if sha256 is not None:
        found.checked.append("the given SHA-256")
        if "".join(sha256.lower().split()) != digest:
            found.problems.append("The log does not have the given SHA-256.")
    elif key is None:
        found.unverified.append(
            "Who made this session: anyone can regenerate a log and its protocol together. Give "
            "the lab's public key (--key), or the digest on the signed paper (--sha256)."
        )
    known = {path.name, *FORMS, REMARKS, DIGESTS, SIGNATURE}
    if others := sorted(one.name for one in path.parent.iterdir() if one.name not in known):
        found.unverified.append(f"What else is in the folder: {_some(others)}.")
    lists = {name: getattr(found, name) for name in ("checked", "problems", "unverified")}
    return {"intact": not found.problems, "sha256": digest, **lists}


def _check_signature(log: Path, key: str | None, found: _Findings) -> None:
    try:
        signature = signature_of(log.parent)
    except InputError as error:
        found.problems.append(str(error))
        return
    if signature is None:
        found.problems += ["The session is not signed."] if key else []
        return
    for name in dict.fromkeys([log.name, *signature.digests]):
        if signature.digests.get(name) != digest_of(log.parent / name):
            found.problems.append(f"{name} is not as it was signed.")
    if key is None:
        found.checked.append(f"a signature by the key {signature.key[:16]}")
    elif key != signature.key:
        found.problems.append(f"The session is signed with another key: {signature.key[:16]}.")
    else:
        found.checked.append("the lab's signature")
        found.signed = set(signature.digests)


def _check_protocol(
    folder: Path, protocol: dict[str, Any], survey: Survey, found: _Findings
) -> None:
    files = {}
    for name in (name for name in FORMS if (folder / name).exists()):
        try:
            files[name] = (folder / name).read_bytes()
        except OSError as error:
            found.problems.append(f"{name} cannot be read: {error.strerror}.")
    if remarks_in(folder) and REMARKS not in found.signed:
        found.unverified.append(f"The remarks in {REMARKS}, which were added after the run.")
    if JSON not in files:
        found.unverified.append(f"{JSON}: there is none.")
        if protocol["software"].get("hilbridge") != __version__:
            found.unverified += [f"{name}: another release may have set it." for name in files]
            return
    else:
        try:
            stored = json.loads(files.pop(JSON), object_pairs_hook=_without_doubles)
            writer = _writer(stored, protocol)
        except (ValueError, RecursionError) as error:
            found.problems.append(f"{JSON} cannot be verified: {error}.")
            return
        found.checked.append(JSON)
        if writer != _release(__version__):
            _check_older(stored, writer, protocol, survey, found)
            _check_older_forms(stored, files, found)
            return
        _report([key for key, _ in _differences(stored, protocol)], found)
    for name, rebuilt in typeset(protocol, survey, files).items():
        _check_form(name, files[name], rebuilt, found)


def _check_form(name: str, stored: bytes, rebuilt: bytes, found: _Findings) -> None:
    if name == PDF and _typesetter(stored) not in (None, _typesetter(rebuilt)):
        if name not in found.signed:
            found.unverified.append(f"{name}: another version of Typst has set it.")
        return
    found.checked.append(name)
    if rebuilt != (stored if name == PDF else stored.replace(b"\r\n", b"\n")):
        fonts = ", or was set with other fonts" if name == PDF else ""
        found.problems.append(f"{name} is not what the log gives{fonts}.")


def _check_older(
    stored: dict[str, Any],
    writer: Release,
    protocol: dict[str, Any],
    survey: Survey,
    found: _Findings,
) -> None:
    """Compare all that an earlier release has stated. What it did not yet state is no fault."""
    expected = protocol | {"written_by": stored["written_by"]}
    strays = _FIRST_KEYS - stored.keys()
    if writer == _FIRST_RELEASE:
        strays |= stored.keys() - _FIRST_KEYS
        if protocol["repeat"]:  # It gave the verdict of the checks alone.
            judge = survey.judge
            expected |= {"verdict": judge.verdict, "cause": cause_of(judge, survey.session.events)}
            found.unverified.append(
                f"The verdict '{judge.verdict}': it is what {stored['written_by']} gave, but the "
                f"run is no valid test. {protocol['cause']}"
            )
    differences = list(_differences(stored, expected))
    _report(sorted(strays) + [key for key, stated in differences if stated], found)
    if unstated := [key for key, stated in differences if not stated]:
        found.unverified.append(f"What its {JSON} does not state: {_some(unstated)}.")


def _check_older_forms(stored: dict[str, Any], files: dict[str, bytes], found: _Findings) -> None:
    for name in (name for name in files if name not in found.signed):
        part = ", but for its verdict, label and SHA-256" if name == HTML else ""
        found.unverified.append(f"{name}{part}: {stored['written_by']} laid it out otherwise.")
    if HTML in files and not found.problems:
        page = unescape(files[HTML].decode(errors="replace"))
        word = "repeat" if stored.get("repeat") else stored["verdict"]
        marks = (f"<b>{word.upper()}</b>", printable(stored["label"]), stored["log"]["sha256"])
        if not all(mark in page for mark in marks):
            found.problems.append(f"{HTML} lacks the verdict, the label or the SHA-256.")


def _report(keys: list[str], found: _Findings) -> None:
    if "log.sha256" in keys:
        found.problems.append(f"{JSON} names another SHA-256 than the log has.")
    elif keys:
        found.problems.append(f"{JSON} is not what the log gives, in {_some(keys)}.")


def _differences(stored: Any, rebuilt: Any, key: str = "") -> Iterator[tuple[str, bool]]:
    """Yield each key at which two protocols differ, and whether the stored one has it."""
    if isinstance(stored, dict) and isinstance(rebuilt, dict):
        for name in stored | rebuilt:
            pair = stored.get(name, _ABSENT), rebuilt.get(name, _ABSENT)
            yield from _differences(*pair, f"{key}.{name}".lstrip("."))
    elif isinstance(stored, list) and isinstance(rebuilt, list) and len(stored) == len(rebuilt):
        for number, pair in enumerate(zip(stored, rebuilt, strict=True), 1):
            yield from _differences(*pair, f"{key}[{number}]")
    elif stored != rebuilt or isinstance(stored, bool) != isinstance(rebuilt, bool):
        yield key, stored is not _ABSENT


def _writer(stored: Any, protocol: dict[str, Any]) -> Release:
    """Return the release that wrote a protocol. No claim of it gets a protocol a lighter check."""
    name = stored.get("written_by") if isinstance(stored, dict) else None
    if name == protocol["written_by"]:
        return _release(__version__)
    if not (isinstance(name, str) and re.fullmatch(r"hilbridge \d{1,9}\.\d{1,9}\.\d{1,9}", name)):
        raise ValueError("'written_by' names no release of hilbridge")
    if _release(name) >= _release(__version__):
        raise ValueError(f"it was written by {name}, and this is {__version__}. Upgrade hilbridge")
    if _release(name) < max(_FIRST_RELEASE, _release(protocol["software"].get("hilbridge", ""))):
        raise ValueError(f"it claims to be by {name}, which is older than what recorded the log")
    return _release(name)


def _release(version: str) -> Release:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def _typesetter(pdf: bytes) -> bytes | None:
    found = re.search(rb"/Creator ?\((Typst \d+\.\d+\.\d+)\)", pdf)
    return found[1] if found else None


def _without_doubles(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a key that stands twice: readers disagree on which one counts."""
    if len(table := dict(pairs)) < len(pairs):
        raise ValueError("a key stands in it twice")
    return table


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(name[:80] for name in names[:_MOST_NAMED]) + more
