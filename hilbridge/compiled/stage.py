"""Declares what is compiled, and loads it before the loop starts."""

import os
from collections.abc import Callable
from functools import partial
from threading import Lock
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, cast

if TYPE_CHECKING:
    import numpy as np

    Floats: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
    Table: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
else:

    class Floats:
        """In annotations: a contiguous NumPy array of doubles, of one dimension."""

    class Table:
        """In annotations: a contiguous NumPy array of doubles, of two dimensions."""


Function = TypeVar("Function", bound=Callable[..., Any])

JITABLE: set[Callable[..., Any]] = set()
_STAGES: list["Stage[Any]"] = []
_LOADING = Lock()


def jitable(function: Function) -> Function:
    """Let stages call a function. It is returned as it is, so Python calls it at no extra cost."""
    JITABLE.add(function)
    return function


class Stage(Generic[Function]):
    """Decorates a function that is compiled as a whole, for the types of its annotations.

    Its arguments are numbers, tuples, NamedTuples, `Record`s, `Floats`, `Table`s, `bytes` and
    `bytearray`s. It reports what it refuses by a code, which Python puts into words.
    """

    def __init__(self, source: Function) -> None:
        self.source = source
        self._compiled: Function | None = None
        _STAGES.append(self)

    def load(self) -> Function:
        """Return the function to call in the cycle. Slow the first time, so never call it there.

        The result refuses arguments of other types, instead of compiling again. With
        `NUMBA_DISABLE_JIT=1` it is the source itself.
        """
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            return self.source
        with _LOADING:
            if self._compiled is None:
                from hilbridge.compiled.backend import compile_stage

                self._compiled = cast(Function, compile_stage(self.source))
        return self._compiled

    def bound(self, *state: Any) -> Callable[..., Any]:
        """Return `load()` with its first arguments fixed. The others have to be numbers or bytes.

        The types of `state` are checked once, here, which saves microseconds in every call.
        """
        loaded = self.load()
        if loaded is self.source:
            return partial(loaded, *state)
        from hilbridge.compiled.backend import entry_point

        return partial(entry_point(loaded, state), *state)


def load_stages() -> None:
    """Load every stage that has been imported, so that no later job has to."""
    for stage in list(_STAGES):
        stage.load()


def compile_stages() -> None:
    """Put every stage that has been imported into the cache, for other processes to load."""
    from hilbridge.compiled.cache import fingerprint, folder, is_kept

    place = folder()
    for stage in list(_STAGES) if place else ():
        if not is_kept(place, fingerprint(stage.source)):
            stage.load()
