"""The one place where users' text files are read and decoded."""

import codecs
import re
from pathlib import Path

from hilbridge.errors import InputError, suggest

MEGABYTE = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit_mb: float = 1.0) -> str:
    """Return a file's text with plain line ends, however an editor or spreadsheet saved it.

    Raises:
        InputError: The file is missing, unreadable, not text, or larger than `limit_mb`.
    """
    try:
        if not path.exists():
            raise InputError(f"{path}: no such file. {_nearest_file(path)}".rstrip())
        if not path.is_file():
            raise InputError(f"{path}: this is not a file. Name a text file.")
        if path.stat().st_size > limit_mb * MEGABYTE:
            raise InputError(f"{path}: larger than the limit of {limit_mb:g} MB for such a file.")
        return decode(path.read_bytes(), str(path))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {reason}.") from None


def decode(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32, what XML declares or, failing those, Windows-1252."""
    for encoding in _candidates(data):
        try:
            text = data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                _require_western(data, name)
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{name}: this is not text in a known encoding. Save it as UTF-8.")


def _require_western(data: bytes, name: str) -> None:
    """Refuse three accented letters in a row, as in other code pages, and stretches of UTF-8."""
    if foreign := re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", data):
        line = data.count(b"\n", 0, foreign.start()) + 1
        problem = "the file is neither all UTF-8 nor all Windows-1252"
        raise InputError(f"{name}, line {line}: {problem}. Save the file as UTF-8.")


def _candidates(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:400]
    if head.count(0) > len(head) // 4:  # UTF-16 without a mark: every other byte of ASCII is zero.
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", head)
    return ("utf-8", *([declared[1].decode()] if declared else []), "cp1252")


def _nearest_file(path: Path) -> str:
    if not path.parent.is_dir():
        return f"The folder {path.parent} does not exist."
    alike = [other.name for other in path.parent.iterdir() if other.suffix == path.suffix]
    return suggest(path.name, alike) if alike else "Check the name and the folder."
