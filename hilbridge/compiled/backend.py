"""All that touches Numba: its types for our annotations, its cache, and the compiler itself."""

import math
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core import caching, cgutils
from numba.core.datamodel.models import RecordModel
from numba.core.runtime import rtsys
from numba.extending import (
    NativeValue,
    overload,
    register_jitable,
    register_model,
    typeof_impl,
    unbox,
)

from hilbridge.compiled.cache import fingerprint, folder, is_kept, turn
from hilbridge.compiled.record import Record, parts
from hilbridge.compiled.stage import JITABLE, Floats, Table

_OPTIONS = {"boundscheck": True, "fastmath": False, "_nrt": False}
"""A wrong index raises and NaN fails every comparison, as in Python. No stage allocates memory."""
_NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean}
_UNBOUND = {**_NUMBERS, bytes: numba.typeof(b"")}
"""What a bound stage may be called with. Their unpacking refuses anything else by itself."""
_SIMPLE = {
    **_UNBOUND,
    bytearray: numba.typeof(bytearray()),
    Floats: types.float64[::1],
    Table: types.float64[:, ::1],
}


class _RecordType(types.Record):  # type: ignore[misc]
    """Numba's record, whose fields may be tuples, for which NumPy has no type."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


register_model(_RecordType)(RecordModel)


@unbox(_RecordType)  # type: ignore[untyped-decorator]
def _address_of(kind: Any, record: Any, context: Any) -> Any:
    """Take a record's memory from its buffer. Numba's own way calls back into Python."""
    builder, python = context.builder, context.pyapi
    buffer = python.alloca_buffer()
    failed = cgutils.is_not_null(builder, python.get_buffer(record, buffer))
    start = builder.bitcast(buffer, context.context.get_value_type(kind).as_pointer())
    return NativeValue(builder.load(start), failed, lambda: python.release_buffer(buffer))


def compile_stage(source: Callable[..., Any]) -> Any:
    """Return a stage as machine code, from the cache if it is there."""
    for helper in JITABLE:
        _register(helper)
    hints = get_type_hints(source)
    signature = tuple(_type_of(kind) for name, kind in hints.items() if name != "return")
    compiled = numba.njit(**_OPTIONS)(source)
    place, name = folder(), fingerprint(source)
    if place is not None:
        compiled._cache = _cache_in(str(place), name)(source)
    if not is_kept(place, name):
        _announce()
    with turn(place, name):
        compiled.compile(signature)
    compiled.disable_compile()
    return compiled


def entry_point(compiled: Any, state: tuple[Any, ...]) -> Any:
    """Return a stage without its check of types, if it takes `state`, then numbers or bytes."""
    ((signature, overload_),) = compiled.overloads.items()
    given, rest = tuple(map(numba.typeof, state)), signature[len(state) :]
    if given != signature[: len(state)] or not set(rest) <= set(_UNBOUND.values()):
        raise TypeError(f"{compiled.__name__} takes {signature}, and was bound to {given}")
    return overload_.entry_point


@cache
def _announce() -> None:
    print("Compiling the cycle for this computer. Later runs start sooner.", file=sys.stderr)


@cache
def _register(helper: Callable[..., Any]) -> None:
    register_jitable(**_OPTIONS)(helper)


@cache
def _type_of(kind: Any) -> Any:
    if kind in _SIMPLE:
        return _SIMPLE[kind]
    if get_origin(kind) is None and issubclass(kind, Record):
        fields = [
            (name, {"type": _type_of(field.kind), "offset": field.offset})
            for name, field in kind.layout.items()
        ]
        return _RecordType(fields, kind.size, aligned=True)
    items = [_type_of(part) for part in parts(kind)]
    return types.BaseTuple.from_types(items, None if get_origin(kind) is tuple else kind)


@typeof_impl.register(Record)  # type: ignore[untyped-decorator]
def _type_of_record(record: Record, _: Any) -> Any:
    return _type_of(type(record))


@overload(math.hypot)
def _hypot(a, b, c, d=0.0):  # type: ignore[no-untyped-def]
    """Numba's own `hypot` takes two numbers only."""
    return lambda a, b, c, d=0.0: math.sqrt(a * a + b * b + c * c + d * d)


@overload(math.remainder)
def _remainder(x, y):  # type: ignore[no-untyped-def]
    """Numba has no `remainder`. Its `round` would turn NaN into a number."""
    return lambda x, y: x - y * ((x / y + 0.5) // 1.0)


def _cache_in(place: str, name: str) -> Any:
    """Return a cache that goes by our fingerprint; Numba's own sees only the stage's file."""

    class Locator(caching._CacheLocator):  # type: ignore[misc]
        @classmethod
        def from_function(cls, *_: Any) -> "Locator":
            return cls()

        def get_cache_path(self) -> str:
            return place

        def get_source_stamp(self) -> str:
            return name

        def get_disambiguator(self) -> str:
            return name

    class Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Files

        def load_overload(self, signature: Any, context: Any) -> Any:
            """Load no more of the compiler than machine code needs: all of it takes 0.3 s."""
            rtsys.initialize(context)
            return self._load_overload(signature, context)

    return Cache
