"""Writes an indexed MCAP file a chunk at a time.

The mcap library's writer cannot end a chunk on demand, go on with a file that a crash cut off,
or outlive a full disk, and it takes several times as long for a message.
"""

import struct
import zlib
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from fleetree import __version__
from fleetree.outputs.files import Complaints, append_whole, unwritable
from fleetree.outputs.recording.mcap_reading import (
    CHUNK,
    INDEX_ENTRY,
    MAGIC,
    MESSAGE,
    RECORD,
    Chunk,
    McapFile,
    Message,
)
from fleetree.outputs.recording.ros_messages import definition_of

_ZSTD = b"zstd"
_INDEX = struct.Struct("<BQHI")
_COUNTS = struct.Struct("<HI")
# What is kept in memory for the disk to take once it has room again. Older chunks are given up.
_LARGEST_BACKLOG, _LARGEST_OF_MANY = 32 << 20, 1 << 20


class McapWriter(McapFile):
    """Every channel has a schema of its own, of the same number.

    One that `is_one_of_many` has its file open only while it writes, and cannot be read.
    """

    def __init__(self, path: Path, complaints: Complaints, is_one_of_many: bool = False) -> None:
        try:
            self._out = path.open("ab", buffering=0)
        except OSError as error:
            raise unwritable(path, error) from None
        super().__init__(path)
        self._complaints = complaints
        self._ids: dict[str, int] = {}
        self._is_one_of_many = is_one_of_many
        self._compress: Callable[[bytes], bytes]
        if is_one_of_many:
            self.close()
            self._compress = partial(zstandard.compress, level=1)  # it keeps no working memory
        else:
            self._compress = zstandard.ZstdCompressor(level=1).compress
        self._preamble = MAGIC + _encoded([records.Header("ros2", f"fleetree {__version__}")])
        self._backlog: deque[Chunk] = deque()
        self._backlog_bytes = 0

    def go_on_from(self, size: int) -> Iterator[Message]:
        """Give the messages in the file's first `size` bytes, and then drop what follows them."""
        yield from self.scan(size)
        self._ids = {topic: number for number, topic in self.topics.items()}
        last = self.chunks[-1] if self.chunks else None
        if last is not None and self.size < size:
            # A power cut took the end of the file, and perhaps with it this chunk's indexes.
            self.size, last.indexes = last.offset + last.length, b""
            self._preamble = self._indexed(self._messages(len(self.chunks) - 1), last)[1]
            self._preamble += _encoded(self._definitions(self.channels))
        elif self.size:
            self._preamble = b""
        self.is_whole = False

    def declare(self, topic: str, kind: str) -> None:
        """`kind` is a ROS type, such as `nav_msgs/Odometry`."""
        if topic not in self._ids:
            number = self._ids[topic] = len(self._ids) + 1
            self.topics[number] = topic
            metadata = {"offered_qos_profiles": "", "type": kind}
            self.channels.append(records.Channel(number, topic, "cdr", metadata, number))
            self._preamble += _encoded(self._definitions(self.channels[-1:]))

    def add(self, messages: Iterable[Message]) -> None:
        self.head[1].extend(messages)

    def flush(self) -> None:
        """End the chunk, and hand it to the system, where it outlives this process."""
        count, pending = self.head
        if not pending:
            return
        chunk = Chunk(pending[0][1], pending[-1][1], 0, 0)
        data, indexes = self._indexed(pending, chunk)
        packed = self._compress(data)
        head = CHUNK.pack(chunk.start, chunk.end, len(data), zlib.crc32(data), len(_ZSTD))
        head += _ZSTD + struct.pack("<Q", len(packed))
        head = RECORD.pack(Opcode.CHUNK, len(head) + len(packed)) + head
        chunk.length, chunk.unpacked = len(head) + len(packed), len(data)
        chunk.held = b"".join((head, packed, indexes))
        self.chunks.append(chunk)
        self.head = (count + 1, [])
        self._backlog.append(chunk)
        self._backlog_bytes += len(chunk.held)
        self._write_backlog()

    def finish(self) -> None:
        """Add the summary that other programs find messages by. It can still be read after."""
        self.flush()
        self._write_backlog()
        self.is_whole = not self._preamble and self._write(self._summary(), is_data=False)
        self._out.close()

    def close(self) -> None:
        self._out.close()
        super().close()

    def _indexed(self, messages: list[Message], chunk: Chunk) -> tuple[bytes, bytes]:
        """A chunk's records, and the message indexes that follow it."""
        ids, pack, opcode, offset = self._ids, MESSAGE.pack, int(Opcode.MESSAGE), 0
        parts: list[bytes] = []
        entries: dict[int, list[int]] = {number: [] for number in self.topics}
        for topic, stamp, data in messages:
            number, size = ids[topic], len(data) + MESSAGE.size
            parts += (pack(opcode, size - RECORD.size, number, 0, stamp, stamp), data)
            entries[number] += (stamp, offset)
            offset += size
        indexes = []
        for number, values in entries.items():
            if values:
                size = 8 * len(values)
                indexes.append(_INDEX.pack(Opcode.MESSAGE_INDEX, size + 6, number, size))
                indexes.append(struct.pack(f"<{len(values)}Q", *values))
                chunk.indexes += _COUNTS.pack(number, len(values) // 2)
        return b"".join(parts), b"".join(indexes)

    def _write_backlog(self) -> None:
        if self._preamble and self._write(self._preamble):
            self._preamble = b""
        largest = _LARGEST_OF_MANY if self._is_one_of_many else _LARGEST_BACKLOG
        while self._backlog:
            chunk = self._backlog[0]
            held, chunk.offset = chunk.held or b"", self.size
            if not self._preamble and self._write(held):
                chunk.held = None
            elif self._backlog_bytes > largest:
                chunk.held = b""
            else:
                return
            self._backlog.popleft()
            self._backlog_bytes -= len(held)

    def _write(self, data: bytes, is_data: bool = True) -> bool:
        with (
            self._complaints.about(self.path),
            self.path.open("ab", 0) if self._is_one_of_many else nullcontext(self._out) as out,
        ):
            size = append_whole(out, self.size, data)
            self.size = size if is_data else self.size
            return True
        return False

    def _definitions(self, channels: Iterable[records.Channel]) -> Iterator[records.McapRecord]:
        for channel in channels:
            kind = channel.metadata["type"]
            name = kind.replace("/", "/msg/")
            yield records.Schema(channel.id, definition_of(kind), "ros2msg", name)
            yield channel

    def _summary(self) -> bytes:
        chunks = [chunk for chunk in self.chunks if chunk.held is None]
        counts: Counter[int] = Counter()
        for chunk in chunks:
            counts.update(dict(_COUNTS.iter_unpack(chunk.indexes)))
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self.channels),
            channel_message_counts=dict(counts),
            chunk_count=len(chunks),
            message_count=counts.total(),
            message_end_time=chunks[-1].end if chunks else 0,
            message_start_time=chunks[0].start if chunks else 0,
            metadata_count=0,
            schema_count=len(self.channels),
        )
        definitions = list(self._definitions(self.channels))
        groups = {
            Opcode.SCHEMA: _encoded(definitions[::2]),
            Opcode.CHANNEL: _encoded(definitions[1::2]),
            Opcode.STATISTICS: _encoded([statistics]),
            Opcode.CHUNK_INDEX: _encoded(map(_index_of, chunks)),
        }
        data_end = _encoded([records.DataEnd(0)])
        start = offset = self.size + len(data_end)
        offsets = []
        for opcode, group in groups.items():
            offsets.append(records.SummaryOffset(opcode, offset, len(group)))
            offset += len(group)
        summary = b"".join((*groups.values(), _encoded(offsets)))
        summary += struct.pack("<BQQQ", Opcode.FOOTER, 20, start, offset)
        return data_end + summary + struct.pack("<I", zlib.crc32(summary)) + MAGIC


def _index_of(chunk: Chunk) -> records.ChunkIndex:
    offsets, offset = {}, chunk.offset + chunk.length
    for number, count in _COUNTS.iter_unpack(chunk.indexes):
        offsets[number] = offset
        offset += _INDEX.size + count * INDEX_ENTRY.size
    return records.ChunkIndex(
        chunk_length=chunk.length,
        chunk_start_offset=chunk.offset,
        compression=_ZSTD.decode(),
        compressed_size=chunk.length - RECORD.size - CHUNK.size - len(_ZSTD) - 8,
        message_end_time=chunk.end,
        message_index_length=offset - chunk.offset - chunk.length,
        message_index_offsets=offsets,
        message_start_time=chunk.start,
        uncompressed_size=chunk.unpacked,
    )


def _encoded(parts: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]
