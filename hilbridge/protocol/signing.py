"""A lab's Ed25519 signature over a session's files.

It is a list of digests as `sha256sum` writes it, and a raw signature of that list, so that it can
also be checked without hilbridge.
"""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from hilbridge.errors import InputError
from hilbridge.formats.textfiles import read_text
from hilbridge.log.layout import DIGESTS, SIGNATURE
from hilbridge.log.outputs import write_file

SIGNATURE_FORMAT = 1
_HEAD = re.compile(r"# hilbridge session, signature format (\d+), Ed25519 key ([0-9a-f]{64})")
_LINE = re.compile(r"([0-9a-f]{64})  ([^/\\\0]+)")
_LARGEST = 100_000
_CURE = "'hilbridge init' and 'hilbridge serve --make-keys' write a lab's keys"


class Signature(NamedTuple):
    """A signature that holds for the key that it names."""

    key: str
    """The public key, in hex."""
    digests: dict[str, str]
    """The SHA-256 of each signed file, by its name."""


def new_key() -> tuple[str, str]:
    """Return a new private key and its public key, as PEM."""
    key, pem = Ed25519PrivateKey.generate(), serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    public = key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
    return secret.decode(), public.decode()


def public_key(path: Path) -> str:
    """Return the public key, in hex, of a PEM file with either half of a pair."""
    key = _key(path)
    return (key if isinstance(key, Ed25519PublicKey) else key.public_key()).public_bytes_raw().hex()


def sign(folder: Path, names: Iterable[str], key_file: Path) -> None:
    """Sign those of the named files that a folder holds."""
    key = private_key(key_file)
    public = key.public_key().public_bytes_raw().hex()
    lines = [f"# hilbridge session, signature format {SIGNATURE_FORMAT}, Ed25519 key {public}"]
    lines += [f"{digest}  {name}" for name in names if (digest := digest_of(folder / name))]
    data = "".join(f"{line}\n" for line in lines).encode()
    write_file(folder / DIGESTS, data)
    write_file(folder / SIGNATURE, key.sign(data))


def signature_of(folder: Path) -> Signature | None:
    """Return a folder's signature; None if it has none. Its files are not looked at.

    Raises:
        InputError: The signature is incomplete, or does not hold.
    """
    if not ((folder / DIGESTS).exists() or (folder / SIGNATURE).exists()):
        return None
    try:
        with (folder / DIGESTS).open("rb") as listing, (folder / SIGNATURE).open("rb") as proof:
            data, signature = listing.read(_LARGEST), proof.read(_LARGEST)
        first, *lines = data.decode().splitlines()
        head, entries = _HEAD.fullmatch(first), list(map(_LINE.fullmatch, lines))
        if head and int(head[1]) > SIGNATURE_FORMAT:
            raise InputError(f"{DIGESTS} has signature format {head[1]}. Upgrade hilbridge.")
        if head and all(entries):
            Ed25519PublicKey.from_public_bytes(bytes.fromhex(head[2])).verify(signature, data)
            return Signature(head[2], {entry[2]: entry[1] for entry in entries if entry})
    except (OSError, ValueError, InvalidSignature):
        pass
    raise InputError(f"The signature does not hold: {DIGESTS} or {SIGNATURE} is changed or gone.")


def digest_of(path: Path) -> str | None:
    """Return a file's SHA-256; None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def private_key(path: Path) -> Ed25519PrivateKey:
    """Return the key in a PEM file. Raises `InputError` unless it is one that can sign."""
    key = _key(path)
    if isinstance(key, Ed25519PublicKey):
        raise InputError(f"{path}: this is a public key. Sign with the lab's keys/signing.pem.")
    return key


def _key(path: Path) -> Ed25519PrivateKey | Ed25519PublicKey:
    if not path.is_file():
        raise InputError(f"{path}: no such key. {_CURE}, with signing.pem and signing.pub.")
    data = read_text(path, 1).encode()
    key: object = None
    try:
        if b"PRIVATE KEY" in data:
            key = serialization.load_pem_private_key(data, None)
        else:
            key = serialization.load_pem_public_key(data)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        pass
    if not isinstance(key, Ed25519PrivateKey | Ed25519PublicKey):
        raise InputError(f"{path}: this is not an Ed25519 key in PEM without a password. {_CURE}.")
    return key
