"""Reads an MCAP file by time. It needs no summary, so the file may be cut off or still growing."""

import bisect
import io
import struct
import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel

from fleetree.basics.errors import InputError, Location

MAGIC = b"\x89MCAP0\r\n"
RECORD = struct.Struct("<BQ")
MESSAGE = struct.Struct("<BQHIQQ")
"""With its record's head: opcode, length, channel, sequence, log time, publish time."""
CHUNK = struct.Struct("<QQQII")
"""Start, end, size when unpacked, CRC, length of the compression's name."""
INDEX_ENTRY = struct.Struct("<QQ")

_LARGEST_RECORD = 512 << 20
_BULKY = ("/pictures/", "/map", "/keep_out", "/fleetree/run", "/fleetree/tree", "/fleetree/fleet")

Message = tuple[str, int, bytes]
"""Topic, stamp in nanoseconds, data."""


class Damaged(Exception):
    pass


@dataclass(slots=True)
class Chunk:
    start: int
    end: int
    length: int
    """Of its record."""
    unpacked: int
    indexes: bytes = b""
    """For each of its message indexes, the channel and the number of messages, as `<HI`."""
    offset: int = 0
    held: bytes | None = field(default=None, repr=False)
    """Its records, until they are in the file. Empty if they were given up."""


class McapFile:
    """Chunks are in time order. One thread may read while another appends."""

    def __init__(self, path: Path, cached_chunks: int = 128) -> None:
        self.path, self._cached_chunks = path, cached_chunks
        self.chunks: list[Chunk] = []
        self.topics: dict[int, str] = {}
        self.channels: list[Channel] = []
        self.is_whole = False
        """Whether it ends as a file should."""
        self.size = 0
        """Up to the end of its last sound record of data."""
        self.head: tuple[int, list[Message]] = (0, [])
        """How many chunks there are, and the messages that are in none yet. Swapped as one."""
        self._cache: OrderedDict[int, list[Message]] = OrderedDict()
        try:
            self._file = path.open("rb", buffering=0)
        except OSError as error:
            raise self.refusal(f"cannot be read: {error.strerror}") from None

    def close(self) -> None:
        self._file.close()

    def refusal(self, cause: str) -> InputError:
        return InputError(Location(str(self.path)), cause)

    def scan(self, up_to: int | None = None) -> Iterator[Message]:
        """Find the chunks, giving every message on the way. It stops where a crash cut it off."""
        length = self._file.seek(0, io.SEEK_END)
        if not MAGIC.startswith(self._read(0, len(MAGIC))):
            raise self.refusal("this is not an MCAP file")
        self.is_whole = length > 16 and self._read(length - len(MAGIC), len(MAGIC)) == MAGIC
        offset, end = len(MAGIC), length if up_to is None else min(length, up_to)
        try:
            while offset < end:
                opcode, size = RECORD.unpack(self._read(offset, RECORD.size))
                if opcode == Opcode.DATA_END:
                    break
                if not opcode or size > min(_LARGEST_RECORD, end - offset - RECORD.size):
                    raise Damaged
                yield from self._take_in(opcode, offset, self._read(offset + RECORD.size, size))
                offset = self.size = offset + RECORD.size + size
        except (Damaged, struct.error):
            if self.is_whole:
                raise self.refusal(f"the recording is damaged at byte {offset:,}") from None
        self.head = (len(self.chunks), [])

    def between(self, start: int, end: int) -> Iterator[Message]:
        """The messages from `start` to `end`, both included. Bulky ones may be left out."""
        return self._between(start, end, self._light_messages)

    def find(self, topic: str, stamp: int) -> bytes | None:
        source = self._messages if topic.startswith(_BULKY) else self._light_messages
        return next((m[2] for m in self._between(stamp, stamp, source) if m[0] == topic), None)

    def _between(
        self, start: int, end: int, source: Callable[[int], list[Message]]
    ) -> Iterator[Message]:
        count, pending = self.head
        first = bisect.bisect_left(self.chunks, start, hi=count, key=lambda chunk: chunk.end)
        for number in range(first, count):
            if self.chunks[number].start > end:
                return
            yield from (message for message in source(number) if start <= message[1] <= end)
        yield from (message for message in pending[:] if start <= message[1] <= end)

    def _read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)

    def _take_in(self, opcode: int, offset: int, body: bytes) -> list[Message]:
        if opcode == Opcode.CHANNEL:
            self._add_channel(body)
        elif opcode == Opcode.MESSAGE_INDEX and self.chunks:
            channel, size = struct.unpack_from("<HI", body)
            self.chunks[-1].indexes += struct.pack("<HI", channel, size // INDEX_ENTRY.size)
        elif opcode == Opcode.CHUNK:
            messages, (start, end, unpacked, *_) = self._unpack(body), CHUNK.unpack_from(body)
            self.chunks.append(Chunk(start, end, RECORD.size + len(body), unpacked, offset=offset))
            return messages
        return []

    def _add_channel(self, body: bytes) -> None:
        try:
            channel = Channel.read(ReadDataStream(io.BytesIO(body)))
        except Exception:  # the library raises several kinds, with no common base
            raise Damaged from None
        if channel.id not in self.topics:
            self.topics[channel.id] = channel.topic
            self.channels.append(channel)

    def _light_messages(self, number: int) -> list[Message]:
        if number not in self._cache:
            self._cache[number] = [m for m in self._messages(number) if not m[0].startswith(_BULKY)]
            if len(self._cache) > self._cached_chunks:
                self._cache.popitem(last=False)
        self._cache.move_to_end(number)
        return self._cache[number]

    def _messages(self, number: int) -> list[Message]:
        chunk = self.chunks[number]
        held = chunk.held
        record = self._read(chunk.offset, chunk.length) if held is None else held[: chunk.length]
        try:
            return self._unpack(record[RECORD.size :]) if record else []
        except (Damaged, struct.error):
            raise self.refusal("the recording was changed while it was being read") from None

    def _unpack(self, body: bytes) -> list[Message]:
        *_, size, crc, name_length = CHUNK.unpack_from(body)
        compression = body[CHUNK.size : CHUNK.size + name_length]
        data = body[CHUNK.size + name_length + 8 :]
        if compression == b"lz4":
            raise self.refusal("its chunks are LZ4, so this is not a recording of Fleetree's")
        try:
            if size > _LARGEST_RECORD or (
                compression and zstandard.frame_content_size(data) > size
            ):
                raise Damaged
            data = zstandard.decompress(data, size) if compression else data
        except zstandard.ZstdError:
            raise Damaged from None
        if len(data) != size or (crc and zlib.crc32(data) != crc):
            raise Damaged
        messages, offset = [], 0
        while offset < size:
            opcode, length = RECORD.unpack_from(data, offset)
            end = offset + RECORD.size + length
            if opcode == Opcode.MESSAGE:
                _, _, channel, _, stamp, _ = MESSAGE.unpack_from(data, offset)
                topic = self.topics.get(channel, "")
                messages.append((topic, stamp, data[offset + MESSAGE.size : end]))
            elif opcode == Opcode.CHANNEL:
                self._add_channel(data[offset + RECORD.size : end])
            offset = end
        return messages
