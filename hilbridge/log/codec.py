"""Rows of doubles to and from JSON messages, without losing a bit.

A message nests the signals by the dots in their names. A value that is not finite is `null`, which
stands for NaN unless the message names the signal under `_infinite`.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import orjson
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hilbridge.signals import Signal

Rows = NDArray[np.float64]
Tree = dict[str, Any]

INFINITE = "_infinite"
_GROUP = {
    "$schema": "http://json-schema.org/draft-07/schema#",
    "definitions": {"value": {"type": ["number", "null"]}},
}
_WIDEST = len("-2.2250738585072014e-308,")
_KEEP = np.tri(_WIDEST, k=-1, dtype=np.uint8) * 0xFF
"""Row n keeps the first n bytes of a field."""
_PADDING = ~_KEEP & np.frombuffer(b" " * (_WIDEST - 1) + b",", np.uint8)


class RowCodec:
    """The message layout of one list of signals."""

    def __init__(self, signals: Sequence[Signal]) -> None:
        self._signals = list(signals)
        self._tree = _nest([signal.name for signal in signals])
        leaves = list(_leaves(self._tree))
        self._order = [column for column, _ in leaves]
        self._paths = dict(leaves)
        # What stands before the first value, between the values, and after the last.
        self._first, *gaps, last = _text(self._tree).split(b"\0")
        self._joints = (*gaps, last + b"\n" + self._first)
        colons = np.cumsum([gap.count(b":") for gap in (self._first, *gaps)])
        place = np.argsort(self._order)
        self._colon = (colons - 1)[place]
        self._tail = np.array([gap.index(b":") for gap in self._joints])[place]
        blank = np.frombuffer(_text(self._tree), np.uint8)
        self._key_marks = blank[np.flatnonzero(blank == ord(":")) - 2]

    def schema(self) -> Tree:
        """Return the JSON Schema of a message.

        Foxglove's open-source parser refuses a whole topic unless each `type` is one word, but a
        value may be null. So each group is a schema of draft 7, in which `$ref` overrides `type`.
        """

        def describe(node: Tree | int, grouped: bool) -> Tree:
            if isinstance(node, dict):
                return {
                    "type": "object",
                    "properties": {k: describe(v, True) for k, v in node.items()},
                }
            _, unit, meaning = self._signals[node]
            leaf = {"type": "number", "description": meaning + (f" [{unit}]" if unit else "")}
            return leaf | {"$ref": "#/definitions/value"} if grouped else leaf

        members = {key: describe(node, False) for key, node in self._tree.items()}
        for number, member in enumerate(members.values()):
            if "properties" in member:
                member |= {"$id": f"urn:hilbridge:signals:{number}", **_GROUP}
        return {"type": "object", "properties": members}

    def encode(self, rows: Rows) -> list[bytes]:
        """Return one message for each row."""
        if not len(rows):
            return []
        ordered = rows.take(self._order, axis=1)
        bits = ordered.view(np.uint64)
        moving = (bits != bits[0]).any(axis=0)
        moving[0] = True
        # Values that are the same in all these rows become part of the text between the others.
        fixed = _listed(ordered[0]).split(b",")
        joints: list[bytes] = []
        for moves, value, joint in zip(moving.tolist(), fixed, self._joints, strict=True):
            if moves:
                joints.append(joint)
            else:
                joints[-1] += value + joint
        # The numbers are the template and the keys its arguments, so no object is made per value.
        template = _listed(ordered.compress(moving, axis=1)).replace(b",", b"%b")
        text = b"".join((b"%b", template, b"%b")) % (self._first, *joints * len(rows))
        messages = text.split(b"\n")[:-1]
        for index in np.flatnonzero(np.isinf(rows).any(axis=1)):
            signs = {
                self._signals[column].name: int(np.sign(rows[index, column]))
                for column in np.flatnonzero(np.isinf(rows[index]))
            }
            messages[index] = messages[index][:-1] + b"," + orjson.dumps({INFINITE: signs})[1:]
        return messages

    def decode(self, messages: Sequence[bytes | memoryview], columns: Sequence[int]) -> Rows:
        """Return the chosen columns of the messages.

        Raises:
            ValueError: A message is not JSON, or lacks a signal.
        """
        try:
            return self._cut_out(messages, list(columns))
        except (ValueError, TypeError):
            rows = [self._parse(message, columns) for message in messages]
            return np.array(rows, dtype=np.float64).reshape(len(messages), len(columns))

    def _cut_out(self, messages: Sequence[bytes | memoryview], columns: list[int]) -> Rows:
        """Parse only the wanted numbers. They are found by counting colons."""
        count, width = len(messages), len(self._key_marks)
        text = np.frombuffer(b"\n".join([*messages, self._first + b" " * _WIDEST]), np.uint8)
        colons = np.flatnonzero(text == ord(":"))
        if len(colons) != count * width + self._first.count(b":"):
            raise ValueError("another layout")
        if (text[colons[: count * width] - 2].reshape(count, width) != self._key_marks).any():
            raise ValueError("another order")
        index = np.arange(count)[:, None] * width + self._colon[columns]
        starts = colons[index] + 1
        lengths = colons[index + 1] - self._tail[columns] - starts
        if not 0 < lengths.min() <= lengths.max() < _WIDEST:
            raise ValueError("other numbers")
        fields = sliding_window_view(text, _WIDEST)[starts]
        fields &= _KEEP.take(lengths, axis=0)
        fields |= _PADDING.take(lengths, axis=0)
        moving = (fields != fields[0]).any(axis=0).any(axis=1)
        rows = np.empty((count, len(columns)))
        rows[:] = _numbers(fields[0])
        rows[:, moving] = _numbers(fields[:, moving]).reshape(count, int(moving.sum()))
        return rows

    def _parse(self, message: bytes | memoryview, columns: Sequence[int]) -> list[float]:
        tree = orjson.loads(message)
        row = []
        for column in columns:
            name, node = self._signals[column].name, tree
            try:
                for key in self._paths[column]:
                    node = node[key]
                sign = tree.get(INFINITE, {}).get(name, np.nan)
                row.append(sign * np.inf if node is None else float(node))
            except (KeyError, TypeError, AttributeError):
                raise ValueError(f"a message has no number for {name}") from None
        return row


def canonical(rows: Rows) -> Rows:
    """Return a copy with one bit pattern for every NaN, as the log gives them back."""
    return np.ascontiguousarray(np.where(np.isnan(rows), np.nan, rows), dtype="<f8")


def _listed(values: Rows) -> bytes:
    return orjson.dumps(values.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]


def _numbers(fields: NDArray[np.uint8]) -> Rows:
    return np.array(orjson.loads(b"[" + fields.tobytes()[:-1] + b"]"), dtype=np.float64)


def _nest(names: list[str]) -> Tree:
    """Return the tree of column numbers. Below a name that is itself a signal, keys keep a dot."""
    known = set(names)
    if len(known) != len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise ValueError(f"signals are named twice: {', '.join(twice)}")
    tree: Tree = {}
    for column, name in enumerate(names):
        parts, node, depth = name.split("."), tree, 0
        while depth < len(parts) - 1 and ".".join(parts[: depth + 1]) not in known:
            node = node.setdefault(parts[depth], {})
            depth += 1
        node[".".join(parts[depth:])] = column
    return tree


def _leaves(tree: Tree, path: tuple[str, ...] = ()) -> Iterator[tuple[int, tuple[str, ...]]]:
    for key, node in tree.items():
        if isinstance(node, dict):
            yield from _leaves(node, (*path, key))
        else:
            yield node, (*path, key)


def _text(node: Tree | int) -> bytes:
    """Return the message with a zero byte in the place of each value."""
    if not isinstance(node, dict):
        return b"\0"
    keys = (orjson.dumps(key).replace(b":", rb"\u003a") for key in node)
    return b"{%b}" % b",".join(
        key + b":" + _text(child) for key, child in zip(keys, node.values(), strict=True)
    )
