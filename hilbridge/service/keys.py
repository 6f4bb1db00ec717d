"""A lab's keys: two CURVE pairs for ZeroMQ, a token for the dashboard, and a pair to sign."""

import os
import re
import secrets
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.utils import z85

from hilbridge.errors import InputError
from hilbridge.formats.textfiles import read_text

FOLDER = "keys"
"""Below the lab folder. No plan may read it."""
SIGNING = "signing.pem"
"""The private key for sessions. Its public key is `signing.pub`."""
_SHORTEST_TOKEN = 16


class Pair(NamedTuple):
    """CURVE keys, in Z85."""

    public: bytes
    secret: bytes


def generate(folder: Path) -> list[Path]:
    """Write the keys that a lab folder lacks, readable by their owner alone, and return them.

    Raises:
        InputError: They cannot be written.
    """
    from hilbridge.protocol.signing import (
        new_key,
    )  # Too slow for `ctl stop`, which needs this file.

    files = {"token": secrets.token_urlsafe(32) + "\n", ".gitignore": "*\n"}
    keys = folder / FOLDER
    for name in ("server", "client"):
        if not any(keys.glob(f"{name}.key*")):
            public, secret = (key.decode() for key in zmq.curve_keypair())
            certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
            files[f"{name}.key"] = certificate
            files[f"{name}.key_secret"] = f'{certificate}    secret-key = "{secret}"\n'
    if not any(keys.glob("signing.*")):
        files[SIGNING], files["signing.pub"] = new_key()
    written = [keys / name for name in sorted(files) if not (keys / name).exists()]
    try:
        keys.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path in written:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(files[path.name])
    except OSError as error:
        raise InputError(f"{keys}: cannot be written: {error.strerror}.") from None
    return written


def pair(keys: Path, name: str) -> Pair:
    """Return the keys of `server` or `client`, from a folder of keys."""
    path = keys / f"{name}.key_secret"
    return Pair(_key(path, "public-key"), _key(path, "secret-key"))


def public(keys: Path, name: str) -> bytes:
    """Return the public key of `server` or of a client."""
    return _key(keys / f"{name}.key", "public-key")


def authorised(keys: Path) -> set[bytes]:
    """Return the public keys that may connect: every `.key` file but the server's."""
    return {public(keys, path.stem) for path in keys.glob("*.key") if path.stem != "server"}


def token(keys: Path) -> str:
    """Return the dashboard's token."""
    found = _read(keys / "token").strip()
    if len(found) < _SHORTEST_TOKEN or not re.fullmatch(r"[\w.~-]+", found, re.ASCII):
        raise InputError(
            f"{keys / 'token'}: a token has at least {_SHORTEST_TOKEN} letters and digits. "
            "Delete the file, and run 'hilbridge serve --make-keys'."
        )
    return found


def _read(path: Path) -> str:
    if not path.exists():
        raise InputError(
            f"{path}: no such key. 'hilbridge init' and 'hilbridge serve --make-keys' write a "
            "lab's keys; a client needs copies of server.key and client.key_secret."
        )
    return read_text(path)


def _key(path: Path, field: str) -> bytes:
    found = re.search(rf'^\s*{field}\s*=\s*"(.{{40}})"', _read(path), re.MULTILINE)
    if found is None or not set(found[1].encode()) <= set(z85.Z85CHARS):
        raise InputError(
            f"{path}: this file has no valid {field}. Copy it again, or make new keys."
        )
    return found[1].encode()
