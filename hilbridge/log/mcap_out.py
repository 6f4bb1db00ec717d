"""Writes an MCAP file a chunk at a time, so that it is whole up to its last chunk at any moment.

The records are the `mcap` library's. Its writer is not used because it cannot take back a write
that failed half-way, and fixes the compression level, which is much of the cost of recording.
"""

import hashlib
import os
import struct
import zlib
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import orjson
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

Message = tuple[int, int, bytes]
"""Time in nanoseconds, channel, data."""

MESSAGE_HEAD = struct.Struct("<BQHIQQ")
"""Opcode, length, channel, sequence, log time, publish time."""
RECORD_HEAD = struct.Struct("<BQ")


def _packed(items: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]


class McapOut:
    """A new MCAP file with JSON channels."""

    def __init__(self, path: Path, library: str) -> None:
        """Create the file; `FileExistsError` if there is one."""
        self._file = path.open("xb", buffering=0)
        self._size = 0
        self._digest = hashlib.sha256()
        self._compressor = zstandard.ZstdCompressor(level=1)
        self._schemas: list[records.Schema] = []
        self._channels: list[records.Channel] = []
        self._metadata: list[records.MetadataIndex] = []
        self._chunk_index = bytearray()
        self._chunks = 0
        self._counts: Counter[int] = Counter()
        self._span: tuple[int, ...] = ()
        self._append(MCAP0_MAGIC + _packed([records.Header(profile="", library=library)]))

    @property
    def sha256(self) -> str:
        """The digest of all that has been written."""
        return self._digest.hexdigest()

    def add_channel(self, topic: str, schema_name: str, schema: dict[str, Any]) -> int:
        """Declare a topic, and return its channel's number."""
        number = len(self._channels) + 1
        data = orjson.dumps({"title": schema_name, **schema})
        self._schemas.append(
            records.Schema(id=number, name=schema_name, encoding="jsonschema", data=data)
        )
        self._channels.append(
            records.Channel(
                id=number, topic=topic, message_encoding="json", metadata={}, schema_id=number
            )
        )
        self._append(_packed([self._schemas[-1], self._channels[-1]]))
        return number

    def add_metadata(self, name: str, metadata: dict[str, str]) -> None:
        """Write a named table of strings."""
        offset, data = self._size, _packed([records.Metadata(name=name, metadata=metadata)])
        self._append(data)
        self._metadata.append(records.MetadataIndex(offset=offset, length=len(data), name=name))

    def add_chunk(self, messages: list[Message]) -> None:
        """Write messages, which are in order of time, as one chunk with its indexes."""
        content, places = self._content(messages)
        compressed = self._compressor.compress(content)
        shared: dict[str, Any] = {
            "compression": "zstd",
            "message_start_time": messages[0][0],
            "message_end_time": messages[-1][0],
            "uncompressed_size": len(content),
        }
        crc = zlib.crc32(content)
        chunk = _packed([records.Chunk(data=compressed, uncompressed_crc=crc, **shared)])
        indexes, offsets = b"", {}
        for channel, pairs in places.items():
            offsets[channel] = self._size + len(chunk) + len(indexes)
            body = struct.pack(f"<HI{len(pairs)}Q", channel, 8 * len(pairs), *pairs)
            indexes += RECORD_HEAD.pack(Opcode.MESSAGE_INDEX, len(body)) + body
        index = records.ChunkIndex(
            chunk_start_offset=self._size,
            chunk_length=len(chunk),
            compressed_size=len(compressed),
            message_index_offsets=offsets,
            message_index_length=len(indexes),
            **shared,
        )
        self._append(chunk + indexes)
        self._chunk_index += _packed([index])
        self._chunks += 1
        self._counts.update({channel: len(pairs) // 2 for channel, pairs in places.items()})
        times = (*self._span, messages[0][0], messages[-1][0])
        self._span = (min(times), max(times))

    def _content(self, messages: list[Message]) -> tuple[bytes, dict[int, list[int]]]:
        """Return a chunk's records, and for each channel its messages' times and offsets."""
        parts: list[bytes] = []
        places: dict[int, list[int]] = {}
        offset, pack, opcode = 0, MESSAGE_HEAD.pack, int(Opcode.MESSAGE)
        head, fields = MESSAGE_HEAD.size, MESSAGE_HEAD.size - RECORD_HEAD.size
        for time, channel, data in messages:
            parts += (pack(opcode, fields + len(data), channel, 0, time, time), data)
            places.setdefault(channel, []).extend((time, offset))
            offset += head + len(data)
        return b"".join(parts), places

    def sync(self) -> None:
        """Wait until the disk has all that was written."""
        os.fsync(self._file.fileno())

    def finish(self) -> None:
        """Write the summary and the footer."""
        data_end = _packed([records.DataEnd(data_section_crc=0)])
        start = self._size + len(data_end)
        summary, offsets = b"", []
        for opcode, group in self._summary().items():
            if group:
                offsets.append(records.SummaryOffset(opcode, start + len(summary), len(group)))
                summary += group
        footer = struct.pack("<BQQQ", Opcode.FOOTER, 20, start, start + len(summary))
        summary += _packed(offsets) + footer
        self._append(data_end + summary + struct.pack("<I", zlib.crc32(summary)) + MCAP0_MAGIC)

    def _summary(self) -> dict[int, bytes]:
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=dict(self._counts),
            chunk_count=self._chunks,
            message_count=self._counts.total(),
            message_start_time=min(self._span, default=0),
            message_end_time=max(self._span, default=0),
            metadata_count=len(self._metadata),
            schema_count=len(self._schemas),
        )
        return {
            Opcode.SCHEMA: _packed(self._schemas),
            Opcode.CHANNEL: _packed(self._channels),
            Opcode.STATISTICS: _packed([statistics]),
            Opcode.CHUNK_INDEX: bytes(self._chunk_index),
            Opcode.METADATA_INDEX: _packed(self._metadata),
        }

    def close(self) -> None:
        """Close the file as it is."""
        self._file.close()

    def _append(self, data: bytes) -> None:
        """Write all of `data`, or nothing of it."""
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            with suppress(OSError):
                self._file.seek(self._size)
                self._file.truncate()
            raise
        self._size += len(data)
        self._digest.update(data)
