"""Reads an MCAP file from the front, and gets from it what is whole when it is cut or damaged."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import get_chunk_data_stream
from mcap.writer import MCAP0_MAGIC

from hilbridge.errors import InputError
from hilbridge.log.mcap_out import MESSAGE_HEAD, RECORD_HEAD

LARGEST_RECORD = 1 << 29
"""Bytes. A length above this is damage, and is not believed."""
_MARK, _MARK_OFFSET, _SEARCHED = b"\x04\0\0\0zstd", 37, 1 << 20
_UNREADABLE = (McapError, struct.error, ValueError, RuntimeError, zstandard.ZstdError)


@dataclass(slots=True)
class _Chunk:
    offset: int
    length: int
    channels: set[int] | None = None
    """Known only once all its indexes have been read."""


@dataclass
class McapIn:
    """The table of contents of an MCAP file."""

    path: Path
    size: int = 0
    metadata: dict[str, dict[str, str]] = field(default_factory=dict)
    metadata_offsets: dict[str, int] = field(default_factory=dict)
    finished: bool = False
    """Whether the file ends as MCAP prescribes."""
    last_time: int = 0
    """Of the newest message, ns."""
    damaged: set[int] = field(default_factory=set)
    """Offsets of the chunks that were found unreadable so far."""
    _topics: dict[int, str] = field(default_factory=dict)
    _chunks: list[_Chunk] = field(default_factory=list)

    def __post_init__(self) -> None:
        try:
            self.size = self.path.stat().st_size
            with self.path.open("rb") as file:
                if not MCAP0_MAGIC.startswith(file.read(len(MCAP0_MAGIC))):
                    raise InputError(f"{self.path}: this is not an MCAP log.")
                self._scan(file)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}.") from None

    def _records(self, file: BinaryIO) -> Iterator[tuple[int, int, int]]:
        """Yield opcode, offset and length of each whole record, with the file at its content."""
        offset = len(MCAP0_MAGIC)
        while offset + RECORD_HEAD.size <= self.size:
            file.seek(offset)
            opcode, length = RECORD_HEAD.unpack(file.read(RECORD_HEAD.size))
            end = offset + RECORD_HEAD.size + length
            if opcode and length <= LARGEST_RECORD and end <= self.size:
                yield opcode, offset, length
            elif end := _next_chunk(file, offset + 1):
                self.damaged.add(offset)
            else:
                return
            offset = end

    def _scan(self, file: BinaryIO) -> None:
        indexed: set[int] = set()
        for opcode, offset, length in self._records(file):
            if opcode == Opcode.MESSAGE_INDEX:
                indexed.add(int.from_bytes(file.read(2), "little"))
                continue
            if indexed and self._chunks:
                self._chunks[-1].channels, indexed = indexed, set()
            if opcode == Opcode.CHUNK:
                self._chunks.append(_Chunk(offset, length))
                self.last_time = max(self.last_time, int.from_bytes(file.read(16)[8:], "little"))
            elif opcode in (Opcode.CHANNEL, Opcode.METADATA):
                self._note(opcode, offset, file.read(length))
            elif opcode == Opcode.FOOTER and self.size - offset < 100:
                self.finished = file.read(length + 9)[length:] == MCAP0_MAGIC
                return

    def _note(self, opcode: int, offset: int, content: bytes) -> None:
        stream = ReadDataStream(BytesIO(content))
        try:
            if opcode == Opcode.CHANNEL:
                channel = records.Channel.read(stream)
                self._topics.setdefault(channel.id, channel.topic)
            else:
                table = records.Metadata.read(stream)
                self.metadata[table.name] = table.metadata
                self.metadata_offsets[table.name] = offset
        except _UNREADABLE:
            self.damaged.add(offset)

    def messages(self, topic: str) -> Iterator[list[memoryview]]:
        """Yield the data of one topic's messages, a chunk at a time. Damaged chunks are skipped."""
        with self.path.open("rb") as file:
            for chunk in self._chunks:
                if chunk.channels and all(
                    self._topics.get(channel, topic) != topic for channel in chunk.channels
                ):
                    continue
                file.seek(chunk.offset + RECORD_HEAD.size)
                try:
                    found = self._unpack(_content(file.read(chunk.length)), topic)
                except _UNREADABLE:
                    self.damaged.add(chunk.offset)
                    continue
                if found:
                    yield found

    def _unpack(self, content: bytes, topic: str) -> list[memoryview]:
        view, found, offset = memoryview(content), [], 0
        head, topics, message = struct.Struct("<BQH").unpack_from, self._topics, int(Opcode.MESSAGE)
        while offset < len(content):
            opcode, length, channel = head(content, offset)
            end = offset + RECORD_HEAD.size + length
            if opcode == message and topics.get(channel) == topic:
                found.append(view[offset + MESSAGE_HEAD.size : end])
            elif opcode == Opcode.CHANNEL:
                self._note(opcode, offset, content[offset + RECORD_HEAD.size : end])
            offset = end
        return found


def _next_chunk(file: BinaryIO, offset: int) -> int:
    """Return where the first chunk from `offset` on begins, by its compression's name; or 0."""
    while True:
        file.seek(offset + _MARK_OFFSET)
        data = file.read(_SEARCHED + len(_MARK))
        if _MARK in data:
            return offset + data.index(_MARK)
        if len(data) <= _SEARCHED:
            return 0
        offset += _SEARCHED


def _content(record: bytes) -> bytes:
    """Return what a chunk holds, after checking its CRC."""
    chunk = records.Chunk.read(ReadDataStream(BytesIO(record)))
    if chunk.uncompressed_size > LARGEST_RECORD:
        raise ValueError("impossible size")
    if chunk.compression == "zstd" and zstandard.frame_content_size(chunk.data) > LARGEST_RECORD:
        raise ValueError("impossible size")
    stream, length = get_chunk_data_stream(chunk)
    content: bytes = stream.read(length)
    if length != chunk.uncompressed_size or chunk.uncompressed_crc not in (0, zlib.crc32(content)):
        raise ValueError("wrong CRC")
    return content
