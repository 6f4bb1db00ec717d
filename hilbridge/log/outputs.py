"""Writes result files so that a failure leaves the old file, never half a new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hilbridge.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once the block has ended well.

    Raises:
        InputError: The file cannot be written.
    """
    draft = path.parent / f".hilbridge-{os.getpid()}.part"
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w+b") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: cannot be written: {reason}. Choose another place.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_file(path: Path, content: str | bytes) -> None:
    """Write a whole file; text as UTF-8."""
    with replacing(path) as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)


def csv_text(text: str, delimiter: str = ",") -> str:
    """Return a CSV cell that a spreadsheet shows as text and never runs as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        text = "'" + text
    if any(mark in text for mark in (delimiter, ";", '"', "\n", "\r", "\t")):
        return '"' + text.replace('"', '""') + '"'
    return text
