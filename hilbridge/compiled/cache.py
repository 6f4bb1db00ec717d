"""Where compiled stages are kept between runs, and what makes one stale."""

import fcntl
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, get_args, get_type_hints

from hilbridge.compiled.record import Record
from hilbridge.compiled.stage import JITABLE


def folder() -> Path | None:
    """Return the first of the usual places that this user owns and can write to, if any.

    The installation is none of them, since it may be read-only. The files hold machine code, so a
    folder that others can write to is not used.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places = [Path(home, "hilbridge"), Path(tempfile.gettempdir(), f"hilbridge-{os.getuid()}")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places.insert(0, Path(chosen, "hilbridge"))
    for place in places:
        with suppress(OSError):
            place.mkdir(0o700, parents=True, exist_ok=True)
            found = place.lstat()
            if found.st_uid == os.getuid() and not found.st_mode & 0o022:
                tempfile.TemporaryFile(dir=place).close()
                return place
    return None


def is_kept(place: Path | None, name: str) -> bool:
    """Return whether a folder has machine code for a fingerprint."""
    return place is not None and any(place.glob(f"*{name}*.nbc"))


@contextmanager
def turn(place: Path | None, name: str) -> Iterator[None]:
    """Wait while another process compiles the same stage, whose result then serves both."""
    with (place / f"{name}.lock").open("w") if place else tempfile.TemporaryFile() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def fingerprint(stage: Callable[..., Any]) -> str:
    """Return a digest of a stage with every helper, constant and type that it uses."""
    digest = hashlib.sha256(Path(__file__).with_name("backend.py").read_bytes())
    digest.update(sys.version.encode())
    for line in _described(stage, set(), {stage, *JITABLE}):
        digest.update(line.encode())
    return digest.hexdigest()[:20]


def _described(thing: Any, seen: set[int], functions: set[Any]) -> Iterator[str]:
    if isinstance(thing, type) and (issubclass(thing, Record) or hasattr(thing, "_fields")):
        yield f"{thing.__module__}.{thing.__qualname__}"
        for name, kind in get_type_hints(thing).items():
            yield name
            yield from _described(kind, seen, functions)
    elif get_args(thing):
        yield repr(thing)
        for part in get_args(thing):
            yield from _described(part, seen, functions)
    elif callable(thing) and thing in functions:
        yield f"{thing.__module__}.{thing.__qualname__}{thing.__defaults__}"
        if id(thing) not in seen:
            seen.add(id(thing))
            for used in [*thing.__annotations__.values(), *_used(thing.__code__, thing)]:
                yield from _described(used, seen, functions)
    elif isinstance(thing, type) and hasattr(thing, "__members__"):
        yield repr(dict(thing.__members__))
    elif callable(thing) or isinstance(thing, ModuleType):
        yield getattr(thing, "__name__", "")
    else:
        yield repr(thing.tolist() if hasattr(thing, "tolist") else thing)


def _used(code: CodeType, function: Callable[..., Any]) -> Iterator[Any]:
    """Yield a function's instructions, its constants, and the globals that it names."""
    yield from (code.co_code, code.co_names)
    for constant in code.co_consts:
        yield from _used(constant, function) if isinstance(constant, CodeType) else [constant]
    for found in (function.__globals__[n] for n in code.co_names if n in function.__globals__):
        yield found
        if isinstance(found, ModuleType):
            yield from (vars(found)[name] for name in code.co_names if name in vars(found))
