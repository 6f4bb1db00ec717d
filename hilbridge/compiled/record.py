"""State with named fields, which Python and compiled code both read and write in place."""

from array import array
from collections.abc import Callable, Iterator
from functools import cache, partial
from struct import Struct
from typing import Any, ClassVar, Self, get_args, get_origin, get_type_hints

_CODES = {float: "d", int: "q", bool: "?7x"}


@cache
def parts(kind: Any) -> tuple[Any, ...]:
    """Return the types of the items of a tuple type or a NamedTuple."""
    if get_origin(kind) is tuple and Ellipsis not in get_args(kind):
        return get_args(kind)
    if isinstance(kind, type) and hasattr(kind, "_fields"):
        return tuple(get_type_hints(kind).values())
    raise TypeError(f"{kind} is not a number, a tuple of a fixed length or a NamedTuple")


def _codes(kind: Any) -> str:
    """Return the format of a type's numbers, as `struct` writes it."""
    if kind in _CODES:
        return _CODES[kind]
    if bool in parts(kind):
        raise TypeError(f"{kind} holds a bool. Make it a field of the record itself")
    return "".join(map(_codes, parts(kind)))


def _nested(kind: Any, numbers: Iterator[Any]) -> Any:
    if kind in _CODES:
        return next(numbers)
    items = [_nested(part, numbers) for part in parts(kind)]
    return tuple(items) if get_origin(kind) is tuple else kind(*items)


class Field:
    """One field of a record, as Python sees it."""

    def __init__(self, kind: Any, offset: int) -> None:
        self.kind, self.offset = kind, offset
        self.format = Struct("=" + _codes(kind))

    def __get__(self, record: "Record", owner: type | None = None) -> Any:
        return _nested(self.kind, iter(self.format.unpack_from(record, self.offset)))

    def __set__(self, record: "Record", value: Any) -> None:
        self.format.pack_into(record, self.offset, *_flat(value))


def _flat(value: Any) -> list[Any]:
    if not hasattr(value, "__len__"):
        return [value]
    return [number for item in value for number in _flat(item)]


class Record(array):  # type: ignore[type-arg]
    """Base of a stage's state. Subclasses annotate their fields, which start at zero.

    A field is a `float`, an `int`, a `bool`, or a tuple or NamedTuple of numbers, nested at will.
    It reads as that type on both sides. From Python an access costs a microsecond or more, so the
    cycle hands a stage its inputs as arguments or through `filler`, and takes an array back.
    """

    layout: ClassVar[dict[str, Field]]
    size: ClassVar[int]
    """Bytes."""

    def __init_subclass__(cls) -> None:
        cls.layout, cls.size = {}, 0
        for name, kind in get_type_hints(cls).items():
            if get_origin(kind) is not ClassVar:
                if name in ("layout", "size"):
                    raise TypeError(f"{cls.__name__}.{name}: the name is taken")
                cls.layout[name] = field = Field(kind, cls.size)
                cls.size += field.format.size
                setattr(cls, name, field)

    def __new__(cls, *_: Any, **__: Any) -> Self:
        """Return a record of zeros. Any arguments are those of a subclass's `__init__`."""
        return super().__new__(cls, "d", bytes(cls.size))  # type: ignore[return-value]

    def filler(self) -> Callable[..., None]:
        """Return a quick function that sets all fields from their numbers, given one by one.

        Unlike a stage's arguments, these may be numbers of any type.
        """
        codes = "".join(field.format.format[1:] for field in self.layout.values())
        return partial(Struct("=" + codes).pack_into, self, 0)
