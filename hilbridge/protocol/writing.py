"""Writes a session's test protocol from its log."""

import hashlib
import json
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from hilbridge.errors import InputError
from hilbridge.formats.textfiles import read_text
from hilbridge.log.layout import DIGESTS, SIGNATURE
from hilbridge.log.outputs import write_file
from hilbridge.log.reader import open_session
from hilbridge.protocol.results import results
from hilbridge.protocol.sheet import make_sheet
from hilbridge.protocol.survey import Survey
from hilbridge.protocol.typesetting import as_html, as_junit, as_pdf

REMARKS = "remarks.txt"
"""Beside the protocol: one remark a line, kept from one rebuild to the next."""
JSON, HTML, JUNIT, PDF = FORMS = ("protocol.json", "protocol.html", "protocol.xml", "protocol.pdf")


def write_protocol(
    folder: Path,
    out: Path | None = None,
    *,
    pdf: bool = False,
    junit: bool = False,
    remarks: Sequence[str] = (),
    rebuild: bool = False,
    key: Path | None = None,
) -> dict[str, Any]:
    """Write `protocol.html` and `protocol.json` in one pass over the log, and return the latter.

    A PDF or JUnit file that is there already is never left to say something else.

    Args:
        folder: The session's folder, or its log.
        out: Where to write. Default: beside the log.
        pdf: Also write `protocol.pdf`.
        junit: Also write `protocol.xml`.
        remarks: Added to those in `remarks.txt`.
        rebuild: Refuse to replace a protocol that was made from another sealed log, or to break
            a signature.
        key: The lab's private key, with which to sign log and protocol.

    Raises:
        InputError: The log cannot be read, or the protocol cannot or must not be written.
    """
    survey = Survey(open_session(folder, all_cycles=True))
    log = survey.session.path
    out = out or log.parent
    if key is not None and out.resolve() != log.parent.resolve():
        raise InputError("A signature lies beside the log that it covers. Leave out --out.")
    added = [" ".join(remark.split()) for remark in remarks if remark.strip()]
    every = list(dict.fromkeys(remarks_in(log.parent) + remarks_in(out) + added))
    protocol, stored = results(survey, every), _stored(out)
    earlier = stored.get("log", {}) if rebuild else {}
    if earlier.get("sealed") and earlier.get("sha256") != protocol["log"]["sha256"]:
        raise InputError(
            f"{out / JSON} was made from a log with another SHA-256, so this is another "
            "log or an altered one. That protocol is kept as evidence: choose a new --out DIR."
        )
    asked = {JSON: True, HTML: True, JUNIT: junit, PDF: pdf}
    names = [n for n in FORMS if asked[n] or (stored != protocol and (out / n).exists())]
    files = typeset(protocol, survey, names)
    if added:
        files[REMARKS] = "".join(f"{remark}\n" for remark in every).encode(errors="replace")
    if rebuild and ((out / DIGESTS).exists() or (out / SIGNATURE).exists()):
        _respect_signature(out, files, key)
    for name, content in files.items():
        write_file(out / name, content)
    if key is not None:
        sign_session(log, key)
    return protocol


def sign_session(log: Path, key: Path) -> None:
    """Sign a log, and its protocol and remarks as they lie beside it."""
    from hilbridge.protocol.signing import sign  # Only those who sign wait for its library.

    sign(log.parent, [log.name, *FORMS, REMARKS], key)


def typeset(protocol: dict[str, Any], survey: Survey, names: Collection[str]) -> dict[str, bytes]:
    """Return the named `FORMS` of a protocol. The same protocol always gives the same bytes."""
    sheet = make_sheet(protocol, survey)
    makers: dict[str, Callable[[], bytes]] = {
        JSON: lambda: (json.dumps(protocol, indent=2) + "\n").encode(),
        HTML: lambda: as_html(sheet).encode(errors="replace"),
        JUNIT: lambda: as_junit(protocol),
        PDF: lambda: as_pdf(sheet),
    }
    return {name: make() for name, make in makers.items() if name in names}


def remarks_in(folder: Path) -> list[str]:
    """Return the remarks that were added to a folder's protocol after the run."""
    if not (folder / REMARKS).exists():
        return []
    lines = (line.strip() for line in read_text(folder / REMARKS).split("\n"))
    return list(dict.fromkeys(filter(None, lines)))


def _respect_signature(folder: Path, files: dict[str, bytes], key: Path | None) -> None:
    """Refuse to break a signature, and to renew one that is another's or broken already."""
    from hilbridge.protocol.signing import digest_of, public_key, signature_of

    anew = f"To sign it all the same, first delete {DIGESTS} and {SIGNATURE}."
    signature = signature_of(folder)
    assert signature is not None
    if key is None:
        for name, content in files.items():
            digest = hashlib.sha256(content).hexdigest()
            if signature.digests.get(name, digest) != digest:
                raise InputError(
                    f"{folder} is signed, and {name} would change. Add --sign KEY, or --out DIR."
                )
        return
    if signature.key != public_key(key):
        raise InputError(f"{folder} is signed with another key. {anew}")
    for name in (*signature.digests, REMARKS):
        if signature.digests.get(name) != digest_of(folder / name):
            raise InputError(f"{folder / name} is not as it was signed. {anew}")


def _stored(folder: Path) -> dict[str, Any]:
    """Return the folder's protocol; an empty one if there is none that can be read."""
    try:
        stored = json.loads((folder / JSON).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return stored if isinstance(stored, dict) and isinstance(stored.get("log"), dict) else {}
